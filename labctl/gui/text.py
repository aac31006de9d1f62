"""Text for Qt, which would read a user's words as markup if it were not told otherwise."""

import html
import math
import re

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QPainter, QPaintEvent
from PyQt5.QtWidgets import QLabel, QSizePolicy

from labctl.config.units import counted as counted
from labctl.config.units import format_quantity
from labctl.errors import InputError, InstrumentError

# Dark text on a tint reads the same in both themes.
_TINTS = {"error": ("#fde3d6", "#c24400"), "warning": ("#fdf1cf", "#c98a00")}
OHM = "\N{GREEK CAPITAL LETTER OMEGA}"
_QUANTITY = re.compile(r"(?<=\d )(?:u[AVsSWJFC]|[umkMGT]?Ohm)(?![\w-]|\.\w)")


def si(value: float, unit: str, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "\N{EN DASH}"
    if unit == "%":
        return f"{value * 100:.3g} %"
    return symbols(format_quantity(value, unit, digits).replace(" u", " \N{MICRO SIGN}"))


def symbols(text: str) -> str:
    """Quantities in labctl's own words as they are printed, where files and terminals have uA and kOhm."""
    return _QUANTITY.sub(lambda unit: unit[0].replace("u", "\N{MICRO SIGN}").replace("Ohm", OHM), text)


def tooltip(text: str) -> str:
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>" if text else ""


def menu_text(text: str) -> str:
    return text.replace("&", "&&").replace("\t", " ")


def sentence(text: str) -> str:
    """A capital for a message, unless it starts with a name such as `read.width` or `smu0`."""
    text = symbols(text)
    return text[0].upper() + text[1:] if re.match("[a-z]+ ", text) else text


def explain(error: BaseException) -> str:
    if isinstance(error, InputError | InstrumentError | OSError):
        return str(error)
    return f"A fault in labctl itself: {type(error).__name__}: {error}"


class Label(QLabel):
    """Plain text that wraps, and never makes its panel wider."""

    def __init__(self, text: str = "") -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)


class Notice(Label):
    """An error or a warning in place. It takes no room while it has nothing to say."""

    def __init__(self, kind: str = "error") -> None:
        super().__init__()
        tint, edge = _TINTS[kind]
        self.setStyleSheet(
            f"QLabel {{ background: {tint}; color: #1c2026; border-left: 3px solid {edge}; padding: 3px; }}"
        )
        self.hide()

    def say(self, text: str) -> None:
        self.setText(sentence(text))
        self.setToolTip(tooltip(self.text()))  # A small panel may not have room for all of it.
        self.setVisible(bool(text))


class Line(QLabel):
    """One line of plain text, shortened to fit, with the whole in its tooltip."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def say(self, text: str) -> None:
        if (line := " ".join(text.split())) != self.text():
            self.setText(line)
            self.setToolTip(tooltip(text))

    def minimumSizeHint(self) -> QSize:
        return QSize(20, self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent | None) -> None:
        shown = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), int(self.alignment()), shown)
