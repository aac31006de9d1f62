"""One plot of a chart."""

import html
import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QRectF, Qt

from labctl.gui.replay.series import Array
from labctl.gui.theme import theme
from labctl.gui.views.axis import Axis, Scale, round_up
from labctl.gui.views.marks import Marks


class _Box(pg.ViewBox):  # type: ignore[misc]
    """The wheel and a drag act horizontally, unless they are over the vertical axis or Ctrl is held."""

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        super().wheelEvent(event, _direction(event, axis))

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        super().mouseDragEvent(event, _direction(event, axis))


class _Line(pg.PlotCurveItem):  # type: ignore[misc]
    def boundingRect(self) -> QRectF:
        """The whole plot, which spares measuring the data at each refill."""
        # The item's own viewRect is cached, and a curve does not renew it when the view changes.
        return QRectF(box.viewRect()) if isinstance(box := self.getViewBox(), pg.ViewBox) else QRectF()


def _direction(event: Any, axis: int | None) -> int:
    return int(bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier)) if axis is None else axis


class Pane:
    """One plot. Its curves and markers are kept and refilled, since making them anew is slow."""

    def __init__(self, chart: Any, row: int, x: Scale, y: Scale, last: bool) -> None:
        self.scale = y
        self._pixel_ratio = chart.devicePixelRatioF
        self.axes = {"left": Axis("left", y), "bottom": Axis("bottom", x)}
        self.plot = chart.addPlot(
            row, 0, viewBox=_Box(enableMenu=False), axisItems=self.axes, enableMenu=False
        )
        self.box = self.plot.getViewBox()
        self.plot.hideButtons()
        self.box.disableAutoRange()
        self.axes["left"].setWidth(
            round(chart.fontMetrics().horizontalAdvance("-100 mV") + (28 if y.name else 12))
        )
        self.axes["bottom"].setStyle(showValues=last)
        foot = chart.fontMetrics().height() + 7 if last else 6
        self.axes["bottom"].setHeight(foot)
        chart.ci.layout.setRowPreferredHeight(row, 30 + foot)
        chart.ci.layout.setRowStretchFactor(row, 1)
        # The horizontal axis is named in the corner, which saves a line of a small screen.
        self._x_name, self._corner = x.name if last else "", pg.LabelItem(justify="left")
        if last:
            self.plot.layout.addItem(self._corner, 3, 0)
        self.cursor = self.add(pg.InfiniteLine(angle=90))
        self.cursor.hide()
        self.zoomed = False
        self._range: tuple[float, float] | None = None
        self._pools: dict[bool, list[Any]] = {False: [], True: []}
        self._used = {False: 0, True: 0}
        self._styles: dict[Any, object] = {}
        self._extremes: list[float] = []

    def add(self, item: Any) -> Any:
        self.box.addItem(item, ignoreBounds=True)
        return item

    def restyle(self) -> None:
        for axis in self.axes.values():
            axis.setPen(theme().muted)
            axis.setTextPen(theme().muted)
        self.axes["left"].setLabel(html.escape(self.scale.name) or None, color=theme().muted)
        self.axes["left"].resizeEvent()  # pyqtgraph centres a label only then.
        self._corner.setText(html.escape(self._x_name), color=theme().muted)
        self.cursor.setPen(pg.mkPen(theme().muted, style=Qt.PenStyle.DotLine))

    def line(self, x: Array, y: Array, colour: str, dashed: bool = False, smooth: bool = False) -> None:
        item, y = self._next(False), self._placed(y)
        # Qt draws wide or smoothed lines slowly, so they are for curves with few points.
        smooth = smooth and len(x) <= 300
        width = (1.6 if smooth else 1) * self._pixel_ratio() if len(x) <= 700 else 1
        if self._restyles(item, (colour, dashed, width)):
            style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
            item.setPen(pg.mkPen(colour, width=width, style=style))
        item.setData(x.astype(float), y, connect="finite", antialias=smooth)

    def marks(self, x: Array, y: Array, colour: str, symbol: str = "o", size: int = 5) -> None:
        item, y = self._next(True), self._placed(y)
        shown = np.isfinite(x) & np.isfinite(y)
        item.set_marks(x[shown], y[shown], colour, symbol, size)

    def finish(self, span: tuple[float, float] | None = None, headroom: float = 0.0) -> None:
        """Hide what was not refilled, and fit the vertical axis to `span` or else to the data."""
        for kind, pool in self._pools.items():
            for number, item in enumerate(pool):
                item.setVisible(number < self._used[kind])
            self._used[kind] = 0
        extremes, self._extremes = self._extremes, []
        if span is None and self.scale.logarithmic:
            span = (math.floor(min(extremes, default=-9) - 0.1), math.ceil(max(extremes, default=-3) + 0.1))
        elif span is None:
            span = (-round_up(-min(extremes, default=0)), round_up(max(extremes, default=0)))
        span = (span[0], span[1] + headroom * (span[1] - span[0]))
        if span != self._range and not self.zoomed:
            self._range = span
            self.box.setYRange(*(span if span[0] < span[1] else (0, 1e-6)), padding=0.06)
        self.box.prepareForPaint()  # Left until the painting, a new range would have it all painted twice.

    def drawn(self) -> list[tuple[Array, Array]]:
        """The places of the lines' points, and then of the markers."""
        lines = [item.getData() for item in self._pools[False] if item.isVisible()]
        return lines + [(item.x_values, item.y_values) for item in self._pools[True] if item.isVisible()]

    def fit(self) -> None:
        self.zoomed, self._range = False, None

    def _placed(self, values: Array) -> Array:
        placed = self.scale.place(values.astype(float))
        if len(finite := placed[np.isfinite(placed)]):
            self._extremes += [finite.min(), finite.max()]
        return placed

    def _next(self, marks: bool) -> Any:
        pool, number = self._pools[marks], self._used[marks]
        self._used[marks] += 1
        if number == len(pool):
            pool.append(self.add(Marks() if marks else _Line()))
        return pool[number]

    def _restyles(self, item: Any, style: object) -> bool:
        before, self._styles[item] = self._styles.get(item), style
        return before != style
