"""Which of a form's settings are on show."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QCheckBox, QLineEdit, QWidget

from labctl.config.prominence import first_settings
from labctl.config.session import SessionBase
from labctl.gui.setup.settings import Setting
from labctl.gui.text import Label
from labctl.gui.widgets import row

_LONGEST_VALUE = 24  # characters, in the list of folded settings


class Folding(QWidget):
    """The search box and the switch for all settings. `note` names what is folded and not at its default."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.search, self.everything, self.note = QLineEdit(), QCheckBox("Show all"), Label()
        self.kept: set[str] = set()  # those that were edited, or had an error, since the file was opened
        self.unused: set[str] = set()  # those that have no effect with the other settings
        self.search.setPlaceholderText("Find a setting")
        self.search.setClearButtonEnabled(True)
        self.search.setAcceptDrops(False)
        self.search.textChanged.connect(self.changed)
        self.everything.toggled.connect(self.changed)
        self.note.setContentsMargins(0, 8, 0, 0)
        (font := self.note.font()).setItalic(True)
        self.note.setFont(font)
        self.setLayout(row(self.search, self.everything))

    def choose(
        self,
        model: type[SessionBase],
        settings: Collection[Setting],
        values: Mapping[str, Any],
        wrong: set[str],
    ) -> set[str]:
        """The names of the settings to show. Those that are `wrong` are shown even in a search."""
        self.kept |= wrong
        idle = tuple(f"{key}." for key in model.unused_settings(values))
        self.unused = {one.name for one in settings if f"{one.name}.".startswith(idle)}
        if words := self.search.text().casefold().split():
            shown = {one.name for one in settings if all(word in _text_of(one) for word in words)}
            self.note.setText("" if shown else "No setting has those words in its name or its help.")
            return shown | wrong
        first = {*first_settings(model)} - self.unused | self.kept
        folded = [one for one in settings if not (one.name in first or self.everything.isChecked())]
        changed = [
            f"{one.name} = {_short(one.text(value))}"
            for one in folded
            if _differs(one, value := one.value_in(values))
        ]
        note = f"{len(folded)} more under Show all." * bool(folded)
        self.note.setText(note + f" Not at their defaults: {'; '.join(changed)}." * bool(changed))
        return {one.name for one in settings} - {one.name for one in folded}


def _text_of(setting: Setting) -> str:
    return f"{setting.name} {re.sub('[._]', ' ', setting.name)} {setting.description}".casefold()


def _short(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _LONGEST_VALUE else f"{line[:_LONGEST_VALUE]}\N{HORIZONTAL ELLIPSIS}"


def _differs(setting: Setting, value: Any) -> bool:
    """By what it means, so that 0.2 V is 200 mV."""
    if value == setting.default:
        return False
    with suppress(ValueError):
        return bool(setting.parse(setting.text(value)) != setting.parse(setting.text(setting.default)))
    return True
