"""One quantity against another, as in the plots that a procedure declares."""

from typing import Any

import numpy as np

from labctl.gui.replay.series import Array
from labctl.gui.text import Label, si, symbols
from labctl.gui.theme import theme
from labctl.gui.views.axis import Scale
from labctl.gui.views.chart import Chart
from labctl.gui.views.view import Legend, View
from labctl.gui.widgets import column
from labctl.procedures.base.plots import MOST_MARKS, LinePlot

_DOT = "\N{BLACK CIRCLE}"


class XyPlot(View):
    waiting = "Nothing to draw yet"

    def __init__(self, x: Scale, y: Scale) -> None:
        super().__init__()
        self.caption, self.legend, self.chart = Label(), Legend(), Chart(x, [y])
        self._x, self._pane = x, self.chart.panes[0]
        self._zoom: tuple[float, float] | None = None
        self._pane.axes["left"].setWidth(self.fontMetrics().horizontalAdvance(si(-100e6, "Ohm")) + 32)
        self.chart.zoomed.connect(self._zoom_to)
        self.chart.unzoomed.connect(self.fit)
        self.setLayout(layout := column(self.caption, self.legend, self.chart))
        layout.setStretch(2, 1)
        layout.setSpacing(2)

    def restyle(self) -> None:
        self.chart.restyle()
        super().restyle()

    def fit(self) -> None:
        self._zoom = None
        self._pane.fit()
        self.draw()

    def _finish(self, x: Array, y: Array) -> None:
        x, y = self._x.place(x), self._pane.scale.place(y)
        shown = np.isfinite(x) & np.isfinite(y)
        self.chart.set_placeholder("" if shown.any() else self.waiting)
        self.chart.set_span(*self._zoom or _span(x[shown], 0.04))
        low, high = _span(y[shown], 0)
        room = 0.35 * self._pane.scale.logarithmic  # A steady device should look steady.
        self._pane.finish((low - room, high + room))

    def _zoom_to(self, low: float, high: float) -> None:
        self._zoom = low, high
        self.chart.set_span(low, high)


class DeclaredPlot(XyPlot):
    def __init__(self, plot: LinePlot, no_rows: Array) -> None:
        (x, y), names = plot.axes, no_rows.dtype.names or ()
        x_float, y_float = (
            any(name in names and no_rows.dtype[name].kind == "f" for name in some)
            for some in ([plot.x], plot.ys)
        )
        super().__init__(Scale(*x, plot.log_x, x_float), Scale(*y, plot.log_y, y_float))
        self.plot, self.lines = plot, plot.lines(no_rows)
        self.caption.setText(symbols(plot.caption) or f"{y[0] or plot.table} against {x[0].lower()}.")

    def show_rows(self, rows: Array) -> None:
        self.lines = self.plot.lines(rows)
        self.draw()

    def draw(self) -> None:
        for number, line in enumerate(self.lines):
            x, colour = self._x.place(line.x), theme().colour(number)
            if self.plot.joined or len(x) > MOST_MARKS:
                self._pane.line(x, line.y, colour, smooth=True)
            if len(x) <= MOST_MARKS:
                self._pane.marks(x, line.y, colour)
        keys = [(_DOT, theme().colour(number), symbols(line.label)) for number, line in enumerate(self.lines)]
        self.legend.set_keys(keys if self.plot.by or len(keys) > 1 else [])
        self._finish(self._joined("x"), self._joined("y"))

    def table(self) -> dict[str, Any]:
        plot, labels = self.plot, np.array([line.label for line in self.lines], object)
        return {
            "series": labels.repeat([len(line.x) for line in self.lines]),
            plot.x: self._joined("x"),
            plot.ys[0] if len(plot.ys) == 1 else "value": self._joined("y"),
            "step": self._joined("steps"),
        }

    def _joined(self, part: str) -> Array:
        return np.concatenate([np.empty(0, int), *(getattr(line, part) for line in self.lines)])


def _span(values: Array, margin: float) -> tuple[float, float]:
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    room = margin * (high - low) if high - low > 1e-9 * abs(high) else 0.1 * abs(high) or 0.5
    return low - room, high + room
