"""The session any-device on simulated devices drawn at random, with its warnings and a map of where it fails.

python benchmarks/any_device.py [--seed N] [--scale X] [--workers N] [--picture FILE] [PART]...

Every network has a profile of its own, and is trained by a run's own loop on the bench sim.
"""

import argparse
import json
import re
import zlib
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import labctl
from labctl import codesign
from labctl.codesign.studies.intervals import share_of
from labctl.output.figures import Plot, panels, render
from labctl.output.tables import format_share

SEED = 2026  # of what is reported. The rule was developed on seed 1, and on a separate prototype.
STATED = {"vp": (0.1, 1.2), "vn": (0.1, 1.2), "ap": (3, 3000), "an": (3, 3000), "g_on": (10e-6, 100e-6)}
BEYOND = {"vp": (0.07, 1.5), "vn": (0.07, 1.5), "ap": (1, 1e4), "an": (1, 1e4), "g_on": (5e-6, 200e-6)}
METASTABLE = {"v_on": (0.5, 0.7), "v_off": (0.5, 0.7), "r_on": (1e4, 1e5), "r_off": (1e6, 2e6)}
# From device to device, as in paper-bench.
SPREADS = dict.fromkeys(("vp", "vn", "v_on", "v_off", "r_on", "r_off"), 0.2) | {
    "ap": 0.5,
    "an": 0.5,
    "g_on": 0.3,
    "a": 0.3,
    "volatility": 0.5,
}


class Case(NamedTuple):
    networks: int
    draws: dict = STATED  # the range of each central value, which is drawn log-uniformly
    spreads: dict = SPREADS
    faults: tuple = ()
    settings: tuple = ()
    shipped: str = "paper-bench"  # the profile that the draws are laid over
    corners: bool = False  # Each central value is one end of its range.


def having(**values):
    return {**STATED, **{name: v if isinstance(v, tuple) else (v, v) for name, v in values.items()}}


def broken(fault, devices):
    return (("simulation.faults", tuple((fault, *device) for device in devices)),)


HIDDEN = [f"h0_{n}" for n in range(4)]
BACKWARDS = tuple(edge[::-1] for edge in labctl.load_session("any-device").network.graph.edges)
CASES = {
    "The stated range": Case(300),
    "Both with eras of 160 steps": Case(30, settings=(("training.steps_per_era", 160),)),
    "Both with eras of 800 steps": Case(30, settings=(("training.steps_per_era", 800),)),
    "Beyond the range": Case(50, BEYOND),
    "Thresholds that vary by ±40 %": Case(30, spreads={**SPREADS, "vp": 0.4, "vn": 0.4}),
    "Thresholds that do not vary": Case(30, spreads={**SPREADS, "vp": 0, "vn": 0}),
    "10 nA of noise": Case(30, settings=(("simulation.noise", "10 nA"),)),
    "Volatility of 0.01 /s": Case(30, having(volatility=1e-2)),
    "Volatility of 0.1 /s": Case(20, having(volatility=0.1)),
    "10 % stuck": Case(30, faults=(("stuck", 0.1),)),
    "5 % stuck on, 5 % open": Case(30, faults=(("stuck-on", 0.05), ("open", 0.05))),
    "`rram` (memdiode)": Case(30, {}, shipped="rram"),
    "`knowm-mss` (metastable)": Case(6, {}, shipped="knowm-mss"),
    "`knowm-mss`, varied": Case(10, {"v_on": (0.27, 0.27), "v_off": (0.27, 0.27)}, shipped="knowm-mss"),
    "Metastable, near 0.6 V": Case(20, METASTABLE, shipped="knowm-mss"),
}
FAULTS = {  # each with what its warning has to say
    "Thresholds of 6 to 9 V": (Case(6, having(vp=(6, 9), vn=(6, 9))), "nothing switches|current limit"),
    "No reset": (Case(6, having(an=1e-9)), "polarity|not reset"),
    "No set": (Case(6, having(ap=1e-9)), "polarity|not set"),
    "An open output": (Case(6, settings=broken("open", [(h, "out1") for h in HIDDEN])), "open"),
    "Every device stuck": (Case(6, faults=(("stuck", 1.0),)), "nothing switches"),
    "Both outputs' devices stuck": (
        Case(6, settings=broken("stuck", [(h, f"out{n}") for h in HIDDEN for n in (0, 1)])),
        "stuck",
    ),
    "Every device the wrong way round": (
        Case(6, settings=(("network.edges", BACKWARDS),)),
        "are wired the wrong",
    ),
    "3 uA of noise": (Case(6, settings=(("simulation.noise", "3 uA"),)), "noise"),
    "Thresholds of 1 mV": (Case(6, having(vp=1e-3, vn=1e-3, ap=(30, 3000), an=(30, 3000))), "disturb"),
    "Volatility of 2 /s": (Case(6, having(volatility=2)), "fades"),
    "A limit of 1 uA": (
        Case(6, having(vp=(0.5, 1.2)), settings=(("limits.current", "1 uA"),)),
        "current limit",
    ),
}
# At these voltages the current of the profile yakopcic is close to a b x v, and b is 0.05 /V.
YAKOPCIC = {name: STATED[name] for name in ("vp", "vn", "ap", "an")} | {"a": (0.2e-3, 2e-3)}
RANDOM_ERAS = ("training.eras", ("random",) * 3)
TWENTY = ("network.edges", tuple(labctl.load_session("any-pattern-4x4").network.graph.edges))
HARDER = {
    "`datasheet`, the session's own profile": Case(30, {}, shipped="datasheet"),
    "The corners of the standard range": Case(30, corners=True),
    "The model `yakopcic`": Case(30, YAKOPCIC, shipped="yakopcic"),
    "4 by 4 with 20 devices, random patterns": Case(30, settings=(TWENTY, RANDOM_ERAS)),
    "Dense 3x3x3, random patterns": Case(10, settings=(("network.topology", "3x3x3"), RANDOM_ERAS)),
    "Dense 4x4x4, random patterns": Case(10, settings=(("network.topology", "4x4x4"), RANDOM_ERAS)),
}
VOLTS, RATES = (0.04, 0.1, 0.35, 1.2, 2.5), (0.03, 3, 100, 3000, 1e5)
MAPS = (("vp", "vn", VOLTS, "threshold (V)"), ("ap", "an", RATES, "rate (/s)"))
MAP_NETWORKS = 5


