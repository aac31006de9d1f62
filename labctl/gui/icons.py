"""Icons, drawn in the theme's colours so that they suit light, dark and any scaling."""

from PyQt5.QtCore import QPointF, Qt
from PyQt5.QtGui import QColor, QIcon, QPainter, QPixmap, QPolygonF

Shape = tuple[tuple[float, float], ...]


def _bar(left: float, right: float) -> Shape:
    return (left, 3), (right, 3), (right, 13), (left, 13)


# Polygons on a 16 x 16 grid.
_SHAPES: dict[str, tuple[Shape, ...]] = {
    "play": (((4, 2.5), (13.5, 8), (4, 13.5)),),
    "pause": (_bar(3.5, 6.5), _bar(9.5, 12.5)),
    "stop": (_bar(3, 13),),
    "step": (((3, 3), (10.5, 8), (3, 13)), _bar(11, 13)),
    "back": (((13, 3), (5.5, 8), (13, 13)), _bar(3, 5)),
    "end": (((1, 3), (7, 8), (1, 13)), ((7, 3), (13, 8), (7, 13)), _bar(13, 15)),
    "ok": (((1.5, 9), (3.3, 7.2), (6, 10), (12.7, 3), (14.5, 4.8), (6, 13.6)),),
    "warning": (((6.6, 2), (9.4, 2), (9, 10), (7, 10)), ((6.7, 11.5), (9.3, 11.5), (9.3, 14), (6.7, 14))),
    "failed": (((2, 4), (4, 2), (14, 12), (12, 14)), ((12, 2), (14, 4), (4, 14), (2, 12))),
    "labctl": (
        ((1, 13), (5, 3), (8, 9), (11, 2), (15, 13), (12.5, 13), (10.8, 8), (8, 14), (5.2, 8.5), (3.5, 13)),
    ),
}


def icon(name: str, colour: str) -> QIcon:
    made = QIcon(_picture(name, colour))
    made.addPixmap(_picture(name, "#80858c96"), QIcon.Mode.Disabled)
    return made


def _picture(name: str, colour: str) -> QPixmap:
    picture = QPixmap(64, 64)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(colour))
        for shape in _SHAPES[name]:
            painter.drawPolygon(QPolygonF([QPointF(4 * x, 4 * y) for x, y in shape]))
    return picture
