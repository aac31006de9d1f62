"""Current against voltage, with the direction, the cycles, the current limit and the figures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from labctl.curves import Curve, Drawing, drawing_of
from labctl.curves.drawing import MOST_CYCLES
from labctl.gui.replay.series import Array
from labctl.gui.text import counted, si
from labctl.gui.theme import theme
from labctl.gui.views.axis import Scale
from labctl.gui.views.curves.judged import (
    FIGURES,
    Judged,
    figures_of,
    median_figures,
    read_at,
    verdict_colour,
)
from labctl.gui.views.marks import Arrows
from labctl.gui.views.shades import shade
from labctl.gui.views.view import Key
from labctl.gui.views.xy_plot import XyPlot

_LINE, _DASHES = "\N{EM DASH}", "\N{BOX DRAWINGS LIGHT TRIPLE DASH HORIZONTAL}"
_MOST_POINTS, _MOST_DOTS, _MOST_NAMED, _MOST_LIMITS = 100_000, 300, 6, 4


class IvPlot(XyPlot):
    """One curve is coloured by cycle, and several by curve."""

    def __init__(self, log: bool) -> None:
        super().__init__(Scale("Voltage", "V"), Scale("|Current|" if log else "Current", "A", log))
        self.caption.hide()
        self.log = log
        self.shown: Sequence[Judged] = ()
        self.cycle: int | None = None  # the number of the only one to draw
        self.arrows = self._pane.add(Arrows())

    def show_curves(self, shown: Sequence[Judged], cycle: int | None) -> None:
        self.shown, self.cycle = shown, cycle
        self.show_position(None)

    def draw(self) -> None:
        chosen = _evenly(self.shown, MOST_CYCLES)
        drawn = [(one, self._drawing(one, MOST_CYCLES // len(chosen))) for one in chosen]
        stride = 1 + sum(len(path.points) for _, drawing in drawn for path in drawing.paths) // _MOST_POINTS
        volts, amps, keys = [np.empty(0)], [np.empty(0)], {}
        for number, (one, drawing) in enumerate(drawn):
            for path in drawing.paths:
                name, colour = self._style(one, number, len(drawn), path.cycle)
                volts.append(one.curve.volts[path.points[::stride]])
                amps.append(self._height(one.curve.amps[path.points[::stride]]))
                forming = path.cycle == 0
                self._pane.line(volts[-1], amps[-1], colour, dashed=forming, smooth=True)
                keys[name, colour] = (_DASHES if forming else _LINE, colour, name)
        names = [key for key in keys.values() if key[2]]
        names = names if len(names) <= _MOST_NAMED else _evenly(names, 4 if len(drawn) == 1 else 2)
        x, y = np.concatenate(volts), np.concatenate(amps)
        limits = list(self._draw_limits(drawn, np.nanmax(np.abs(y), initial=0)))
        self._draw_arrows(drawn[:1])
        self.legend.set_keys(
            [*self._draw_figures(drawn), *(key for key, _ in limits), *names, *self._left_out(drawn)]
        )
        if self.log and (away := np.abs(x) > 0.005 * np.nanmax(np.abs(x), initial=0)).any():
            y = np.maximum(
                y, np.min(y[away], where=y[away] > 0, initial=np.inf) / 2
            )  # Near 0 V it has no end.
        levels = np.array([level for _, found in limits for level in found])
        self._finish(np.append(x, np.zeros(len(levels))), np.append(y, levels))

    def table(self) -> dict[str, Any]:
        """Every reading of the curves, or of the one cycle, with its sign."""
        parts = [_columns(one, self.cycle) for one in self.shown]
        return {name: np.concatenate([part[name] for part in parts]) for name in (parts[0] if parts else ())}

    def _height(self, amps: Array) -> Array:
        return np.abs(amps) if self.log else amps

    def _drawing(self, one: Judged, most: int) -> Drawing:
        cycles = [cycle for cycle in one.found.cycles if self.cycle in (None, cycle.number)]
        if self.cycle is None and len(self.shown) == 1:
            return drawing_of(one.curve, one.found, self.log)
        whole = drawing_of(one.curve, replace(one.found, cycles=tuple(_evenly(cycles, most))), self.log)
        if self.cycle is None and len(cycles) <= most:
            return whole
        paths = tuple(path for path in whole.paths if path.cycle is not None)
        points = np.concatenate([np.empty(0, int), *(path.points for path in paths)])
        return replace(whole, paths=paths, limited=np.intersect1d(whole.limited, points))

    def _style(self, one: Judged, number: int, curves: int, cycle: int | None) -> tuple[str, str]:
        if curves > 1:
            return one.short_name, theme().colour(number) if curves <= _MOST_NAMED else shade(
                number / (curves - 1)
            ).name()
        if cycle == 0:
            return "forming", theme().text
        if cycle is None:
            return "", theme().muted if one.found.cycles else verdict_colour(one.found.verdict)
        if (last := one.found.cycles[-1].number) == 1 or self.cycle is not None:
            return f"cycle {cycle}" * (last > 1), verdict_colour(one.found.verdict)
        return f"cycle {cycle}", shade(0.2 + 0.65 * (cycle - 1) / (last - 1)).name()

    def _draw_arrows(self, drawn: Sequence[tuple[Judged, Drawing]]) -> None:
        ends = [
            (one.curve.volts[list(pair)], self._pane.scale.place(self._height(one.curve.amps[list(pair)])))
            for one, drawing in drawn
            for pair in drawing.arrows
        ]
        self.arrows.set_arrows([(x[0], y[0], x[1], y[1]) for x, y in ends])

    def _draw_figures(self, drawn: Sequence[tuple[Judged, Drawing]]) -> Iterator[Key]:
        if not drawn:
            return
        found, several = self.shown[0].found, len(self.shown) > 1
        cycles = [c for one in self.shown for c in one.found.cycles if self.cycle in (None, c.number)]
        single = cycles[0] if cycles and self.cycle is not None else found
        figures = median_figures(cycles) if several else figures_of(single)
        if not cycles:
            figures.pop("r_off_ohm", None)
        for figure, (name, _, symbol, sign, ink) in FIGURES.items():
            marks = [mark for _, drawing in drawn for mark in drawing.marks if mark.figure == figure]
            x, y = np.array([(mark.volts, mark.amps) for mark in marks]).reshape(-1, 2).T
            self._pane.marks(x, self._height(y), theme().colour(ink), symbol, 9 if len(marks) < 8 else 6)
            if figure in figures:
                name = "Vform" if (figure, self.cycle) == ("v_set", 0) else name if cycles else "R"
                yield sign * bool(marks), theme().colour(ink), f"{name} {figures[figure]}"
        if not several and self.cycle is None and found.v_forming is not None:
            yield "", "", f"Vform {si(found.v_forming, 'V')}"
        count = sum(not cycle.forming for cycle in cycles)
        words = (read_at(cycles if several else [single]), f"from {count} cycles" * (count > 1))
        yield from (("", "", text) for text in words if text)

    def _draw_limits(
        self, drawn: Sequence[tuple[Judged, Drawing]], peak: float
    ) -> Iterator[tuple[Key, list[float]]]:
        """Keys, each with the heights that it adds to the plot. A limit far off is only named."""
        spans: dict[tuple[float, int], float] = {}
        for one, _ in drawn:
            for side, volts in _limits_of(one.curve).items():
                spans[side] = max(spans.get(side, 0.0), volts)
        sizes = sorted({size for size, _ in spans})
        if 0 < len(sizes) <= _MOST_LIMITS:
            near = {side: v for side, v in spans.items() if side[0] <= peak * (30 if self.log else 2)}
            levels = [size if self.log else sign * size for size, sign in near]
            for ((_, sign), volts), level in zip(near.items(), levels, strict=True):
                self._pane.line(np.array([0, sign * volts]), np.full(2, level), theme().bad, dashed=True)
            yield (_DASHES, theme().bad, "limit " + ", ".join(si(size, "A") for size in sizes)), levels
        held = np.hstack(
            [np.empty((2, 0)), *((one.curve.volts[d.limited], one.curve.amps[d.limited]) for one, d in drawn)]
        )
        if held.size:
            x, y = held[:, :: 1 + held.shape[1] // _MOST_DOTS]
            self._pane.marks(x, self._height(y), theme().text, size=3)
            about = "" if sizes else f", about {si(float(np.nanmax(np.abs(y), initial=0)), 'A', 2)}"
            yield ("\N{BULLET}", theme().text, f"at the limit{about}"), []

    def _left_out(self, drawn: Sequence[tuple[Judged, Drawing]]) -> list[Key]:
        if len(drawn) < len(self.shown):
            return [("", "", f"{len(drawn)} of {counted(len(self.shown), 'curve')} drawn")]
        count = sum(path.cycle is not None for _, drawing in drawn for path in drawing.paths)
        fewer = self.cycle is None and count < sum(len(one.found.cycles) for one in self.shown)
        return [("", "", f"{counted(count, 'cycle')} drawn")] * fewer


def _evenly(items: Sequence[Any], most: int) -> list[Any]:
    return [items[n] for n in np.linspace(0, len(items) - 1, min(len(items), most)).round().astype(int)]


def _limits_of(curve: Curve) -> dict[tuple[float, int], float]:
    """For each limit and sign of the voltage, how far the sweep went under it."""
    if (limits := curve.limit_a) is None:
        return {}
    return {
        (size, sign): float(np.abs(curve.volts[under]).max())
        for size in np.unique(limits[limits > 0])[: _MOST_LIMITS + 1].tolist()
        for sign in (1, -1)
        if (under := (limits == size) & (sign * curve.volts > 0)).any()
    }


def _columns(one: Judged, only: int | None) -> dict[str, Array]:
    curve, points = one.curve, np.arange(len(one.curve))
    numbers, rows = np.full(len(curve), None, object), points
    for cycle in one.found.cycles:
        first, last = cycle.first_point, cycle.last_point
        inside = points[first : last + 1] if first <= last else np.append(points[first:], points[: last + 1])
        numbers[inside] = cycle.number
        rows = inside if cycle.number == only else rows
    columns = {
        "curve": np.full(len(curve), one.name, object),
        "cycle": numbers,
        "time_s": np.full(len(curve), np.nan) if curve.times_s is None else curve.times_s,
        "voltage_v": curve.volts,
        "current_a": curve.amps,
        "compliance": curve.limited,
    }
    return {name: values[rows] for name, values in columns.items()}
