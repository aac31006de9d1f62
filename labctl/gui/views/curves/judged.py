"""A curve with its assessment, and their figures in words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from labctl.config.units import parse_quantity
from labctl.curves import Assessment, Curve, Cycle, Verdict, assess, statistics_of
from labctl.gui.replay.recording import Recording
from labctl.gui.text import si
from labctl.gui.theme import theme

FIGURES = {  # each with its name, its unit, its marker, that marker's sign, and the number of its colour
    "v_set": ("Vset", "V", "t1", "\N{BLACK UP-POINTING TRIANGLE}", 5),
    "v_reset": ("Vreset", "V", "t", "\N{BLACK DOWN-POINTING TRIANGLE}", 3),
    "r_on_ohm": ("Ron", "Ohm", "o", "\N{BLACK CIRCLE}", 1),
    "r_off_ohm": ("Roff", "Ohm", "s", "\N{BLACK SQUARE}", 7),
}
_LONGEST_NAME = 36
_BOUNDS = {None: "", "at least": "\N{GREATER-THAN OR EQUAL TO} ", "at most": "\N{LESS-THAN OR EQUAL TO} "}


@dataclass(frozen=True, eq=False)
class Judged:
    curve: Curve
    found: Assessment
    name: str  # without the folders that all the open files share
    said: str  # the verdict and its reason

    @property
    def short_name(self) -> str:
        """Its end, which is what tells curves apart."""
        return (
            self.name
            if len(self.name) <= _LONGEST_NAME
            else f"\N{HORIZONTAL ELLIPSIS}{self.name[-_LONGEST_NAME:]}"
        )

    @classmethod
    def of(cls, curve: Curve, name: str, read_v: float | None) -> "Judged":
        found = assess(curve, read_v)
        return cls(curve, found, name, f"{found.verdict} ({found.reason})")


def logged_curve(recording: Recording, measured: Any) -> Curve:
    """The sweep that a row of `measurements` describes."""
    rows, device = recording.samples(measured), measured["device"].decode(errors="replace")
    name = f"{recording.log.path}/{device}"
    return Curve(name, rows["voltage_v"], rows["current_a"], rows["time_s"], rows["compliance"])


def logged_sweep(recording: Recording, measured: Any, read_v: float | None) -> Judged:
    curve, device = logged_curve(recording, measured), measured["device"].decode(errors="replace")
    if logged := next((one for one in reversed(recording.curves) if one["step"] == measured["step"]), None):
        judged = Judged.of(curve, device, read_v)
        if logged["verdict"] != judged.found.verdict:  # An older labctl wrote it.
            judged = replace(judged, said=f"{judged.said}; the log says {logged['verdict']}")
    else:
        blank = Assessment(curve.name, len(curve), Verdict.TOO_NOISY, "")
        judged = Judged(curve, blank, device, "the sweep was cut short")
    if "limit_a" in measured.dtype.names:
        limit_a = float(measured["limit_a"])
    else:
        limit_a = parse_quantity(recording.log.session["limits"]["current"], "A")
    return replace(judged, curve=replace(curve, limit_a=np.full(len(curve), limit_a)))


def figures_of(one: Assessment | Cycle) -> dict[str, str]:
    bounds = {"r_on_ohm": one.r_on_bound, "r_off_ohm": one.r_off_bound}
    return {
        figure: _BOUNDS[bounds.get(figure)] + si(value, unit)
        for figure, (_, unit, *_) in FIGURES.items()
        if (value := getattr(one, figure)) is not None
    }


def median_figures(cycles: Sequence[Cycle]) -> dict[str, str]:
    return {
        figure: _BOUNDS[spread.median_bound] + si(spread.median, FIGURES[figure][1])
        for figure, spread in statistics_of(cycles).items()
        if figure in FIGURES
    }


def read_at(cycles: Sequence[Assessment | Cycle]) -> str:
    volts = {one.read_v for one in cycles if one.read_v}
    if len(sizes := set(map(abs, volts))) > 1:
        return f"read at {si(min(sizes), 'V')} to {si(max(sizes), 'V')}"
    both = "\N{PLUS-MINUS SIGN}" * (len(volts) > 1)
    return f"read at {both}{si(max(volts), 'V')}" if volts else ""


def verdict_colour(verdict: str) -> str:
    number = {"hysteretic": 0, "unipolar": 2, "threshold": 3, "reversed polarity": 5}.get(verdict)
    return theme().muted if number is None else theme().colour(number)
