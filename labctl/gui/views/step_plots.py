"""Plots against the step number. They share their zoom and their cursor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from PyQt5.QtCore import QObject, pyqtSignal

from labctl.gui.replay.position import ReplayPosition
from labctl.gui.replay.series import Series
from labctl.gui.text import si
from labctl.gui.theme import theme
from labctl.gui.views.axis import Scale, round_up
from labctl.gui.views.chart import Chart
from labctl.gui.views.marks import MOST_LABELLED, Era, Eras
from labctl.gui.views.pane import Pane
from labctl.gui.views.view import Key, Legend, View
from labctl.gui.widgets import column, row

_SIGNS = {"": "\N{EM DASH}", "o": "\N{BLACK CIRCLE}", "x": "\N{MULTIPLICATION X}", "d": "\N{WHITE DIAMOND}"}
_WHOLE_RUN_STEPS = 100  # A longer run's axis grows with it.
_MOST_ERAS = 200  # More would be a solid block.


@dataclass(frozen=True)
class Curve:
    name: str
    series: Series
    colour: str
    symbol: str = ""  # a line, or markers of this pyqtgraph symbol
    pane: int = 0
    whole: bool = False  # from another log, so not cut off at the moment shown

    def end(self, position: ReplayPosition) -> int:
        return 2**62 if self.whole else position.steps


class StepAxis(QObject):
    zoomed = pyqtSignal()
    pointed = pyqtSignal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.zoom: tuple[float, float] | None = None
        self.overlaid_steps = 0

    def span(self, position: ReplayPosition) -> tuple[float, float]:
        whole = min(position.recording.log.planned_steps, max(_WHOLE_RUN_STEPS, round_up(position.steps)))
        last = max(whole, self.overlaid_steps, 1)
        return self.zoom or (-0.01 * last, last)

    def zoom_to(self, low: float, high: float) -> None:
        low = min(max(low, -1e9), 1e9)
        self.zoom = (low, min(max(high, low + 2), 2e9))
        self.zoomed.emit()

    def fit(self) -> None:
        self.zoom = None
        self.zoomed.emit()


class StepPlotView(View):
    column_name = ""  # of the exported values
    waiting = "No steps yet"

    def __init__(self, axis: StepAxis, scale: Scale) -> None:
        super().__init__()
        self.axis, self.legend, self.chart = axis, Legend(), Chart(Scale("Step"), [scale])
        self.heading = row(self.legend)
        self._curves: Sequence[Curve] = ()
        self._eras: dict[Pane, Eras] = {}
        self._cursor: float | None = None
        self.setLayout(layout := column(self.heading, self.chart))
        layout.setSpacing(0)
        self.chart.zoomed.connect(axis.zoom_to)
        self.chart.unzoomed.connect(self.fit)
        self.chart.pointed.connect(axis.pointed)
        axis.zoomed.connect(lambda: self.show_position(self.position))
        axis.pointed.connect(self._point)

    def curves(self, position: ReplayPosition) -> Sequence[Curve]:
        raise NotImplementedError

    def vertical_span(self) -> tuple[float, float] | None:
        return None

    def era_labels(self, position: ReplayPosition, era: int) -> Sequence[str]:
        return ()

    def draw(self) -> None:
        position = self.position
        self._curves = self.curves(position) if position else ()
        empty = not (position and (position.steps or any(curve.whole for curve in self._curves)))
        self.chart.set_placeholder("" if not empty else "No steps yet" if position else self.waiting)
        if position:
            self.chart.set_span(*self.axis.span(position))
            for curve in self._curves:
                self.plot(curve, position)
            eras = self._eras_in_view(position)
            self._eras = {pane: self._eras.get(pane) or pane.add(Eras()) for pane in self.chart.panes}
            for pane, item in self._eras.items():
                item.set_eras(eras)
                pane.finish(self.vertical_span())
        self._point(self._cursor)

    def plot(self, curve: Curve, position: ReplayPosition) -> None:
        pane, (low, high), width = self.chart.panes[curve.pane], self.chart.span, max(self.width(), 200)
        window = (int(low), int(high) + 1, curve.end(position))
        if curve.symbol in ("x", "d"):
            pane.marks(*curve.series.thinned(*window, width // 8), curve.colour, curve.symbol, size=8)
        elif curve.symbol:
            pane.marks(*curve.series.outline(*window, width // 8), curve.colour, curve.symbol)
        else:
            steps, values = curve.series.outline(*window, self.pixels())
            pane.line(steps, values, curve.colour)
            dotted = slice(None) if high - low < width / 5 else slice(-1, None)
            pane.marks(steps[dotted], values[dotted], curve.colour, size=4)

    def pixels(self) -> int:
        """With a group of points for each, a busy curve is drawn as a solid band."""
        return round(max(self.width(), 200) * self.devicePixelRatioF())

    def restyle(self) -> None:
        self.chart.restyle()
        super().restyle()

    def fit(self) -> None:
        for pane in self.chart.panes:
            pane.fit()
        self.axis.fit()

    def table(self) -> dict[str, Any]:
        position = self.position
        found = (
            [(c.name, *c.series.points(c.end(position))) for c in self.curves(position)] if position else []
        )
        return {
            "series": np.array([name for name, _, _ in found], object).repeat([len(x) for _, x, _ in found]),
            "step": np.concatenate([np.empty(0, int), *(steps for _, steps, _ in found)]),
            self.column_name: np.concatenate([np.empty(0), *(values for _, _, values in found)]),
        }

    def read_out(self, position: ReplayPosition, step: int) -> list[Key]:
        keys: list[Key] = [("", "", f"Step {step}")]
        for curve in self._curves:
            near = curve.series.nearest(step, curve.end(position))
            if near and near[0] == step:
                value = "" if curve.symbol in ("x", "d") else si(near[1], self.chart.panes[0].scale.unit, 4)
                keys.append((_SIGNS[curve.symbol], curve.colour, f"{curve.name} {value}".strip()))
        return keys

    def _point(self, x: float | None) -> None:
        self._cursor, position = x, self.position
        if x is None or not (position and position.steps):
            keys = list({c.name: (_SIGNS[c.symbol], c.colour, c.name) for c in self._curves}.values())
            self.chart.set_cursor(None)
            self.legend.set_keys([] if self.chart.placeholder else keys)
        else:
            step = max(0, min(round(x), max(position.steps, self.axis.overlaid_steps) - 1))
            self.chart.set_cursor(step)
            self.legend.set_keys(self.read_out(position, step), passing=True)

    def _eras_in_view(self, position: ReplayPosition) -> list[Era]:
        starts, (low, high) = position.recording.era_starts, self.chart.span
        begun, first = starts.before(position.steps), max(starts.before(int(low)) - 1, 0)
        eras = range(first, min(begun, starts.before(int(high) + 1)))
        if len(eras) > _MOST_ERAS:
            return []
        edges = [*(starts.values[eras.start : eras.stop] - 0.5).tolist(), high]
        labels = [self.era_labels(position, n) if len(eras) <= MOST_LABELLED else () for n in eras]
        return list(zip(edges, edges[1:], labels, strict=False))


class ReadVoltageView(StepPlotView):
    title, column_name = "Read voltage", "read_v"

    def __init__(self, axis: StepAxis) -> None:
        super().__init__(axis, Scale("Voltage", "V"))

    def curves(self, position: ReplayPosition) -> Sequence[Curve]:
        return [Curve("last rung of the ladder", position.recording.read_v, theme().colour(2))]


class PowerView(StepPlotView):
    title, column_name = "Power", "power_w"

    def __init__(self, axis: StepAxis) -> None:
        super().__init__(axis, Scale("Mean", "W", logarithmic=True))

    def curves(self, position: ReplayPosition) -> Sequence[Curve]:
        recording = position.recording
        begun = [
            (kind, one) for kind, one in recording.bias_power.items() if one.steps.before(position.steps)
        ]
        biases = [Curve(kind, one, theme().colour(n + 1), "o") for n, (kind, one) in enumerate(begun)]
        return [Curve("read", recording.read_power, theme().colour(0)), *biases]
