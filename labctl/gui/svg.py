"""A widget as SVG.

Qt's own generator does not clip, and keeps a curve in its own units, where nanoamperes are lost to a
browser's rounding. This one writes everything in pixels.
"""

import re
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from PyQt5.QtCore import QBuffer, QPoint, QPointF, QRectF, Qt
from PyQt5.QtGui import (
    QBrush,
    QColor,
    QFontInfo,
    QLinearGradient,
    QPaintDevice,
    QPaintEngine,
    QPainter,
    QPainterPath,
    QPen,
    QPolygonF,
    QRegion,
    QTransform,
)
from PyQt5.QtWidgets import (
    QAbstractButton,
    QAbstractScrollArea,
    QComboBox,
    QGraphicsView,
    QLineEdit,
    QScrollBar,
    QTabBar,
    QTabWidget,
    QWidget,
)

from labctl.gui.theme import theme

_CONTROLS = (QAbstractButton, QComboBox, QLineEdit, QScrollBar, QTabBar)  # no part of a figure
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def svg_of(widget: QWidget) -> str:
    width, height, engine = widget.width(), widget.height(), _Engine(widget.devicePixelRatioF())
    widget.grab()  # That lays out a widget which has never been shown.
    cached = {chart: chart.cacheMode() for chart in widget.findChildren(QGraphicsView)}
    for chart in cached:
        chart.setCacheMode(QGraphicsView.CacheModeFlag.CacheNone)  # Its background would come as a bitmap.
    _draw(widget, QPoint(), engine)
    for chart, mode in cached.items():
        chart.setCacheMode(mode)
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'width="{width}" height="{height}" viewBox="0 0 {width} {height}" stroke-linejoin="round">\n'
        f'<rect width="100%" height="100%" fill="{theme().base}"/>\n' + "\n".join(engine.parts) + "\n</svg>\n"
    )


def _draw(widget: QWidget, at: QPoint, engine: "_Engine") -> None:
    """An inner `svg` element clips its contents, as a widget does."""
    engine.parts.append(
        f'<svg x="{at.x()}" y="{at.y()}" width="{widget.width()}" height="{widget.height()}">'
    )
    if not isinstance(widget, QTabWidget | QAbstractScrollArea):  # They paint only a frame, as a bitmap.
        device = _Device(widget, engine)
        with QPainter(device) as painter:
            QWidget.render(widget, painter, QPoint(), QRegion(), QWidget.RenderFlag.IgnoreMask)
    for child in widget.children():
        if isinstance(child, QWidget) and not (
            child.isHidden() or child.isWindow() or isinstance(child, _CONTROLS)
        ):
            _draw(child, child.pos(), engine)
    engine.parts.append("</svg>")


class _Device(QPaintDevice):
    def __init__(self, widget: QWidget, engine: QPaintEngine) -> None:
        super().__init__()
        self._widget, self._engine = widget, engine

    def paintEngine(self) -> QPaintEngine:
        return self._engine

    def metric(self, metric: QPaintDevice.PaintDeviceMetric) -> int:
        widget, metrics = self._widget, QPaintDevice.PaintDeviceMetric
        return {
            metrics.PdmWidth: widget.width(),
            metrics.PdmHeight: widget.height(),
            metrics.PdmDepth: 32,
            metrics.PdmDevicePixelRatio: 1,
            metrics.PdmDevicePixelRatioScaled: round(self.devicePixelRatioFScale()),
        }.get(metric, widget.logicalDpiY())


