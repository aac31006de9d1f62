"""Things drawn over a plot at a fixed size on the screen: markers, arrows and the eras."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPaintEngine, QPainter, QPen, QPixmap, QPolygonF, QTransform
from pyqtgraph.graphicsItems.ScatterPlotItem import Symbols, renderSymbol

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
        if (engine := painter.paintEngine()) and engine.type() == QPaintEngine.Type.SVG:
            self._paint_outlines(painter, to_screen)
            return
        device = painter.device()
        sprite = _sprite(*self._style, device.devicePixelRatioF() if device else 1.0)
        half = sprite.width() / sprite.devicePixelRatio() / 2
        left = self.x_values * to_screen.m11() + to_screen.dx() - half
        top = self.y_values * to_screen.m22() + to_screen.dy() - half
        for x, y in zip(left.tolist(), top.tolist(), strict=True):
            painter.drawPixmap(QPointF(x, y), sprite)

    def _paint_outlines(self, painter: QPainter, to_screen: QTransform) -> None:
        colour, symbol, size = self._style
        pen, brush = _inks(colour, symbol)
        painter.setPen(pen)
        painter.setBrush(brush)
        outline = QTransform.fromScale(size, size).map(Symbols[symbol])
        for x, y in zip(self.x_values.tolist(), self.y_values.tolist(), strict=True):
            painter.drawPath(outline.translated(to_screen.map(QPointF(x, y))))


def _inks(colour: str, symbol: str) -> tuple[Any, Any]:
    hollow = symbol == "d"
    return pg.mkPen(colour if hollow else None), pg.mkBrush(None if hollow else colour)


@lru_cache(maxsize=128)
def _sprite(colour: str, symbol: str, size: int, pixel_ratio: float) -> Any:
    return QPixmap.fromImage(renderSymbol(symbol, size, *_inks(colour, symbol), dpr=pixel_ratio))


class Arrows(_Overlay):
    """Arrowheads that show which way a curve goes."""

    def __init__(self) -> None:
        super().__init__()
        self.ends: Sequence[tuple[float, float, float, float]] = ()  # x and y of each tail, then of its head
        self.setZValue(0.5)

    def set_arrows(self, ends: Sequence[tuple[float, float, float, float]]) -> None:
        self.ends = ends
        self.update()

    def paint_on_screen(self, painter: QPainter, to_screen: QTransform) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(theme().text))
        head = QPolygonF([QPointF(6, 0), QPointF(-5, 4), QPointF(-2, 0), QPointF(-5, -4)])
        for ends in self.ends:
            line = to_screen.map(QLineF(*ends))
            turned = QTransform.fromTranslate(line.center().x(), line.center().y()).rotate(-line.angle())
            painter.drawPolygon(turned.map(head))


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
