"""Push-pull beside the paper's rule and two controls, on simulated networks that no search saw.

python benchmarks/push_pull.py [--networks N] [--workers N] [--tune] [PART]...
"""

import argparse
import sys
from functools import partial

from labctl import codesign
from labctl.codesign.circuit.permutations import random_patterns
from labctl.codesign.engine.experiment import loaded_from
from labctl.codesign.search.candidates import candidates
from labctl.codesign.search.crossbar import VOLTAGE_FACTORS, with_voltages_times
from labctl.codesign.search.scoring import mean_loss, search_seeds, summary, trial
from labctl.codesign.studies.numbering import for_any_pattern
from labctl.output.tables import format_share

SEED = 2026  # of the networks that are reported
DESIGNED = "2-to-1"  # what `labctl design` chose for 8 by 8, with 96 devices
TUNING_SEED = 7
PROFILES = ("datasheet", "narrow", "paper-bench", "fast", "knowm-w")
SESSIONS = {"2x4x2": "push-pull", "P4x4x4": "push-pull-4x4"}
SQUARES = {
    f"{bias}.{key}": value
    for bias in ("correction", "normalization")
    for key, value in (("shape", "square"), ("points", 1))
}
PAPER = {**SQUARES, "training.rule": "learn-from-mistakes"}
SECOND_BIAS = {"push-pull": "reinforcement", "paper": "normalization"}
# Where each search began: the correction's voltage and length, then the second bias's.
STARTS = {
    ("2x4x2", "push-pull"): ("-0.85 V", "2 s", "0.6 V", "1 s"),
    ("P4x4x4", "push-pull"): ("-0.86 V", "3.3 s", "0.72 V", "3.9 s"),
    ("2x4x2", "paper"): ("-0.85 V", "1 s", "0.62 V", "0.3 s"),
    ("P4x4x4", "paper"): ("-0.85 V", "1 s", "0.62 V", "0.3 s"),
}
# What --tune found for the paper's rule.
# The session push-pull is its result too, and push-pull-4x4 its start.
PAPER_TUNED = {
    "2x4x2": ("-550 mV", "5.33 s", "681 mV", "621 ms"),
    "P4x4x4": STARTS["P4x4x4", "paper"],  # It found nothing better.
}


def biases(rule, values):
    keys = [f"{bias}.{key}" for bias in ("correction", SECOND_BIAS[rule]) for key in ("voltage", "duration")]
    return {**(PAPER if rule == "paper" else {}), **dict(zip(keys, values, strict=True))}


def tune(topology, rule, workers):
    """Both rules get the same search. Its eras are short, to save time."""
    settings = {**biases(rule, STARTS[topology, rule]), "training.steps_per_era": 240}
    start = loaded_from(SESSIONS[topology], settings, TUNING_SEED)
    found = codesign.tune(start, trials=300, search_networks=100, networks=1, workers=workers)
    print(f"{topology}, {rule}: {found.study.values['settings']}", flush=True)
    return {**settings, **found.study.values["settings"], "training.steps_per_era": 800}


def share(row, name="learned"):
    return format_share(row[name], row[f"{name}_low"], row[f"{name}_high"])


def one_trial(experiment, random_eras, seed):
    return trial(experiment, seed, random_patterns(experiment.graph, random_eras, seed))


