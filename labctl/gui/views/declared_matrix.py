"""A matrix that a procedure declares."""

from typing import Any

import numpy as np
from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QMouseEvent, QPainter, QPaintEvent
from PyQt5.QtWidgets import QSizePolicy, QWidget

from labctl.gui.replay.series import Array
from labctl.gui.text import Label, symbols, tooltip
from labctl.gui.theme import theme
from labctl.gui.views.shades import ink_on, shade
from labctl.gui.views.view import View, write
from labctl.gui.views.xy_plot import DeclaredPlot
from labctl.gui.widgets import column
from labctl.procedures.base.matrix_plot import MatrixPlot
from labctl.procedures.base.plots import LinePlot


class DeclaredMatrix(View):
    def __init__(self, plot: MatrixPlot, no_rows: Array) -> None:
        super().__init__()
        self.plot, self.caption, self.chart = plot, Label(), _Cells(plot, no_rows)
        self.setLayout(layout := column(self.caption, self.chart))
        layout.setStretch(1, 1)
        self.show_rows(no_rows)

    def show_rows(self, rows: Array) -> None:
        self.chart.matrix = matrix = self.plot.matrix(rows)
        self.caption.setText(symbols(self.plot.heading) + f" ({matrix.title})" * bool(matrix.title))
        self.chart.update()

    def table(self) -> dict[str, Any]:
        matrix, plot = self.chart.matrix, self.plot
        return {
            plot.row: np.array(matrix.rows, object).repeat(len(matrix.columns)),
            plot.column: np.array(matrix.columns * len(matrix.rows), object),
            plot.value or "count": matrix.cells.ravel(),
        }


def view_of(plot: LinePlot | MatrixPlot, no_rows: Array) -> DeclaredPlot | DeclaredMatrix:
    view = DeclaredMatrix(plot, no_rows) if isinstance(plot, MatrixPlot) else DeclaredPlot(plot, no_rows)
    # A chart's own idea of its height would push the next plot out of sight.
    view.chart.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    return view


class _Cells(QWidget):
    def __init__(self, plot: MatrixPlot, no_rows: Array) -> None:
        super().__init__()
        self._plot, self.matrix = plot, plot.matrix(no_rows)
        self.setMouseTracking(True)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        matrix, metrics, muted = self.matrix, self.fontMetrics(), theme().muted
        with QPainter(self) as painter:
            if not matrix.cells.size:
                write(painter, self.width() / 2, self.height() / 2, "Nothing to draw yet", muted)
                return
            (low, high), area, line = matrix.span, self._area(), metrics.height()
            for (down, across), value in np.ndenumerate(matrix.cells):
                if np.isfinite(value):
                    cell, text = self._cell(area, down, across), symbols(self._plot.text(float(value)))
                    painter.fillRect(
                        cell.adjusted(0.5, 0.5, -0.5, -0.5), fill := shade((value - low) / (high - low or 1))
                    )
                    if metrics.horizontalAdvance(text) < cell.width() and metrics.ascent() <= cell.height():
                        write(painter, cell.center().x(), cell.center().y(), text, ink_on(fill))
            first = self._cell(area, 0, 0)
            for down in range(0, len(matrix.rows), 1 + int((metrics.ascent() - 1) / first.height())):
                name = self._fitted(matrix.rows[down], area.left() - 8)
                write(painter, area.left() - 6, self._cell(area, down, 0).center().y(), name, muted, -1)
            every = 1 + int(line / first.width())
            for across in range(0, len(matrix.columns), every):
                name = self._fitted(matrix.columns[across], every * first.width() - 2)
                write(painter, self._cell(area, 0, across).center().x(), area.top() - line / 2, name, muted)
            sides = f"{self._plot.row} \N{DOWNWARDS ARROW}    {self._plot.column} \N{RIGHTWARDS ARROW}"
            write(painter, area.center().x(), area.bottom() + line / 2 + 2, sides, muted)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        matrix, area = self.matrix, self._area()
        said = [
            f"{matrix.rows[down]}, {matrix.columns[across]}: {self._plot.text(float(value))}"
            for (down, across), value in np.ndenumerate(matrix.cells)
            if event and np.isfinite(value) and self._cell(area, down, across).contains(event.localPos())
        ]
        self.setToolTip(tooltip(said[0]) if said else "")

    def _fitted(self, name: str, width: float) -> str:
        return self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, int(width))

    def _area(self) -> QRectF:
        metrics = self.fontMetrics()
        left = min(max(map(metrics.horizontalAdvance, self.matrix.rows), default=0) + 14, self.width() / 3)
        line = metrics.height() + 4
        return QRectF(left, line, max(self.width() - left - 8, 1), max(self.height() - 2 * line, 1))

    def _cell(self, area: QRectF, down: int, across: int) -> QRectF:
        height, width = area.height() / len(self.matrix.rows), area.width() / len(self.matrix.columns)
        return QRectF(area.left() + across * width, area.top() + down * height, width, height)
