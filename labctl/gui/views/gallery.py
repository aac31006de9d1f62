"""A screening's tray: a small picture of each device's loop, the ranking and the wiring."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt5.QtWidgets import QFrame, QHeaderView, QTabWidget, QTreeWidget, QTreeWidgetItem, QWidget

from labctl.gui.replay.recording import Recording
from labctl.gui.replay.series import Array
from labctl.gui.text import Label, counted, symbols
from labctl.gui.theme import theme
from labctl.gui.views.curves.judged import verdict_colour
from labctl.gui.widgets import column, holder
from labctl.procedures.base.results import Cells
from labctl.procedures.screening.ranking import ranking, wiring
from labctl.procedures.screening.results import WIRING_KEY, ranking_cells, wiring_cells

_MOST_POINTS = 400
_DECADES = 3  # of a tile's height


@dataclass(frozen=True, eq=False)
class Tile:
    device: str
    verdict: str = ""
    step: int | None = None
    samples: Array | None = None


class Gallery(QWidget):
    """Each loop fills its tile, whatever its current."""

    clicked = pyqtSignal(int)  # the step of a sweep

    def __init__(self) -> None:
        super().__init__()
        self.tiles: Sequence[Tile] = ()
        self.log = True  # log |I|, or else the current itself
        self._current = ""
        self.setMinimumSize(150, 100)
        self.setToolTip("Click a loop to see it large")

    def show_tiles(self, tiles: Sequence[Tile], current: str) -> None:
        self.tiles, self._current = tiles, current
        self.update()

    def place(self, number: int) -> QRectF:
        count = len(self.tiles)
        columns = min(count, max(1, round(math.sqrt(count * self.width() / self.height()))))
        width, height = self.width() / columns, self.height() / math.ceil(count / columns)
        return QRectF(number % columns * width, number // columns * height, width, height).adjusted(
            2, 2, -2, -2
        )

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        for number, tile in enumerate(self.tiles):
            if event and tile.step is not None and self.place(number).contains(event.localPos()):
                self.clicked.emit(tile.step)
                return

    def paintEvent(self, event: QPaintEvent | None) -> None:
        line = self.fontMetrics().height()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme().base))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for number, tile in enumerate(self.tiles):
                box, current = self.place(number), tile.device == self._current
                painter.setPen(QPen(QColor(theme().text if current else theme().line), 1 + current))
                painter.drawRect(box)
                box.adjust(4, 1, -4, -2)
                if box.height() > 2.5 * line:
                    self._write(painter, box, tile.device, theme().text, Qt.AlignmentFlag.AlignTop)
                    word = tile.verdict.removesuffix(" polarity")
                    self._write(
                        painter, box, word, verdict_colour(tile.verdict), Qt.AlignmentFlag.AlignBottom
                    )
                    box.adjust(0, line if self.log else line / 2, 0, -line)
                if tile.samples is not None:
                    painter.setPen(QPen(QColor(verdict_colour(tile.verdict)), 1))
                    painter.drawPolyline(_loop(tile.samples, box, self.log))

    def _write(self, painter: QPainter, box: QRectF, text: str, colour: str, side: Qt.AlignmentFlag) -> None:
        painter.setPen(QColor(colour))
        # Names differ at their end, and verdicts at their start.
        cut = Qt.TextElideMode.ElideLeft if side == Qt.AlignmentFlag.AlignTop else Qt.TextElideMode.ElideRight
        painter.drawText(box, side, self.fontMetrics().elidedText(text, cut, int(box.width())))


class Tray(QTabWidget):
    def __init__(self) -> None:
        super().__init__()
        self.gallery, self.ranking, self.wiring, self.wiring_note = Gallery(), _tree(), _tree(), Label()
        self.addTab(self.gallery, "Gallery")
        self.addTab(self.ranking, "Ranking")
        self.addTab(holder(column(self.wiring_note, self.wiring, margin=4)), "Wiring")

    def show_steps(self, recording: Recording, steps: int, current: str) -> None:
        log, rows = recording.log, recording.tables["measurements"].values
        ranked = ranking([one for one in recording.curves if one["step"] < steps], len(log.edges))
        swept = {
            one["device"]: Tile(
                one["device"], one["verdict"], one["step"], recording.samples(rows[one["step"]])
            )
            for one in ranked
        }
        self.gallery.show_tiles([swept.get(name, Tile(name)) for name in log.devices], current)
        _fill(self.ranking, ranking_cells(ranked))
        _fill(self.wiring, wiring_cells(wired := wiring(ranked, log.edges)))
        have = sum(one["chosen"] for one in ranked)
        lack = f"The network needs {counted(len(log.edges), 'device')} with a loop, and has {have}."
        self.wiring_note.setText(WIRING_KEY if wired else lack)


def _tree() -> QTreeWidget:
    tree = QTreeWidget()
    tree.setRootIsDecorated(False)
    tree.setFrameShape(QFrame.Shape.NoFrame)
    if header := tree.header():
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    return tree


def _fill(tree: QTreeWidget, rows: Cells) -> None:
    tree.clear()
    tree.setHeaderHidden(not rows)
    if rows:
        tree.setHeaderLabels(list(rows[0]))
        tree.addTopLevelItems([QTreeWidgetItem(list(map(symbols, one.values()))) for one in rows])


def _loop(samples: Array, box: QRectF, log: bool) -> QPolygonF:
    rows = samples[np.isfinite(samples["voltage_v"] + samples["current_a"])][
        :: 1 + len(samples) // _MOST_POINTS
    ]
    # The floor keeps an open device's noise flat.
    x, y = (
        rows[name] / np.abs(rows[name]).max(initial=floor)
        for name, floor in (("voltage_v", 1e-3), ("current_a", 1e-7))
    )
    if log:
        y = 1 + 2 * np.log10(np.maximum(np.abs(y), 10.0**-_DECADES)) / _DECADES
    centre = box.center()
    points = zip(centre.x() + x * box.width() / 2, centre.y() - y * box.height() / 2, strict=True)
    return QPolygonF([QPointF(*point) for point in points])
