"""Pictures of IV curves: a gallery of loops, and a fit over its data."""

import os
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from labctl.config.units import format_quantity
from labctl.curves.assessment import Assessment, Verdict, assess
from labctl.curves.curve import Curve
from labctl.curves.drawing import drawing_of
from labctl.curves.spread_plots import MARKERS, spread_plot
from labctl.errors import InputError
from labctl.output.figures import COLOURS, FORMATS, GREY, Plot, legend_above, panels, render, rows_for
from labctl.saving import check_new_file, write_new_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

    from labctl.curves.fitting.result import Fit
    from labctl_sim.arrays import Floats

_VERDICT_COLOURS = {
    Verdict.HYSTERETIC: COLOURS[0],
    Verdict.REVERSED: COLOURS[1],
    Verdict.UNIPOLAR: COLOURS[5],
    Verdict.THRESHOLD: COLOURS[5],
}
_CAPTION = (
    "IV curves. Arrows follow the sweep, open marks show where each figure was taken, "
    "and black dots the current limit."
)
_MOST_DRAWN_TWICE = 12
_SIGNS = {None: "", "at least": "≥ ", "at most": "≤ "}
_UNITS = (("A", 1.0), ("mA", 1e-3), ("µA", 1e-6), ("nA", 1e-9), ("pA", 1e-12))


def gallery(curves: Sequence[Curve], assessments: Sequence[Assessment] = (), log: bool = False) -> Plot:
    """A panel for each curve, in the order given. `log` draws log|I|."""
    columns, height_in = _layout(len(curves))

    def draw(figure: "SubFigure") -> None:
        judged = assessments or [assess(curve) for curve in curves]
        all_axes = panels(figure, len(curves), columns)
        for axes, curve, name, found in zip(all_axes, curves, _names(curves), judged, strict=True):
            draw_curve(axes, curve, name, found, log)

    return Plot(_CAPTION, height_in, draw)


def overview(curves: Sequence[Curve], assessments: Sequence[Assessment] = ()) -> Plot:
    """What `labctl iv -o` draws: I and log|I| against V, and the spread over all the curves' cycles."""
    judged = assessments or [assess(curve) for curve in curves]

    def draw_pair(figure: "SubFigure") -> None:
        for axes, log in zip(panels(figure, 2), (False, True), strict=True):
            draw_curve(axes, curves[0], _names(curves)[0], judged[0], log)

    scales = (False, True) if len(curves) <= _MOST_DRAWN_TWICE else (True,)
    parts = (
        [gallery(curves, judged, log) for log in scales] if len(curves) != 1 else [Plot("", 4.4, draw_pair)]
    )
    cycles = [cycle for found in judged for cycle in found.cycles if not cycle.forming]
    if sum(bool(cycle.marks) for cycle in cycles) > 1:
        parts.append(spread_plot(cycles))
    heights = [part.height_in for part in parts]

    def draw(figure: "SubFigure") -> None:
        rows = figure.subfigures(len(parts), 1, squeeze=False, height_ratios=heights)
        for part, row in zip(parts, rows.flat, strict=True):
            part.draw(row)

    return Plot(_CAPTION, sum(heights), draw)


