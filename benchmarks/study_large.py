"""A study's training step on large networks beside another checkout's, and its agreement with ngspice.

FOLDER is a checkout of the release, with labctl installed in its .venv. The times are processor time, taken
in turns. Both checkouts then play the reads and biases of one training. Their final states are held against
a fine integration, and against ngspice, which is so slow that it gets the smallest network with islands.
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


def agreement(other, folder, name, steps, with_spice):
    short = {"training.eras": ["identity"], "training.steps_per_era": steps, "network.topology": name}
    netlist = export_spice("paper-sim", seed=1, overrides=short).netlist
    np.save(Path(folder, "drives.npy"), np.array([vars(drive) for drive in netlist.drives]))

    def states(checkout, tolerance):
        return np.array(program(STATES.format(overrides=short, tolerance=tolerance), checkout, folder))

    if with_spice:
        reference = ngspice.simulate(replace(netlist, reltol=1e-6, edge=1e-5))[0][-1]
    else:
        reference = states(other, 1e-9)
    ours, theirs = (abs(states(checkout, 1e-5) - reference) for checkout in (HERE, other))
    print(f"{name}, {steps} steps, x beside", "ngspice:" if with_spice else "an integration to 1e-9:")
    for what, measure in (("largest", np.max), ("mean", np.mean)):
        print(f"  the {what} difference is {measure(ours):.1e}, against {measure(theirs):.1e}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        met = list(speed(arguments.folder.resolve(), folder, arguments.rounds))
        agreement(arguments.folder.resolve(), folder, "16x32x16", 50, with_spice=False)
        agreement(arguments.folder.resolve(), folder, "8x32x8", 20, with_spice=True)
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
