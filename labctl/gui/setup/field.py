"""The editor of one setting."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PyQt5.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit, QWidget

from labctl.config.shipped import PROFILES
from labctl.gui import dialogs
from labctl.gui.setup.settings import Setting
from labctl.gui.text import OHM, Notice, tooltip
from labctl.gui.widgets import Choice, button, holder, row


class Field:
    """A setting's editor, and the place for its error."""

    def __init__(self, setting: Setting, edited: Callable[["Field"], None], left: Callable[[], None]) -> None:
        self.setting, self.notice, self.problem = setting, Notice(), ""
        self.editor: Any
        if setting.choices:
            self.editor = Choice(setting.choices)
            self.editor.setEnabled(setting.name != "procedure")  # Another procedure is another session.
            changed = self.editor.currentIndexChanged
        elif setting.name == "simulation.devices":
            self.editor = Choice(PROFILES.files())
            self.editor.setEditable(True)  # for a path
            self.editor.setCompleter(None)
            self.editor.setInsertPolicy(Choice.InsertPolicy.NoInsert)
            self.editor.lineEdit().editingFinished.connect(left)
            changed = self.editor.editTextChanged
        elif setting.kind is bool or setting.is_table:
            self.editor = QCheckBox()
            changed = self.editor.toggled
        elif setting.name == "notes":
            self.editor = QPlainTextEdit()
            self.editor.setTabChangesFocus(True)
            self.editor.setFixedHeight(2 * self.editor.fontMetrics().height() + 12)
            changed = self.editor.textChanged
        else:
            self.editor = QLineEdit()
            unit = f"in {setting.quantity.unit}" if setting.quantity and setting.quantity.unit else ""
            unit = unit.replace("Ohm", OHM)
            self.editor.setPlaceholderText(", ".join(filter(None, ("optional" * setting.optional, unit))))
            self.editor.editingFinished.connect(left)
            changed = self.editor.textChanged
        changed.connect(lambda: edited(self))
        self.editor.setToolTip(tooltip(setting.help))
        self.editor.setAcceptDrops(False)  # A dropped file is for the window to open.
        self.editor.setAccessibleName(setting.name)
        self.box: QWidget = self.editor  # with any button
        if setting.is_file:
            self.browse = button("Browse\N{HORIZONTAL ELLIPSIS}", self._choose_file)
            self.box = holder(row(self.editor, self.browse))

    def _choose_file(self) -> None:
        def take(paths: list[Path]) -> None:
            self.editor.setText(str(paths[0]))  # It is absolute, and so holds wherever the session is saved.
            self.editor.editingFinished.emit()

        folder = Path(self.editor.text()).parent.absolute()
        dialogs.choose_files(self.box, f"Choose {self.setting.name}", "", folder, take)

    def value(self) -> Any:
        if isinstance(self.editor, Choice):
            return self.setting.parse(self.editor.currentText())
        if isinstance(self.editor, QCheckBox):
            return (
                ({} if self.editor.isChecked() else None)
                if self.setting.is_table
                else self.editor.isChecked()
            )
        plain = isinstance(self.editor, QPlainTextEdit)
        return self.setting.parse(self.editor.toPlainText() if plain else self.editor.text())

    def show(self, value: Any) -> None:
        editor, text = self.editor, self.setting.text(value)
        editor.blockSignals(True)
        if isinstance(editor, Choice):
            editor.setCurrentIndex(editor.findText(text))
            editor.setEditText(text)
        elif isinstance(editor, QCheckBox):
            editor.setChecked(value is not None and value is not False)
        elif isinstance(editor, QPlainTextEdit):
            editor.setPlainText(text)
        elif text != editor.text():
            editor.setMaxLength(max(len(text), 1_000_000))
            editor.setText(text)
            editor.setCursorPosition(0)
        editor.blockSignals(False)
