"""The tables of docs/any-pattern.md, on simulated networks that no search saw.

python benchmarks/any_pattern.py [--networks N] [--workers N] [PART]...
"""

import argparse
import sys
from functools import partial

import numpy as np

import labctl
from labctl import codesign
from labctl.codesign.search.scoring import summary, trial
from labctl.output.tables import format_share

SEED = 1  # of the networks that are reported
SPARSE, DENSE = "any-pattern-4x4", "any-pattern-dense"
PROFILES = ("narrow", "paper-bench", "fast", "knowm-w", "knowm-mss", "rram", "yakopcic", "yakopcic-sim")
RANDOM = {"training.eras": ["random"] * 3}
FIXED = {"training.eras": ["identity", "rotation", "identity"]}


def both(**values):
    """Each pair of values is the correction's and the reinforcement's."""
    return {
        f"{table}.{key}": pair[n]
        for key, pair in values.items()
        for n, table in enumerate(("correction", "reinforcement"))
    }


FLOATING = both(idle_inputs=("float", "float"))
SHARING = both(idle_inputs=("share", "share"))
SEARCHED_SHARES = SHARING | both(
    voltage=("-0.95 V", "1 V"), duration=("2.65 s", "1.1 s"), idle_share=(0.3, 0.2)
)
CROSSBAR = {
    "network.topology": "4x4",
    **SHARING,
    **both(voltage=("-0.448 V", "0.413 V"), duration=("6.06 s", "9.86 s"), idle_share=(0.352, 0.401)),
}
NO_TRAINS = {  # the best that a search without them found
    "calibration.enabled": False,
    **both(voltage=("-0.393 V", "0.616 V"), duration=("3.1 s", "0.65 s"), idle_share=(0.67, 0.4)),
    "contrast.negative_voltage": "-0.354 V",
    "contrast.negative_duration": "8.6 s",
    "contrast.negative_share": 0.13,
    "contrast.positive_voltage": "0.212 V",
    "contrast.positive_duration": "40 s",
}


def measure(experiment, networks, workers):
    """The summary of so many networks, and each one's trial."""
    trials = workers.map(partial(trial, experiment), codesign.network_seeds(SEED, networks), "")
    return summary(trials), trials


def learned(row):
    return format_share(row["learned"], row["learned_low"], row["learned_high"])


def cost(row):
    return f"{row['median_corrections']:g} | {row['median_bench_time_s'] / 60:.0f} min"


def heading(*names):
    print(f"\n| {' | '.join(names)} |\n{'|---' * len(names)}|")


def eras_learned(experiment, seed):
    return experiment.train(seed).learned


def results(networks, workers):
    heading("Network", "Session", "Patterns", "Learned", "Untrained, by era", "Corrections", "Bench time")
    for network, session, settings, fewer, target in (
        ("20 devices", SPARSE, {}, 1, 0.9),
        ("Crossbar, 16 devices", SPARSE, CROSSBAR, 1, None),
        ("P4x4x4", "push-pull-4x4", RANDOM, 4, None),
        ("4x4x4", DENSE, {}, 1, 0.8),
        ("4x4x4", DENSE, FIXED, 1, 0.8),
        ("4x4x4", "push-pull-dense", RANDOM, 4, None),
    ):
        experiment, count = codesign.Experiment.of(session, settings), max(1, networks // fewer)
        row, _ = measure(experiment, count, workers)
        control = workers.map(
            partial(eras_learned, experiment.control), codesign.network_seeds(SEED, count), ""
        )
        untrained = " / ".join(f"{100 * share:.1f}" for share in np.mean(control, 0))
        patterns = "Random" if experiment.session.training.draws_patterns else "Fixed"
        print(
            f"| {network} | `{session}` | {patterns} | {learned(row)} | {untrained} % | {cost(row)} |",
            flush=True,
        )
        if target:
            yield f"{session} learns {patterns.lower()} patterns in {target:.0%}", row["learned"] >= target


def controls(networks, workers):
    """The same pulses, at terminals that are shuffled for each mistake."""
    heading("Session, at random places", "Learned", "Corrections", "Bench time")
    for session, fewer in ((SPARSE, 4), (DENSE, 20)):
        row, _ = measure(codesign.Experiment.of(session).random_places, max(1, networks // fewer), workers)
        print(f"| `{session}` | {learned(row)} | {cost(row)} |", flush=True)
    return ()


def ablation(networks, workers):
    heading("Session", "Change", "Learned", "Corrections", "Bench time")
    for session, change, settings in (
        (SPARSE, "None", {}),
        (SPARSE, "Idle inputs at a share, biases searched again", SEARCHED_SHARES),
        (SPARSE, "`training.lead` of 36 nA", {"training.lead": "36 nA"}),
        (DENSE, "None", {}),
        (DENSE, "Idle inputs float", FLOATING),
        (DENSE, "No contrast pulses", {"contrast.enabled": False}),
        (DENSE, "Last contrast pulse of 25 s", {"contrast.positive_duration": "25 s"}),
        (DENSE, "No trains, biases searched again", NO_TRAINS),
        (DENSE, "`training.lead` of 18 nA", {"training.lead": "18 nA"}),
        (DENSE, "`training.lead` of 36 nA", {"training.lead": "36 nA"}),
    ):
        row, _ = measure(codesign.Experiment.of(session, settings), max(1, networks // 4), workers)
        print(f"| `{session}` | {change} | {learned(row)} | {cost(row)} |", flush=True)
    return ()


def profiles(networks, workers):
    wiring = RANDOM | {"network.edges": labctl.load_session(SPARSE).network.edges}
    heading("Profile", f"`{SPARSE}`", "Its wiring, `self-calibrating`", f"`{DENSE}`")
    for devices in PROFILES:
        cells = []
        for session, settings, fewer in ((SPARSE, {}, 20), ("self-calibrating", wiring, 40), (DENSE, {}, 40)):
            experiment = codesign.Experiment.of(session, {**settings, "simulation.devices": devices})
            _, trials = measure(experiment, max(1, networks // fewer), workers)
            cells.append(f"{sum(one.learned == 1 for one in trials)} of {len(trials)}")
        print(f"| `{devices}` | {' | '.join(cells)} |", flush=True)
    return ()


def main():
    parts = {part.__name__: part for part in (results, controls, ablation, profiles)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; default: all")
    parser.add_argument("--networks", type=int, default=400, help="of a main row; other rows take fewer")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    workers = codesign.Workers(options.workers)
    targets = [target for name in options.parts or parts for target in parts[name](options.networks, workers)]
    for target, met in targets:
        print(f"{target}:", "met" if met else "MISSED")
    return not all(met for _, met in targets)


if __name__ == "__main__":
    sys.exit(main())