class _Engine(QPaintEngine):
    """Qt turns lines, rectangles and ellipses into the paths and polygons that are drawn here."""

    def __init__(self, pixel_ratio: float) -> None:
        super().__init__(QPaintEngine.PaintEngineFeature.AllFeatures)
        self.parts: list[str] = []
        self._pixel_ratio = pixel_ratio
        self._ids: dict[str, str] = {}

    def begin(self, device: QPaintDevice | None) -> bool:
        return True

    def end(self) -> bool:
        return True

    def type(self) -> QPaintEngine.Type:
        return QPaintEngine.Type.SVG

    def updateState(self, state: Any) -> None:
        self._state = state

    def drawPath(self, path: QPainterPath) -> None:
        self._shape(path, self._state.brush())

    def drawPolygon(self, points: Any, mode: Any) -> None:
        (path := QPainterPath()).addPolygon(QPolygonF([QPointF(point) for point in points]))
        if closed := mode != QPaintEngine.PolygonDrawMode.PolylineMode:
            path.closeSubpath()
        self._shape(path, self._state.brush() if closed else QBrush())

    def drawTextItem(self, at: QPointF, item: Any) -> None:
        font, text = QFontInfo(item.font()), _NOT_XML.sub("", item.text())
        self._add(
            f'<text x="{at.x():.2f}" y="{at.y():.2f}" transform="{_matrix(self._state.transform())}" '
            f"font-family={quoteattr(f'{font.family()!r}, sans-serif')} "
            f'font-size="{font.pixelSize()}" font-weight="{"bold" if font.bold() else "normal"}" '
            f'{_ink("fill", self._state.pen().color())} xml:space="preserve">{escape(text)}</text>'
        )

    def drawPixmap(self, box: QRectF, pixmap: Any, source: QRectF) -> None:
        pixmap.copy(source.toRect()).save(buffer := QBuffer(), "PNG")
        self._add(
            f'<image x="{box.x()}" y="{box.y()}" width="{box.width()}" height="{box.height()}" '
            f'transform="{_matrix(self._state.transform())}" preserveAspectRatio="none" '
            f'xlink:href="data:image/png;base64,{buffer.data().toBase64().data().decode()}"/>'
        )

    def _shape(self, path: QPainterPath, brush: QBrush) -> None:
        if outline := "".join(_steps(self._state.transform().map(path))):
            self._add(f'<path d="{outline}" {self._fill(brush)} {self._stroke(self._state.pen())}/>')

    def _fill(self, brush: QBrush) -> str:
        if not isinstance(gradient := brush.gradient(), QLinearGradient):
            return 'fill="none"' if brush.style() == Qt.BrushStyle.NoBrush else _ink("fill", brush.color())
        a, b = (self._state.transform().map(end) for end in (gradient.start(), gradient.finalStop()))
        stops = "".join(
            f'<stop offset="{at:.3f}" stop-color="{ink.name()}"/>' for at, ink in gradient.stops()
        )
        ends = f'gradientUnits="userSpaceOnUse" x1="{a.x()}" y1="{a.y()}" x2="{b.x()}" y2="{b.y()}"'
        return f'fill="{self._defined("linearGradient", f"{ends}>{stops}")}"'

    def _stroke(self, pen: QPen) -> str:
        if pen.style() == Qt.PenStyle.NoPen:
            return ""
        scale = (
            1 / self._pixel_ratio if pen.isCosmetic() else abs(self._state.transform().determinant()) ** 0.5
        )
        width = max(pen.widthF() * scale, 0.75)
        dashes = " ".join(f"{length * width:.2f}" for length in pen.dashPattern()) or "none"
        return f'{_ink("stroke", pen.color())} stroke-width="{width:.2f}" stroke-dasharray="{dashes}"'

    def _add(self, element: str) -> None:
        if (painter := self.painter()) and painter.hasClipping():
            outline = "".join(_steps(self._state.transform().map(painter.clipPath())))
            clip = self._defined("clipPath", f'><path d="{outline}"/>')
            element = f'<g clip-path="{clip}">{element}</g>'
        self.parts.append(element)

    def _defined(self, tag: str, rest: str) -> str:
        if rest not in self._ids:
            self._ids[rest] = f"d{len(self._ids)}"
            self.parts.append(f'<defs><{tag} id="{self._ids[rest]}" {rest}</{tag}></defs>')
        return f"url(#{self._ids[rest]})"


def _steps(path: QPainterPath) -> Iterator[str]:
    for n in range(path.elementCount()):
        element = path.elementAt(n)
        yield f"{'MLC '[element.type]}{element.x:.2f} {element.y:.2f}"


def _ink(part: str, colour: QColor) -> str:
    return f'{part}="{colour.name()}"' + f' {part}-opacity="{colour.alphaF():.2f}"' * (colour.alpha() < 255)


def _matrix(t: QTransform) -> str:
    return f"matrix({t.m11():g} {t.m12():g} {t.m21():g} {t.m22():g} {t.dx():g} {t.dy():g})"