def measure(label, loaded, options, few=False, controls=None, permuted=False):
    """Networks that fail take long, so a case may have `few`, and random places get `controls` networks."""
    experiment, eras = codesign.Experiment.of(loaded), len(loaded.session.patterns)
    experiment = for_any_pattern(experiment) if permuted else experiment
    seeds = codesign.network_seeds(SEED, max(1, options.networks // (5 if few else 1)))

    def row_of(arm, seeds):
        return summary(options.workers.map(partial(one_trial, arm, eras * permuted), seeds, label))

    row, untrained = row_of(experiment, seeds), row_of(experiment.control, seeds)
    cells = [label, len(seeds), share(row), "", f"{row['eras']:.0%}", f"{untrained['eras']:.0%}", "", ""]
    if row["learned"]:
        some = seeds[: controls or max(1, options.networks // 10)]
        shuffled = row_of(experiment.random_places, some)
        low, high = row["learners_corrections_low"], row["learners_corrections_high"]
        cells[3] = f"{share(shuffled)} of {len(some)}"
        cells[6] = f"{row['learners_corrections']:g}" + f" ({low:g}-{high:g})" * (low <= high)
        cells[7] = f"{row['learners_bench_time_s'] / 60:.0f} min"
        if controls and shuffled["learned"]:
            cells[3] += f", with {shuffled['learners_corrections']:g} corrections"
    print("", *cells, "", sep=" | ", flush=True)
    return row


def rules(options):
    for topology, session in SESSIONS.items():
        ours = tune(topology, "push-pull", options.workers) if options.tune else {}
        papers = biases("paper", PAPER_TUNED[topology])
        papers = tune(topology, "paper", options.workers) if options.tune else papers
        small = topology == "2x4x2"
        controls = options.networks * small
        row = measure(f"{topology}, `{session}`", loaded_from(session, ours), options, controls=controls)
        label = f"{topology}, the paper's rule, tuned"
        paper = measure(label, loaded_from(session, papers), options, few=not small, controls=controls)
        yield f"{topology} learns in 95 %", row["learned"] >= 0.95
        if paper["learned"]:
            fewer = 10 * row["learners_corrections"] <= paper["learners_corrections"]
            yield f"{topology} takes a tenth of the corrections, among networks that learn", fewer


def profiles(options):
    for devices in PROFILES[1:]:
        loaded = loaded_from("push-pull", {"simulation.devices": devices})
        measure(f"`push-pull` on `{devices}`", loaded, options, few=True)
    for devices in PROFILES:
        loaded = loaded_from("self-calibrating", {"simulation.devices": devices})
        row = measure(f"`self-calibrating` on `{devices}`", loaded, options)
        yield f"self-calibration on {devices} learns in 90 %", row["learned"] >= 0.9


def dense(options):
    row = measure("4x4x4, `push-pull-dense`", loaded_from("push-pull-dense"), options)
    yield "4x4x4 learns in 50 %", row["learned"] >= 0.5


def crossbar(size, options):
    """At the voltages that serve it best on other networks, as in `labctl design`."""
    loaded = loaded_from("push-pull-4x4", {"network.topology": f"{size}x{size}"})

    def loss(factor):
        experiment = for_any_pattern(codesign.Experiment.of(with_voltages_times(loaded, factor)))
        return mean_loss([one_trial(experiment, 3, seed) for seed in search_seeds(TUNING_SEED, 3)])

    factor = min(VOLTAGE_FACTORS, key=loss)
    label = f"{size} by {size} crossbar, {size**2} devices, at {factor:g} of the voltages"
    measure(label, with_voltages_times(loaded, factor), options, permuted=True)


def wirings(options):
    """On random permutations."""
    measure("P4x4x4, 16 devices", loaded_from("push-pull-4x4"), options, few=True, permuted=True)
    crossbar(4, options)
    name = DESIGNED
    if options.tune:
        name = codesign.design(8, 8, 96, networks=1, workers=options.workers).study.values["topology"]
    graph = candidates(8, 8, 96, 16, seed=1)[name]
    loaded = loaded_from("push-pull-4x4", {"network.edges": graph.edges})
    row = measure(f"8 by 8 `{name}`, {len(graph.edges)} devices", loaded, options, permuted=True)
    crossbar(8, options)
    yield "a designed 8 by 8 learns in 80 %", row["learned"] >= 0.8


def main():
    parts = {part.__name__: part for part in (rules, profiles, dense, wirings)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; default: all")
    parser.add_argument("--networks", type=int, default=200)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--tune", action="store_true", help="search the biases and the 8 by 8 design again")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    options.workers = codesign.Workers(options.workers)
    print("| Case | Networks | Learned | Random places | Eras | Untrained | Corrections | Bench time |")
    targets = [target for name in options.parts or parts for target in parts[name](options)]
    for target, met in targets:
        print(f"{target}:", "met" if met else "MISSED")
    return not all(met for _, met in targets)


if __name__ == "__main__":
    sys.exit(main())
