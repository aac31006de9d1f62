"""What all views share."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QEvent, QObject, QPoint, QSize, Qt
from PyQt5.QtGui import QColor, QContextMenuEvent, QPainter, QPaintEvent, QPalette, QResizeEvent, QShowEvent
from PyQt5.QtWidgets import QWidget

from labctl.gui.replay.position import ReplayPosition
from labctl.gui.text import tooltip
from labctl.gui.theme import theme
from labctl.gui.widgets import is_restyling

Key = tuple[str, str, str]  # a sign, its colour and its name
Word = tuple[int, int, str, str]  # its left edge, its line, its text and its colour


class View(QWidget):
    """A hidden view puts off drawing until it is shown. Any view can be exported, by a right click."""

    title = ""
    source: Path | None = None  # the file that it shows, if that is not the log on show

    def __init__(self) -> None:
        super().__init__()
        self.position: ReplayPosition | None = None
        self._stale = self._watched = True
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.setAutoFillBackground(True)
        self.setMinimumSize(150, 100)

    def show_position(self, position: ReplayPosition | None) -> None:
        self.position, self._stale = position, True
        if self._watched and self.isVisible():
            self.catch_up()

    def set_watched(self, watched: bool) -> None:
        """A panel behind another's tab still counts as visible to Qt, so its dock has to say."""
        self._watched = watched
        if watched:
            self.catch_up()

    def catch_up(self) -> None:
        if self._stale:
            self._stale = False
            self.draw()

    def draw(self) -> None:
        self.update()

    def restyle(self) -> None:
        self.show_position(self.position)

    def fit(self) -> None:
        """Undo any zoom."""

    def table(self) -> dict[str, Any]:
        """The numbers behind the view, at full resolution, as named columns.

        Without this, an export has what the view's charts and lists show.
        """
        raise NotImplementedError

    def contextMenuEvent(self, event: QContextMenuEvent | None) -> None:
        if event and (menu := ancestors(self)[-1].findChild(ViewMenu)):
            menu.pop_up(self, event.globalPos())

    def sizeHint(self) -> QSize:
        return QSize(200, 100)

    def hasHeightForWidth(self) -> bool:
        """For a caption that wraps, a scroll area would give the plot all the height that it would like."""
        return False

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        for legend in self.findChildren(Legend):
            legend.make_room()

    def showEvent(self, event: QShowEvent | None) -> None:
        self.catch_up()

    def changeEvent(self, event: QEvent | None) -> None:
        if is_restyling(event) and self.parent():  # It has none while it is being built.
            self.restyle()


class ViewMenu(QObject):
    """What a right click on any view opens. The window has one as its child."""

    def pop_up(self, view: View, place: QPoint) -> None:
        raise NotImplementedError


class Legend(QWidget):
    """Above a plot, it names the curves or gives their values at the cursor. It wraps if there is room."""

    def __init__(self) -> None:
        super().__init__()
        self.keys: Sequence[Key] = ()
        self._lasting: Sequence[Key] = ()
        self._line = self.fontMetrics().height()
        self.setFixedHeight(self._line + 4)

    def set_keys(self, keys: Sequence[Key], passing: bool = False) -> None:
        """`passing` keys leave the height alone, so that a plot does not move under the pointer."""
        if keys != self.keys:
            self.keys = keys
            self.setToolTip(tooltip("\n".join(f"{sign} {name}" for sign, _, name in keys)))
            if not passing:
                self._lasting = keys
                self.make_room()
            self.update()

    def make_room(self) -> None:
        plot = self.parentWidget()
        most = min(max((plot.height() if plot else 0) // (4 * self._line), 1), 4)
        used = max((line for _, line, _, _ in self._placed(self._lasting, most)), default=0) + 1
        self.setFixedHeight(used * self._line + 4)

    def words(self) -> list[Word]:
        """As they are drawn."""
        return self._placed(self.keys, self.height() // self._line)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self.make_room()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            for left, line, text, ink in self.words():
                shown = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, self.width() - left)
                write(painter, left, (line + 0.5) * self._line + 2, shown, ink or theme().text, 1)

    def _placed(self, keys: Sequence[Key], lines: int) -> list[Word]:
        """In the fullest form that fits: with signs, as coloured names, or "in0 in1 in2" as "in0 1 2"."""
        advance = self.fontMetrics().horizontalAdvance
        for signed, short in ((True, False), (False, False), (False, True)):
            words: list[Word] = []
            left, line = 8, 0
            for sign, ink, name in keys:
                name = re.sub(r"^(in|out)(?=[1-9])", "", name) if short else name
                indent = advance(sign) + 4 if signed and sign else 0
                if left > 8 and left + indent + advance(name) + 2 > self.width() and line + 1 < lines:
                    left, line = 8, line + 1
                words += [(left, line, sign, ink)] * bool(indent)
                words.append((left + indent, line, name, "" if signed else ink))
                end = left + indent + advance(name)
                left = end + (12 if signed else 4 if name.isdigit() else 7)
            if not words or end + 2 <= self.width():
                break
        return words


def ancestors(start: QObject) -> list[QObject]:
    """From itself up to the window, even if its panel floats."""
    found = [start]
    while parent := found[-1].parent():
        found.append(parent)
    return found


def write(painter: QPainter, x: float, y: float, text: str, colour: str, side: int = 0) -> None:
    """Text centred on a point or, with `side` -1 or 1, to its left or right."""
    metrics = painter.fontMetrics()
    painter.setPen(QColor(colour))
    left = x + (side - 1) * metrics.horizontalAdvance(text) / 2
    painter.drawText(round(left), round(y + (metrics.ascent() - metrics.descent()) / 2), text)
