"""What an IV curve says about its device: figures, and a verdict with its reason."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import fmean

from labctl.config.units import format_quantity
from labctl.curves.analysis.grouping import cycles_of, grouped
from labctl.curves.analysis.kinds import Switching, switching_of
from labctl.curves.analysis.lobes import Lobe, lobes_of
from labctl.curves.analysis.memory import changes_in
from labctl.curves.analysis.reads import differ, on_and_off, read_voltage_for
from labctl.curves.analysis.switches import SET, Switch, switches_in
from labctl.curves.analysis.trace import Trace
from labctl.curves.curve import Curve
from labctl.curves.cycles import Bound, Cycle, Method, statistics_of
from labctl.curves.memoryless import FEWEST_READINGS, SHORT_OHM, without_memory, wrong_sign
from labctl.curves.verdict import Assessment, Verdict
from labctl.errors import InputError

__all__ = ["Assessment", "Verdict", "assess", "rank"]

_KINDS = {
    "unipolar": (Verdict.UNIPOLAR, "voltages of one sign both set and reset it; "),
    "threshold": (Verdict.THRESHOLD, "it turns on, and is off again by 0 V; "),
    "reversed": (Verdict.REVERSED, "negative voltage sets it, so exchange its pins; "),
}
_CONTRADICTORY = (
    "the conductance moves both ways under voltages of one sign, or one way under both, "
    "as hum, a slow meter or a volatile device can make it"
)


def assess(curve: Curve, read_v: float | None = None) -> Assessment:
    """Judge the device behind an IV curve, and measure its resistances and switching voltages.

    Resistances are V/I at `read_v`, by default 50 mV or the nearest voltage that the sweep and its noise
    allow. The verdict and the score do not depend on it.
    """
    if read_v is not None and not (math.isfinite(read_v) and read_v):
        raise InputError(f"the read voltage is {read_v:g} V; give one other than 0 V, such as 0.1 V")
    found = _assessed(curve, read_v)
    lone_set = len(found.cycles) == 1 and found.v_set and not found.v_reset
    return (_as_forming(found) if curve.forming and lone_set else found)._keep(curve)


def _as_forming(found: Assessment) -> Assessment:
    cycles = (replace(found.cycles[0], number=0, forming=True),)
    found = replace(found, v_forming=found.v_set, v_set=None, set_method=None, cycles=cycles, cycle_count=0.0)
    return replace(found, statistics={}, remarks=("a forming sweep, as its name says", *found.remarks))


def _assessed(curve: Curve, read_v: float | None) -> Assessment:
    valid = int(curve.valid.sum())
    blank = Assessment(curve.name, len(curve), Verdict.TOO_NOISY, "")
    if valid < max(FEWEST_READINGS, 0.1 * len(curve)):
        return replace(blank, reason=f"only {valid} of {len(curve)} readings are valid, too few to judge")
    trace = Trace.of(curve)
    lobes = lobes_of(trace)
    whole = [lobe for lobe in lobes if lobe.whole]
    areas = [[lobe.area_w for lobe in whole if lobe.sign == sign] for sign in (1, -1)]
    area = sum(fmean(side) for side in areas if side) if whole else None
    blank = replace(blank, noise_a=trace.noise_a, loop_area_w=area)
    if fault := wrong_sign(trace):
        return replace(blank, verdict=Verdict.REVERSED, reason=fault)
    changes = changes_in(whole, trace)
    switches = switches_in(lobes, changes, trace)
    switching = switching_of(switches, changes)
    found = None
    if switching and switching.kind != "contradictory":
        found = _with_memory(blank, trace, lobes, switching, read_v)
        if not found and _forgets(switching, trace):
            volatile = replace(switching, kind="threshold", polarity=1)
            found = _with_memory(blank, trace, lobes, volatile, read_v)
        if found and all(one.strong for one in switching.switches):  # even at the currents of an open
            return found
    plain = without_memory(blank, trace, lobes, read_v)
    if plain.verdict == Verdict.OPEN:
        return plain
    if switching and switching.kind == "contradictory":
        return replace(blank, reason=_CONTRADICTORY)
    if switching and not found and all(one.sudden for one in switching.switches):
        return replace(blank, reason="the current jumps, but noise hides the states at small voltages")
    return found or (plain if whole or not switches else _one_way(blank, trace, lobes, switches, read_v))


def rank(assessments: Sequence[Assessment]) -> list[Assessment]:
    """Order devices by their assessments, best first. Equal scores keep their order."""
    return sorted(assessments, key=lambda assessment: -assessment.score)


def _with_memory(
    blank: Assessment, trace: Trace, lobes: list[Lobe], switching: Switching, read_v: float | None
) -> Assessment | None:
    switches, usual_v = switching.switches, _usual_read_v(switching, trace)
    pairs = [on_and_off(one, abs(usual_v), trace) for one in switches]
    states = [one.ohms for pair in pairs for one in pair if one]
    volatile = switching.kind == "threshold"
    # A sudden switch stands on its own where a state is gone by the read voltage, or cannot be read.
    shown = (
        differ(on, off) or (one.sudden and (volatile or not on or not off or on.bound == Bound.AT_MOST))
        for one, (on, off) in zip(switches, pairs, strict=True)
    )
    if not any(shown) or 0 < max(states, default=0) < SHORT_OHM:
        return None
    found = _with_figures(blank, trace, lobes, switching, read_v or usual_v)
    verdict, opening = _KINDS.get(
        "reversed" if switching.polarity < 0 else switching.kind, (Verdict.HYSTERETIC, "")
    )
    swept = len({lobe for lobe in lobes if lobe.whole} | {one.lobe for one in switches}) - bool(
        switching.forming
    )
    reason = f"{opening}a pinched loop"
    if found.r_on_ohm and found.r_off_ohm:
        bound = "at least " * bool(found.r_on_bound or found.r_off_bound)
        reason += f", off/on {bound}{found.r_off_ohm / found.r_on_ohm:.3g}"
    reason += f", in {len(switches)} of {swept} half period{'s' * (swept != 1)}"
    for name, volts in (("set", found.v_set), ("reset", found.v_reset)):
        reason += f"; no {name} was seen" * (volts is None)
    score = math.log10(max(states) / min(states)) * len(switches) / swept if states else 0.0
    return replace(found, verdict=verdict, reason=reason, hysteretic=True, score=score)


def _forgets(switching: Switching, trace: Trace) -> bool:
    """Whether it only sets, suddenly, and the reads could have shown an on state that had stayed."""
    if not all(one.sudden and one.direction == SET for one in switching.switches):
        return False
    read_v = abs(_usual_read_v(switching, trace))
    return all(
        read and not read.bound for one in switching.switches for read in on_and_off(one, read_v, trace)
    )


def _one_way(
    blank: Assessment, trace: Trace, lobes: list[Lobe], switches: list[Switch], read_v: float | None
) -> Assessment:
    """A sweep that never returns shows a switching voltage and the state before it, but no memory."""
    first = switches[0]
    switching = Switching("unipolar", [one for one in switches if one.direction == first.direction])
    found = _with_figures(blank, trace, lobes, switching, read_v or _usual_read_v(switching, trace))
    event = "jumps, as in a set" if first.direction == SET else "falls, as in a reset"
    reason = f"the current {event}, but no sweep out from 0 V and back, so no loop could show"
    return replace(found, verdict=Verdict.OHMIC, reason=reason)


def _usual_read_v(switching: Switching, trace: Trace) -> float:
    """On the side of the set, if there is one."""
    sets = [one for one in switching.switches if one.direction == SET] or switching.switches
    return sets[0].lobe.sign * read_voltage_for(sets, trace)


def _with_figures(
    blank: Assessment, trace: Trace, lobes: list[Lobe], switching: Switching, read_v: float
) -> Assessment:
    cycles = cycles_of(grouped(lobes, switching), switching, read_v, trace)
    counted, spreads = [one for one in cycles if not one.forming], statistics_of(cycles)
    middle = {name: spread.median for name, spread in spreads.items()}
    bounds = {name: spread.median_bound for name, spread in spreads.items()}
    remarks = list(_remarks(counted, read_v))
    if switching.kind == "bipolar" and (steps := _steps_of_one_switch(counted, switching)):
        on, off = (steps[-1], steps[0]) if steps[0].v_set else (steps[0], steps[-1])
        middle |= {"r_on_ohm": on.r_on_ohm or 0.0, "r_off_ohm": off.r_off_ohm or 0.0}
        bounds |= {"r_on_ohm": on.r_on_bound, "r_off_ohm": off.r_off_bound}
        remarks.append("each sweep goes on from the last, so on and off are those at the two ends")
    elif (
        switching.kind != "threshold"
        and _began_partly_on(counted)
        and (later := statistics_of(counted[1:]).get("r_off_ohm"))
    ):
        middle["r_off_ohm"], bounds["r_off_ohm"] = later.median, later.median_bound
        remarks.append("the device began partly on, so off is that of the later cycles")
    sides = Counter(one.read_v for one in counted if one.read_v)
    return replace(
        blank,
        read_v=max(sides, key=lambda side: sides[side]),
        r_on_ohm=middle.get("r_on_ohm"),
        r_off_ohm=middle.get("r_off_ohm"),
        r_on_bound=bounds.get("r_on_ohm"),
        r_off_bound=bounds.get("r_off_ohm"),
        v_set=middle.get("v_set"),
        v_reset=middle.get("v_reset"),
        set_method=_named([one.set_method for one in counted]),
        reset_method=_named([one.reset_method for one in counted]),
        v_forming=switching.forming.volts if switching.forming else None,
        cycle_count=sum(0.5 if one.half else 1.0 for one in counted),
        cycles=tuple(cycles),
        statistics=spreads,
        marks=tuple(mark for one in cycles for mark in one.marks),
        remarks=tuple(remarks),
    )


def _steps_of_one_switch(cycles: Sequence[Cycle], switching: Switching) -> list[Cycle]:
    """The cycles, if nothing undoes their change and each begins nearer to where the last one ended."""
    directions = {one.direction for one in switching.switches}
    read = [(one, one.r_off_ohm, one.r_on_ohm) for one in cycles if one.r_on_ohm and one.r_off_ohm]
    ends = [(off, on) if SET in directions else (on, off) for _, off, on in read]
    carried = all(abs(math.log(b[0] / a[1])) < abs(math.log(b[0] / a[0])) for a, b in pairwise(ends))
    return [one for one, _, _ in read] if len(read) > 1 and len(directions) == 1 and carried else []


def _began_partly_on(cycles: Sequence[Cycle]) -> bool:
    """No reset of the record made its first off state, which may be far below all that followed."""
    first, *later = (one.r_off_ohm for one in cycles)
    return bool(first and any(later) and 2 * first < min(filter(None, later)))


def _named(methods: Sequence[Method | None]) -> str | None:
    return ", ".join(method for method, _ in Counter(filter(None, methods)).most_common()) or None


def _remarks(cycles: Sequence[Cycle], read_v: float) -> Iterator[str]:
    switched = [one for one in cycles if one.marks]
    volts = format_quantity(abs(read_v), "V", 3)
    for count, text in (
        (len(cycles) - len(switched), "the device did not switch"),
        (
            sum(Bound.AT_LEAST in (one.r_on_bound, one.r_off_bound) for one in switched),
            f"a current at {volts} is under the noise, so that resistance is a lower bound",
        ),
        (
            sum(Bound.AT_MOST in (one.r_on_bound, one.r_off_bound) for one in switched),
            "a read is at the current limit, so that resistance is an upper bound",
        ),
        (
            sum(one.on_off_ratio is None for one in switched),
            f"one state has no readings around {volts}, as the sweep skips it or the device has switched",
        ),
        (
            sum(one.doubt > 0.05 for one in switched),
            "noise makes a resistance uncertain by over 5 %; a higher read voltage may help",
        ),
        (
            sum(one.offset > 0.1 for one in switched),
            "the current at 0 V is over a tenth of a read's, and was taken off it",
        ),
        (
            sum(one.reset_method == Method.HOLD for one in switched),
            "it is on only above its hold voltage, so on is read there",
        ),
    ):
        if count:
            yield text + f" (in {count} of {len(cycles)} cycles)" * (len(cycles) > 1)
