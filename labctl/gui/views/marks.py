"""Things drawn over a plot at a fixed size on the screen: markers, and the eras."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen, QPixmap, QTransform
from pyqtgraph.graphicsItems.ScatterPlotItem import renderSymbol

from labctl.gui.replay.series import Array
from labctl.gui.theme import theme
from labctl.gui.views.view import write

Era = tuple[float, float, Sequence[str]]  # from, to, and its label from the longest form to the shortest

MOST_LABELLED = 24


class _Overlay(pg.GraphicsObject):  # type: ignore[misc]
    def boundingRect(self) -> QRectF:
        return QRectF(self.viewRect() or QRectF())

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()

    def paint(self, painter: QPainter, *options: object) -> None:
        to_screen = painter.transform()
        painter.resetTransform()
        self.paint_on_screen(painter, to_screen)

    def paint_on_screen(self, painter: QPainter, to_screen: QTransform) -> None:
        raise NotImplementedError


class Marks(_Overlay):
    """Markers of one style. A ScatterPlotItem keeps a style for each point, which is too slow to refill."""

    def __init__(self) -> None:
        super().__init__()
        self.x_values = self.y_values = np.empty(0)
        self._style = ("#000000", "o", 5)
        self.setZValue(1)

    def set_marks(self, x: Array, y: Array, colour: str, symbol: str, size: int) -> None:
        self.x_values, self.y_values, self._style = x, y, (colour, symbol, size)
        self.update()

    def paint_on_screen(self, painter: QPainter, to_screen: QTransform) -> None:
        device = painter.device()
        sprite = _sprite(*self._style, device.devicePixelRatioF() if device else 1.0)
        half = sprite.width() / sprite.devicePixelRatio() / 2
        left = self.x_values * to_screen.m11() + to_screen.dx() - half
        top = self.y_values * to_screen.m22() + to_screen.dy() - half
        for x, y in zip(left.tolist(), top.tolist(), strict=True):
            painter.drawPixmap(QPointF(x, y), sprite)


@lru_cache(maxsize=128)
def _sprite(colour: str, symbol: str, size: int, pixel_ratio: float) -> Any:
    hollow = symbol == "d"
    pen, brush = pg.mkPen(colour if hollow else None), pg.mkBrush(None if hollow else colour)
    return QPixmap.fromImage(renderSymbol(symbol, size, pen, brush, dpr=pixel_ratio))


class Eras(_Overlay):
    """A dashed line where the pattern changes, as in the paper, and each era's label if it fits."""

    def __init__(self, strong: bool = True) -> None:
        super().__init__()
        self._strong = strong
        self.eras: Sequence[Era] = ()
        self._place: tuple[float, ...] = ()  # for which the lines were worked out
        self._lines: list[QLineF] = []
        self.setZValue(-1)

    def set_eras(self, eras: Sequence[Era]) -> None:
        if eras != self.eras:
            self.eras, self._place = eras, ()
            self.update()

    def paint_on_screen(self, painter: QPainter, to_screen: QTransform) -> None:
        area, metrics, colours = to_screen.mapRect(self.boundingRect()), painter.fontMetrics(), theme()
        scale, shift, top, bottom = to_screen.m11(), to_screen.dx(), area.top(), area.bottom()
        if len(self.eras) > MOST_LABELLED:  # So many would hide the curves, unless they are faint.
            painter.setPen(pg.mkPen(colours.line))
        else:
            painter.setPen(
                QPen(QColor(colours.bad if self._strong else colours.muted), 1, Qt.PenStyle.DashLine)
            )
        if (place := (scale, shift, top, bottom)) != self._place:
            xs = [first * scale + shift for first, _, _ in self.eras if first > 0]
            self._place, self._lines = place, [QLineF(x, top, x, bottom) for x in xs]
        if self._lines:
            painter.drawLines(*self._lines)
        for first, last, labels in self.eras if len(self.eras) <= MOST_LABELLED else ():
            left, right = max(first * scale + shift, area.left()), min(last * scale + shift, area.right())
            if fitting := [text for text in labels if metrics.horizontalAdvance(text) + 8 < right - left]:
                write(painter, left + 5, top + metrics.height() / 2, fitting[0], colours.text, side=1)
