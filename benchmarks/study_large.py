"""A study's training step on large networks beside another checkout's, and its agreement with ngspice.

FOLDER is a checkout of the release, with labctl installed in its .venv. The times are processor time, taken
in turns. Both checkouts then play the reads and biases of one training, and ngspice plays them too.
That is on 8x32x8, the smallest network that is integrated as the large ones are, since ngspice needs minutes.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
from against_release import HERE, program

from labctl.codesign import export_spice
from labctl_sim import ngspice

TARGETS = {"16x32x16": 3 / 11, "32x64x32": 25 / 173}
TIMING = """
from labctl.codesign import Experiment
short = {{"training.eras": ["identity"], "training.steps_per_era": 50, "network.topology": "{}"}}
experiment = Experiment.of("paper-sim", short)
started = time.thread_time()
steps = len(experiment.train(0).steps)
found = (time.thread_time() - started) / steps
"""
SHORT = {"training.eras": ["identity"], "training.steps_per_era": 20, "network.topology": "8x32x8"}
STATES = """
import numpy as np
from labctl.codesign import export_spice
from sim_backend.network import Drive, Network
netlist = export_spice("paper-sim", seed=1, overrides={overrides}).netlist
network = Network(netlist.topology, netlist.devices, tolerance={tolerance})
for drive in np.load("drives.npy", allow_pickle=True):
    network.apply(Drive(**drive))
found = network.x.tolist()
"""


def speed(other, folder, rounds):
    for name, target in TARGETS.items():
        timing = TIMING.format(name)
        pairs = [(program(timing, other, folder), program(timing, HERE, folder)) for _ in range(rounds)]
        theirs_s, ours_s = map(median, zip(*pairs, strict=True))
        ratio = median(ours / theirs for theirs, ours in pairs)
        times = f"{ours_s * 1e3:.3g} ms against {theirs_s * 1e3:.3g} ms"
        print(f"{name}: {times}, a ratio of {ratio:.3f}; target {target:.3f}", flush=True)
        yield ratio <= target


def agreement(other, folder):
    netlist = export_spice("paper-sim", seed=1, overrides=SHORT).netlist
    np.save(Path(folder, "drives.npy"), np.array([vars(drive) for drive in netlist.drives]))
    theirs, ours, exact = (
        np.array(program(STATES.format(overrides=SHORT, tolerance=tolerance), checkout, folder))
        for checkout, tolerance in ((other, 1e-5), (HERE, 1e-5), (other, 1e-9))
    )
    spice = ngspice.simulate(replace(netlist, reltol=1e-4, edge=1e-2))[0][-1]
    for name, reference in (("an integration to 1e-9", exact), ("ngspice", spice)):
        for what, measure in (("largest", np.max), ("mean", np.mean)):
            here, there = (measure(abs(x - reference)) for x in (ours, theirs))
            print(f"The {what} difference in x from {name}: {here:.1e}, against {there:.1e}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        met = list(speed(arguments.folder.resolve(), folder, arguments.rounds))
        agreement(arguments.folder.resolve(), folder)
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