class Result(NamedTuple):
    learned: bool  # every era
    seconds: float
    warnings: tuple = ()  # each after its bench time
    gave_up: bool = False


@cache
def experiment(session, shipped, settings):
    overrides = {"simulation.devices": shipped, **json.loads(json.dumps(dict(settings)))}  # with lists
    faults = [{"fault": fault, "device": ends} for fault, *ends in overrides.get("simulation.faults", ())]
    return codesign.Experiment.of(session, {**overrides, "simulation.faults": faults})


def on_devices(session, case, seed):
    made = experiment(session, case.shipped, case.settings)
    if not case.draws:
        return made
    random = np.random.default_rng(seed)
    centres = {name: np.exp(random.uniform(*np.log(span))) for name, span in case.draws.items()}
    if case.corners:
        centres = {name: random.choice(span) for name, span in case.draws.items()}
    made = made.with_ranges(
        {n: (v * (1 - case.spreads[n]), v * (1 + case.spreads[n])) for n, v in centres.items()}
    )
    return replace(made, profile=replace(made.profile, cycle_noise=0.3, fault_rates=dict(case.faults)))


def train(session, case, seed, shuffled=False):
    made = on_devices(session, case, seed)
    try:
        history = (made.random_places if shuffled else made).train(seed)
    except labctl.InputError:  # A meter overflowed, which ends a run.
        return Result(False, np.nan)
    return Result(bool(history.learned.all()), history.bench_time_s, history.warnings, bool(history.gave_up))


def compare(case, seed):
    """The same network under both sessions, and the share of its eras that it passes untrained."""
    untrained = on_devices("any-device", case, seed).control.train(seed).learned.mean()
    return train("any-device", case, seed), train("self-calibrating", case, seed), untrained


def seeds(arguments, label, count):
    return codesign.network_seeds(
        arguments.seed * 2**32 + zlib.crc32(label.encode()), max(1, round(count * arguments.scale))
    )


def share(flags):
    return format_share(*share_of(flags)) if len(flags) else "none"


def minutes(results):
    finite = [one.seconds / 60 for one in results if np.isfinite(one.seconds)]
    return f"{np.median(finite):.1f}" if finite else "none"


def effort(results):
    """The share that learns, the median bench time, and that of the learners alone."""
    learners = [one for one in results if one.learned]
    return share([one.learned for one in results]), f"{minutes(results)} ({minutes(learners)})"


