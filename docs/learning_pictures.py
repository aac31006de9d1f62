"""Make the pictures of the pages on push-pull, any pattern, any device and studies.

python docs/learning_pictures.py

benchmarks/any_device.py draws the map of where any-device fails.
"""

import io
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import labctl
from labctl import codesign
from labctl.output.figures import COLOURS, GREY, Plot, legend_above, panels, render
from labctl.output.network_drawing import draw_network
from labctl.reporting.first_look import SESSIONS, first_look


def save(name, plot):
    picture = Image.open(io.BytesIO(render([plot]))).convert("RGB").quantize(64)
    picture.save(Path(__file__).with_name(name), optimize=True)


def probing(log):
    played = log.table("preparation")
    pulses, reads = played[played.kind == "probing"], played[played.kind == "verify"]
    path = pulses.iloc[0]
    reads = reads[reads.input == path.input]

    def draw(figure):
        above, below = figure.subplots(2, sharex=True)
        above.vlines(pulses.time_s, 0, pulses.end_v, color=GREY, lw=0.6)
        for name, colour in (("set", COLOURS[1]), ("reset", COLOURS[0])):
            volts = labctl.summarize(log).results["findings"][f"{name}_onset_v"]
            above.axhline(volts, c=colour, ls="--", label=f"{name} onset")
        below.plot(reads.time_s, 1e6 * reads[f"current_{path.output}_a"] / reads.end_v, ".", ms=3)
        above.set(ylabel="pulse (V)")
        below.set(xlabel="bench time (s)", ylabel="conductance of the path (µS)")
        legend_above(figure, above)

    return Plot("", 4.0, draw)


def wirings(figure):
    for axes, name in zip(panels(figure, 2), ("any-pattern-4x4", "any-pattern-dense"), strict=True):
        graph = labctl.load_session(name).network.graph
        draw_network(axes, graph, np.zeros(len(graph.edges)))
        axes.set_title(f"{name}: {len(graph.edges)} devices")


with tempfile.TemporaryDirectory() as folder:
    runs = {name: labctl.run(name, log=Path(folder, f"{name}.h5")) for name in SESSIONS}
    save("first-look.png", first_look(list(runs.values())))
    run = labctl.run("any-device", log=Path(folder, "rram.h5"), overrides={"simulation.devices": "rram"})
    save("probing.png", probing(labctl.open_log(run.log)))
save("any-pattern.png", Plot("", 2.8, wirings))
study = codesign.study_trainability(networks=50, topologies=["2x4x2", "3x3x3"], workers=codesign.Workers(1))
save("trainability.png", study.plots["success"])
