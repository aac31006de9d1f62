"""What a session on single devices found, as figures and as sentences."""

import math
from collections import Counter
from typing import Any

import numpy as np

from labctl.analysis.resistances import Line, resistances
from labctl.config.device_session import EnduranceSettings, FormingSettings
from labctl.config.units import format_duration, format_quantity
from labctl.log import selection
from labctl.log.reader import Log

Findings = tuple[dict[str, Any], list[str]]


def findings(log: Log) -> Findings:
    """A figure that the readings do not show is None."""
    if log.procedure in ("iv", "screen"):
        return _screening(log) if log.procedure == "screen" else _sweep(log)
    rows = log.array("measurements")
    lines = resistances(log.session, rows).lines
    first_ohm = float(rows["resistance_ohm"][0]) if len(rows) else math.nan
    if log.procedure == "forming" and len(rows):
        figures, sentences = _forming(FormingSettings(**log.session["forming"]), first_ohm, *lines)
    elif not len(lines[0].steps):
        return {}, []
    elif log.procedure == "pulse":
        figures, sentences = _pulse_response(first_ohm, log.session["pulse"]["count"], *lines)
    elif log.procedure == "retention":
        figures, sentences = _retention(*lines)
    else:
        figures, sentences = _endurance(EnduranceSettings(**log.session["endurance"]), *lines)
    return {name: value if value == value else None for name, value in figures.items()}, sentences


def describe_curve(curve: dict[str, Any]) -> str:
    """Its figures, from a row of `curves`."""
    names = {"on": "r_on_ohm", "off": "r_off_ohm"} if curve["hysteretic"] else {"resistance": "r_on_ohm"}
    return ", ".join(
        f"{name} {format_quantity(curve[key], 'Ohm' if key.endswith('ohm') else 'V', 3)}"
        for name, key in {**names, "set": "v_set", "reset": "v_reset"}.items()
        if curve[key] is not None
    )


def _sweep(log: Log) -> Findings:
    curves = log.records("curves")
    sentences = [
        text
        for curve in curves
        for text in (
            f"Verdict: {curve['verdict']} ({curve['reason']}).",
            f"Figures: {describe_curve(curve) or 'none'}.",
        )
    ]
    return {"curves": curves}, sentences


def _screening(log: Log) -> Findings:
    curves, (skipped, left) = log.records("curves"), selection.progress_of(log)
    ranked = selection.ranking(curves, len(log.edges))
    wiring = selection.wiring(ranked, log.edges)
    verdicts = ", ".join(f"{n} {verdict}" for verdict, n in Counter(one["verdict"] for one in ranked).items())
    sentences = [f"Swept {len(ranked)} of {len(log.devices)} devices{verdicts and ': ' + verdicts}."]
    if skipped:
        sentences.append(f"Skipped: {', '.join(skipped)}.")
    latest = {curve["device"]: curve["step"] for curve in curves}
    if still_on := [one["device"] for one in ranked if one["step"] != latest[one["device"]]]:
        sentences.append(f"Still on when swept again, so the earlier loop stands: {', '.join(still_on)}.")
    network, need = log.session["network"].get("topology", "the network"), len(log.edges)
    if wiring:
        turned = sum(row["polarity"] == "reversed" for row in wiring)
        sentences.append(
            f"Chose the best {need}{' so far' * bool(left)} for {network}, {turned} of them reversed."
        )
    else:
        have = sum(one["chosen"] for one in ranked)
        sentences.append(
            f"No wiring{' yet' * bool(left)}: {network} needs {need} devices with a loop, and has {have}."
        )
    return {
        "curves": curves,
        "ranking": ranked,
        "wiring": wiring,
        "skipped": skipped,
        "left": left,
    }, sentences


def _forming(settings: FormingSettings, first_ohm: float, line: Line) -> Findings:
    pulses = len(line.steps)
    last_ohm = float(line.ohms[-1]) if pulses else first_ohm
    formed = last_ohm <= settings.target
    figures = {
        "formed": formed,
        "pulses": pulses,
        "forming_v": float(line.x[-1]) if formed and pulses else None,
        "r_before_ohm": first_ohm,
        "r_after_ohm": last_ohm,
    }
    if not pulses:
        return figures, [f"{'Formed already' if formed else 'Not formed'}: it reads {_ohms(first_ohm)}."]
    return figures, [
        f"{'Formed' if formed else 'Not formed'} by {pulses} pulses up to "
        f"{format_quantity(line.x[-1], 'V')}: "
        f"from {_ohms(first_ohm)} to {_ohms(last_ohm)}, for a target of {_ohms(settings.target)}."
    ]


def _pulse_response(first_ohm: float, count: int, on: Line, off: Line) -> Findings:
    """Of the last whole cycle."""
    end = len(off.ohms) // count * count
    if not end:
        return {"cycles": 0}, ["No cycle is whole."]
    start_ohm = float(off.ohms[end - count - 1]) if end > count else first_ohm
    on_ohm, off_ohm = float(on.ohms[end - 1]), float(off.ohms[end - 1])
    figures = {"cycles": end // count, "r_start_ohm": start_ohm, "r_on_ohm": on_ohm, "r_off_ohm": off_ohm}
    return figures, [
        f"In cycle {end // count}, {count} set pulses took it from {_ohms(start_ohm)} to {_ohms(on_ohm)}, "
        f"and {count} reset pulses to {_ohms(off_ohm)}."
    ]


def _retention(line: Line) -> Findings:
    first_ohm, last_ohm, watched_s = float(line.ohms[0]), float(line.ohms[-1]), float(line.x[-1])
    change = last_ohm / first_ohm - 1 if first_ohm else math.nan
    figures = {"r_first_ohm": first_ohm, "r_last_ohm": last_ohm, "change": change, "watched_s": watched_s}
    share = "" if math.isnan(change) else f" ({change:+.1%})"
    return figures, [f"From {_ohms(first_ohm)} to {_ohms(last_ohm)}{share} in {format_duration(watched_s)}."]


def _endurance(settings: EnduranceSettings, on: Line, off: Line) -> Findings:
    passed = [settings.passes(*pair) for pair in zip(on.ohms.tolist(), off.ohms.tolist(), strict=False)]
    if not passed:
        return {"cycles": 0}, ["No cycle is whole."]
    on_ohm, off_ohm = (_median(line.ohms[: len(passed)]) for line in (on, off))
    first_failure = None if all(passed) else passed.index(False) + 1
    figures = {
        "cycles": len(passed),
        "cycles_passed": sum(passed),
        "first_failure": first_failure,
        "r_on_ohm": on_ohm,
        "r_off_ohm": off_ohm,
    }
    failure = f"; cycle {first_failure} was the first to fail" if first_failure else ""
    return figures, [
        f"Off/on was at least {settings.min_ratio:g} in {sum(passed)} of {len(passed)} cycles{failure}.",
        f"The medians are {_ohms(on_ohm)} on and {_ohms(off_ohm)} off.",
    ]


def _median(ohms: np.ndarray) -> float:
    middle = float(np.median(np.nan_to_num(ohms, nan=math.inf)))
    return middle if math.isfinite(middle) else math.nan


def _ohms(value: float) -> str:
    return "open" if math.isnan(value) else format_quantity(value, "Ohm", 3)