def cases(arguments, workers):
    print("| Case | Networks | `any-device` | Minutes | `self-calibrating` | Minutes | Untrained |")
    print("|---" * 7 + "|")
    everyone = []
    for label, case in CASES.items():
        rows = workers.map(partial(compare, case), seeds(arguments, label, case.networks), label)
        ours, theirs, untrained = zip(*rows, strict=True)
        everyone += ours
        cells = " | ".join((*effort(ours), *effort(theirs)))
        print(f"| {label} | {len(rows)} | {cells} | {100 * np.mean(untrained):.0f} % |", flush=True)
    failed, warned = [r for r in everyone if not r.learned], [r for r in everyone if r.warnings]
    print(f"\nOf {len(everyone)} networks, {len(failed)} failed, {len(warned)} were warned of, and")
    print(f"{sum(r.gave_up for r in everyone)} were given up.")
    print("Failures that were warned of:", share([bool(r.warnings) for r in failed]))
    print("Warned networks that failed:", share([not r.learned for r in warned]))
    print("Learners that were warned of:", share([bool(r.warnings) for r in everyone if r.learned]))
    print(
        "Median time of the first warning:", f"{np.median([r.warnings[0][0] for r in warned] or [0]):.0f} s"
    )
    firsts = Counter(
        (re.sub(r"-?[\d.]+( [mun]?[VAs]\b)?", "#", r.warnings[0][1])[:90], r.learned) for r in warned
    )
    for (text, learned), count in sorted(firsts.items()):
        print(f"  {count:3} {'learned' if learned else 'failed '} {text}")


def at_random_places(seed):
    ours = on_devices("any-device", CASES["The stated range"], seed)
    return [
        (h.learned.all(), h.corrections, h.bench_time_s)
        for h in (ours.train(seed), ours.random_places.train(seed))
    ]


def control(arguments, workers):
    rows = np.array(workers.map(at_random_places, seeds(arguments, "The stated range", 30), "control"))
    for name, (learned, corrections, seconds) in zip(
        ("Aimed", "At random"), rows.transpose(1, 2, 0), strict=True
    ):
        cost = f"{np.median(corrections):g} corrections, {np.median(seconds) / 60:.1f} min"
        print(f"{name}: {share(learned)}, {cost}")


def harder(arguments, workers):
    print("\n| Case | Networks | Learned | Minutes | Random places, first 10 |")
    print("|---" * 5 + "|")
    for label, case in HARDER.items():
        some = seeds(arguments, label, case.networks)
        ours = workers.map(partial(train, "any-device", case), some, label)
        lucky = workers.map(partial(train, "any-device", case, shuffled=True), some[:10], label)
        cells = " | ".join((*effort(ours), share([one.learned for one in lucky])))
        print(f"| {label} | {len(ours)} | {cells} |", flush=True)


def faults(arguments, workers):
    print("\n| Fault | Networks | Learned | Warned | With the cause | Given up | First warning |")
    print("|---" * 7 + "|")
    for label, (case, cause) in FAULTS.items():
        rows = workers.map(partial(train, "any-device", case), seeds(arguments, label, case.networks), label)
        times = [r.warnings[0][0] for r in rows if r.warnings]
        named = sum(any(re.search(cause, text) for _, text in r.warnings) for r in rows)
        counts = len(rows), sum(r.learned for r in rows), len(times), named, sum(r.gave_up for r in rows)
        first = f"{np.median(times):.0f} s" if times else ""
        print(f"| {label} | {' | '.join(map(str, counts))} | {first} |", flush=True)


def failure_map(arguments, workers):
    def cell(values):
        label, case = str(values), Case(MAP_NETWORKS, having(**values))
        rows = workers.map(partial(train, "any-device", case), seeds(arguments, label, MAP_NETWORKS), label)
        return sum(r.learned for r in rows), sum(not r.learned and bool(r.warnings) for r in rows), len(rows)

    grids = [np.array([[cell({x: a, y: b}) for a in values] for b in values]) for x, y, values, _ in MAPS]

    def draw(figure):
        for axes, grid, (x, _, values, name) in zip(panels(figure, 2), grids, MAPS, strict=True):
            shares = grid[..., 0] / grid[..., 2]
            image = axes.imshow(100 * shares, origin="lower", vmin=0, vmax=100, cmap="cividis")
            for row, column in np.ndindex(shares.shape):
                learned, warned, count = grid[row, column]
                text = f"{learned}/{count}" + f"\n{warned} warned" * int(learned < count)
                colour = "black" if shares[row, column] > 0.5 else "white"
                axes.text(column, row, text, ha="center", va="center", size=8, c=colour)
            low, high = (values.index(end) + side for end, side in zip(STATED[x], (-0.5, 0.5), strict=True))
            axes.plot([low, high, high, low, low], [low, low, high, high, low], c="#D55E00", lw=2.5)
            ticks = range(len(values)), [f"{value:g}" for value in values]
            axes.set_xticks(*ticks)
            axes.set_yticks(*ticks)
            axes.set(xlabel=f"set {name}", ylabel=f"reset {name}")
        figure.colorbar(image, ax=figure.axes, label="networks that learned all three eras (%)")

    arguments.picture.write_bytes(render([Plot("", 4.8, draw)]))


PARTS = {"cases": cases, "control": control, "harder": harder, "faults": faults, "map": failure_map}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the numbers of networks")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--picture", type=Path, default=Path(__file__).parents[1] / "docs/any-device.png")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    for part in arguments.parts or PARTS:
        PARTS[part](arguments, codesign.Workers(arguments.workers))