def draw_curve(
    axes: "Axes", curve: Curve, title: str | None = None, found: Assessment | None = None, log: bool = False
) -> None:
    """Draw an IV curve on matplotlib axes, with its verdict and the points that its figures came from."""
    found = found or assess(curve)
    drawing, colour = drawing_of(curve, found, log), _VERDICT_COLOURS.get(found.verdict, GREY)
    scale = _frame(axes, curve, curve.name if title is None else title, _summary(found), log)

    def shown(amps: "Floats") -> "Floats":
        return np.where(amps == 0, np.nan, np.abs(amps)) if log else amps / scale

    volts, current = curve.volts, shown(curve.amps)
    several = sum(bool(path.cycle) for path in drawing.paths) > 2
    shades = _shades(axes, found.cycles[-1].number) if several else None
    for path in drawing.paths:
        shade = GREY if path.cycle is None and found.cycles else colour
        shade = "black" if path.cycle == 0 else shades(path.cycle) if shades and path.cycle else shade
        at, style = path.points, "--" if path.cycle == 0 else "-" if several else ".-"
        axes.plot(volts[at], current[at], style, color=shade, markersize=2.5, linewidth=0.8 if several else 1)
    axes.plot(volts[drawing.limited], current[drawing.limited], ".", color="black", markersize=2)
    for name, label in _labels(found).items():
        if marks := [mark for mark in drawing.marks if mark.figure == name]:
            marker, edge, _ = MARKERS[name]
            places = [mark.volts for mark in marks], shown(np.array([mark.amps for mark in marks]))
            axes.plot(
                *places, marker, color=edge, markerfacecolor="white", markersize=5, label=label, zorder=4
            )
    for tail, head in drawing.arrows:
        arrow = {"arrowstyle": "-|>", "color": "#333333", "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
        axes.annotate(
            "", (volts[head], current[head]), (volts[tail], current[tail]), arrowprops=arrow, size=12
        )
    if axes.get_legend_handles_labels()[0]:
        empty_corner = "lower right" if found.verdict is Verdict.REVERSED else "upper left"
        place: Any = "best" if log else empty_corner
        axes.legend(loc=place, fontsize=7.5, handletextpad=0.1, borderaxespad=0.1, labelspacing=0.2)


def fit_plot(fit: "Fit") -> Plot:
    """Each measured curve with the fit over it, as I and as log|I|, for `save_figure`."""
    names = _names([match.measured for match in fit.matches])
    scales = (False, True) if len(names) <= _MOST_DRAWN_TWICE else (True,)
    shown = [(*one, log) for one in zip(names, fit.matches, fit.own_matches, strict=True) for log in scales]
    columns, height_in = _layout(len(shown))

    def draw(figure: "SubFigure") -> None:
        all_axes = panels(figure, len(shown), columns)
        for axes, (name, match, own, log) in zip(all_axes, shown, strict=True):
            ours, owns = (f"{m.rms_decades:.2f}" if log else f"{m.rms:.1%}" for m in (match, own))
            scale = _frame(axes, match.measured, name, f"RMS {ours}{' decades' * log}, own {owns}", log)
            for curve, style, colour, label in (
                (match.measured, ".", GREY, "measured"),
                (match.simulated, "-", COLOURS[0], f"the profile's central device ({fit.model})"),
                (own.simulated, "--", COLOURS[1], "the device's own fit"),
            ):
                size = np.where(np.abs(curve.amps) > match.floor_a, np.abs(curve.amps), np.nan)
                amps = size if log else curve.amps / scale
                axes.plot(curve.volts, amps, style, color=colour, markersize=4, label=label)
        legend_above(figure, all_axes[0])

    return Plot("The fit over the data. Percentages are shares of the peak current.", height_in + 0.3, draw)


def check_figure_path(path: Path) -> None:
    if path.suffix[1:].lower() not in FORMATS:
        raise InputError(f"{path}: a figure's name ends in {', '.join('.' + one for one in FORMATS)}")
    check_new_file(path)


def save_figure(plot: Plot, path: str | Path) -> None:
    """Write a plot to a new file, in the format that its suffix names. Nothing is overwritten."""
    check_figure_path(path := Path(path))
    write_new_file(path, render([plot], path.suffix[1:].lower()))


def _layout(count: int) -> tuple[int, float]:
    if not count:
        raise InputError("there are no curves to draw")
    columns = 3 if count in (5, 6, 9) else min(count, 4)
    return columns, rows_for(count, columns) * {1: 5.5, 2: 4.2, 3: 3.0, 4: 2.5}[columns]


def _names(curves: Sequence[Curve]) -> list[str]:
    """Without the folders that all of them share."""
    parts = [curve.name.replace(os.sep, "/").split("/") for curve in curves]
    shared = 0
    while all(len(one) > shared + 1 and one[shared] == parts[0][shared] for one in parts):
        shared += 1
    return ["/".join(one[shared:]) for one in parts]


def _frame(axes: "Axes", curve: Curve, name: str, summary: str, log: bool = False) -> float:
    """Label the panel, and return the size of its unit of current."""
    peak = np.max(np.abs(curve.amps), where=curve.valid, initial=0.0)
    unit, scale = next((pair for pair in _UNITS if peak >= pair[1]), _UNITS[-1])
    lines = textwrap.wrap(_drawable(name), 36)
    shown = lines if len(lines) <= 2 else ["…" + lines[-2], lines[-1]]
    axes.set_title("\n".join([*shown, summary]), parse_math=False, fontsize=8.5)
    axes.set(xlabel="Voltage (V)", ylabel="|Current| (A)" if log else f"Current ({unit})")
    if log and peak:
        axes.set_yscale("log")
        axes.minorticks_off()
    for zero_line in (axes.axvline,) if log else (axes.axhline, axes.axvline):
        zero_line(0, color="#dddddd", linewidth=0.8, zorder=0)
    return scale


def _drawable(text: str) -> str:
    """A character that the font lacks is spelled as its escape, so that two names stay distinct."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    font = get_font(findfont(FontProperties()))
    return "".join(c if c.isprintable() and font.get_char_index(ord(c)) else ascii(c)[1:-1] for c in text)


def _summary(found: Assessment) -> str:
    pairs = dict.fromkeys([(found.r_on_ohm, found.r_on_bound), (found.r_off_ohm, found.r_off_bound)])
    ohms = [_SIGNS[bound] + format_quantity(r, "Ohm", 3) for r, bound in pairs if r]
    return f"{found.verdict}: {' / '.join(ohms)}".replace("Ohm", "Ω").removesuffix(": ")


def _labels(found: Assessment) -> dict[str, str]:
    read = f" at {found.read_v:.3g} V" if found.read_v else ""
    formed = f"forming {found.v_forming:.3g} V" if found.v_forming else "set"
    return {
        "v_set": formed if found.v_set is None else f"set {found.v_set:.3g} V",
        "v_reset": "reset" if found.v_reset is None else f"reset {found.v_reset:.3g} V",
        "r_on_ohm": "on" if found.cycles else f"read{read}",
        "r_off_ohm": f"off{read}",
    }


def _shades(axes: "Axes", last: int) -> "Callable[[int], Any]":
    """A colour for each cycle, with its key beside the axes."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    key = ScalarMappable(Normalize(1, last + 0.15 * (last - 1)), "viridis")  # Its yellow end is too pale.
    bar = axes.figure.colorbar(
        key, cax=axes.inset_axes((1.02, 0.15, 0.02, 0.7)), ticks=[1, last], format="%d"
    )
    bar.ax.set_ylim(1, last)
    bar.set_label("Cycle", labelpad=-4)
    return lambda number: key.to_rgba(np.array(number))
