"""Stacked plots with one horizontal axis and a cursor."""

from collections.abc import Sequence

import pyqtgraph as pg
from PyQt5.QtCore import QEvent, QPointF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent

from labctl.gui.theme import theme
from labctl.gui.views.axis import Scale
from labctl.gui.views.pane import Pane


class Chart(pg.GraphicsLayoutWidget):  # type: ignore[misc]
    zoomed = pyqtSignal(float, float)
    unzoomed = pyqtSignal()
    pointed = pyqtSignal(object)  # the place along the horizontal axis, or None

    def __init__(self, x: Scale, scales: Sequence[Scale]) -> None:
        super().__init__()
        self.placeholder = ""
        self.span = (0.0, 1.0)
        self.panes: list[Pane] = []
        self._x = x
        self.ci.setContentsMargins(2, 6, 27, 0)
        self.ci.setSpacing(4)
        self.scene().sigMouseMoved.connect(self._point)
        self.set_scales(scales)

    def set_scales(self, scales: Sequence[Scale]) -> None:
        if list(scales) == [pane.scale for pane in self.panes]:
            return
        if len(scales) != len(self.panes):
            self.ci.clear()
            self.panes = [Pane(self, n, self._x, y, n == len(scales) - 1) for n, y in enumerate(scales)]
            for pane in self.panes:
                pane.box.setXRange(*self.span, padding=0)
                pane.box.sigRangeChangedManually.connect(lambda axes, pane=pane: self._moved(pane, *axes))
        for pane, scale in zip(self.panes, scales, strict=True):
            pane.scale = scale
        self.restyle()

    def restyle(self) -> None:
        self.setBackground(theme().base)
        for pane in self.panes:
            pane.restyle()

    def set_span(self, low: float, high: float) -> None:
        if (low, high) != self.span:
            self.span = (low, high)
            for pane in self.panes:
                pane.box.setXRange(low, high, padding=0)

    def set_cursor(self, x: float | None) -> None:
        for pane in self.panes:
            pane.cursor.setVisible(x is not None)
            pane.cursor.setPos(x or 0)

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.placeholder:
            super().paintEvent(event)
            return
        with QPainter(self.viewport()) as painter:
            painter.fillRect(self.rect(), QColor(theme().base))
            painter.setPen(QColor(theme().muted))
            flags = int(Qt.AlignmentFlag.AlignCenter) | int(Qt.TextFlag.TextWordWrap)
            painter.drawText(self.rect().adjusted(10, 0, -10, -16), flags, self.placeholder)

    def set_placeholder(self, text: str) -> None:
        if text != self.placeholder:
            self.placeholder = text
            self.viewport().update()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.unzoomed.emit()

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.pointed.emit(None)

    def _point(self, place: QPointF) -> None:
        over = [pane.box for pane in self.panes if pane.box.sceneBoundingRect().contains(place)]
        self.pointed.emit(over[0].mapSceneToView(place).x() if over and not self.placeholder else None)

    def _moved(self, pane: Pane, along_x: bool, along_y: bool) -> None:
        pane.zoomed |= bool(along_y)
        if along_x:
            self.zoomed.emit(*pane.box.viewRange()[0])
