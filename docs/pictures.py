"""Make the manual's pictures, from the shipped sessions as they are.

python docs/pictures.py [NAME...]     any of network, step, first-run, first-sweep and dashboard; default: all
"""

import subprocess
import sys
import tempfile
from contextlib import chdir
from itertools import pairwise, product
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import labctl

DOCS = Path(__file__).resolve().parent
LAYERS = (["in0", "in1"], [f"h0_{n}" for n in range(4)], ["out0", "out1"])
PLACES = {
    node: (x, (len(layer) - 1) / 2 - n) for x, layer in enumerate(LAYERS) for n, node in enumerate(layer)
}
GREY, BLUE, ORANGE = "#b8b8b8", "#0072b2", "#d55e00"


def command(*words):
    subprocess.run([sys.executable, "-m", "labctl", *words], check=True)


def push_pull_log():
    if not Path("push-pull.h5").exists():
        labctl.run("push-pull", log="push-pull.h5")
    return "push-pull.h5"


def draw_network(axes, title, notes, addressed=(), colour=BLUE, size=9):
    """2x4x2, with a note beside each terminal. The devices at the addressed terminals are coloured."""
    for before, after in pairwise(LAYERS):
        for ends in product(before, after):
            style = {"color": colour, "zorder": 2} if set(ends) & set(addressed) else {"color": GREY}
            axes.plot(*zip(*(PLACES[node] for node in ends), strict=True), **{"zorder": 1, **style})
    for node, place in PLACES.items():
        box = {"boxstyle": "round", "facecolor": "white"}
        axes.text(*place, node, ha="center", va="center", size=size, bbox=box)
    for node, note in zip(LAYERS[0] + LAYERS[-1], notes, strict=True):
        x, y = PLACES[node]
        axes.text(x + (0.3 if x else -0.3), y, note, ha="left" if x else "right", va="center", size=size)
    axes.set(xlim=(-1, 3), ylim=(-1.8, 1.8), title=title)
    axes.axis("off")


def network(path):
    figure = Figure((6, 2.6), layout="constrained")
    notes = ["voltage source"] * 2 + ["ammeter"] * 2
    draw_network(figure.subplots(), "The network 2x4x2: each line is one memristor", notes)
    figure.savefig(path, dpi=100)


def step(path):
    figure = Figure((10.5, 2.6), layout="constrained")
    read, correction, normalization = figure.subplots(1, 3)
    draw_network(read, "Read in0: out1 wins, wrongly", ["50 mV", "0 V", "less", "more"], ["in0", *LAYERS[-1]])
    notes = ["-4 V", "floats", "gated", "0 V"]
    draw_network(correction, "Correction: weaken in0 to out1", notes, ["in0", "out1"], ORANGE)
    notes = ["0.2 V", "0.2 V", "0 V", "0 V"]
    draw_network(normalization, "Normalization: strengthen all", notes, LAYERS[1])
    figure.savefig(path, dpi=85)


def first_run(path):
    labctl.open_log(push_pull_log()).plot("error").savefig(path, dpi=90)


def first_sweep(path):
    labctl.run("iv", log="first.h5")
    command("iv", "first.h5", "-o", "first.png")
    with Image.open("first.png") as whole:  # Its lower row has statistics, which say little of two cycles.
        whole.crop((0, 0, whole.width, round(0.575 * whole.height))).quantize(64).save(path)


def dashboard(path):
    command("replay", push_pull_log(), "--at", "1700", "--theme", "light", "--snapshot", path)


PICTURES = {
    draw.__name__.replace("_", "-"): draw for draw in (network, step, first_run, first_sweep, dashboard)
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= PICTURES.keys():
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in sys.argv[1:] or PICTURES:
            PICTURES[name](DOCS / f"{name}.png")
