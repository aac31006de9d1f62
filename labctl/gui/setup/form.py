"""A form for any settings file, made from its model."""

import re
import textwrap
from collections.abc import Callable, Mapping
from functools import partial
from itertools import groupby
from typing import Any

from pydantic import BaseModel
from PyQt5.QtCore import QEvent, Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import (
    QApplication,
    QCheckBox,
    QGridLayout,
    QLabel,
    QScrollArea,
    QWidget,
)

from labctl.config.session import SessionBase
from labctl.errors import InputError
from labctl.gui.setup.draft import Draft
from labctl.gui.setup.field import Field
from labctl.gui.setup.folding import Folding
from labctl.gui.setup.settings import Key, Setting, settings_of
from labctl.gui.text import Label

_TYPING_PAUSE_MS = 400
_ACRONYMS = {"iv": "IV", "nplc": "NPLC", "visa": "VISA", "amps": "AMPS"}
_KEYED = re.compile(r": (\w+(?:\.[\w-]+)*)(?:\[\d+\][\w.\[\]]*)?(?: = .*?)?: (.*)", re.DOTALL)

_LABEL_CHARACTERS = 16  # A longer line would narrow every field.


class Form(QScrollArea):
    """Each keystroke that makes sense goes into the draft. Errors wait for a pause in the typing."""

    edited = pyqtSignal()

    def __init__(
        self, model: type[BaseModel], omit: Callable[[Setting, Any], bool] = lambda *_: False
    ) -> None:
        super().__init__()
        self.fields: dict[str, Field] = {}
        self.model, self._omit = model, omit
        self._defaults: Mapping[str, Any] = {}
        self.folding = Folding()
        self.folding.changed.connect(self._fold)
        self._values: Mapping[str, Any] = {}
        self._labels: dict[str, QLabel] = {}
        self._titles: dict[Key, QLabel] = {}
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._settle)
        self.setWidgetResizable(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumHeight(60)

    def edit(
        self, draft: Draft, model: type[BaseModel] | None = None, defaults: Mapping[str, Any] | None = None
    ) -> None:
        """`defaults`, by dotted key, take the place of the model's."""
        if model and model is not self.model:
            self.model, self.fields = model, {}
        if draft is not getattr(self, "_draft", None):
            self.folding.kept.clear()
        self._draft, self._defaults = draft, defaults or {}
        self._pause.stop()
        for field in self.fields.values():
            field.problem = ""
            field.notice.say("")
        self.refresh()

    def refresh(self, typing: bool = False) -> None:
        """Show the draft's values, except over text that is wrong or still being typed."""
        (document := self._draft.document()).underlay(self._defaults)
        self._values = values = document.values
        every = settings_of(self.model, values, defaults=self._defaults)
        settings = [setting for setting in every if not self._omit(setting, setting.value_in(values))]
        if [setting.name for setting in settings] != list(self.fields):
            self._build(settings)
        for field in self.fields.values():
            if not (field.problem or (typing and field.editor.hasFocus())):
                field.show(field.setting.value_in(values))
        self._fold()

    def require_readable(self) -> None:
        for name, field in self.fields.items():
            if field.problem:
                raise InputError(f"{self._draft.path.name}: {name}: {field.problem}")

    def show_error(self, message: str, reveal: bool = False) -> bool:
        """Put an error under the setting that it names, and clear the others. False if it names none."""
        keyed = next((m for m in _overlapping(message) if self._owner(m[1])), None)
        owner = keyed and self._owner(keyed[1])
        for field in self.fields.values():
            field.notice.say(field.problem or (keyed[2] if keyed and field is owner else ""))
        self.folding.kept |= self.fields.keys() & re.findall(r"\w+(?:\.\w+)+", message)
        self._fold()
        if owner and reveal:
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)  # It may just have been unfolded.
            self.ensureWidgetVisible(owner.editor, 0, 90)
            owner.editor.setFocus()
        return bool(owner)

    def _fold(self) -> None:
        """Only a session's form folds."""
        folding, shown = self.folding, set(self.fields)
        folding.setVisible(issubclass(self.model, SessionBase))
        if issubclass(self.model, SessionBase):
            wrong = {name for name, field in self.fields.items() if field.problem or field.notice.text()}
            shown = folding.choose(self.model, [f.setting for f in self.fields.values()], self._values, wrong)
        for name, field in self.fields.items():
            field.box.setVisible(name in shown)
            self._labels[name].setVisible(name in shown)
        for table, title in self._titles.items():
            names = {name for name in shown if self.fields[name].setting.key[:-1] == table}
            words = " \N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK} ".join((_words(table[0]), *table[1:]))
            title.setText(words + " (not used with these settings)" * (names <= folding.unused))
            title.setVisible(bool(names))

    def _owner(self, key: str) -> Field | None:
        return self.fields.get(key) or next(
            (f for n, f in self.fields.items() if n.startswith(f"{key}.")), None
        )

    def _build(self, settings: list[Setting]) -> None:
        page, old = QWidget(), self.fields
        layout = QGridLayout(page)  # A QFormLayout would keep the spacing of its hidden rows.
        layout.setContentsMargins(8, 6, 8, 6)
        layout.setVerticalSpacing(3)
        layout.setColumnStretch(1, 1)
        self.fields, self._labels, self._titles = {}, {}, {}

        def across(widget: QWidget) -> None:
            layout.addWidget(widget, layout.rowCount(), 0, 1, 2)

        across(self.folding)
        for table, members in groupby(settings, lambda setting: setting.key[:-1]):
            if table:
                self._titles[table] = title = Label()
                (font := title.font()).setBold(True)
                title.setFont(font)
                title.setContentsMargins(0, 6, 0, 0)
                across(title)
            for setting in members:
                # A field that stays keeps its editor, and so whatever was typed there.
                field = old.get(setting.name) or Field(setting, self._take, partial(self._settle, False))
                words = "\n".join(textwrap.wrap(_words(setting.key[-1]), _LABEL_CHARACTERS))
                self.fields[setting.name] = field
                self._labels[setting.name] = label = _label(words, field.editor.toolTip())
                layout.addWidget(label, line := layout.rowCount(), 0)
                layout.addWidget(field.box, line, 1)
                across(field.notice)
        across(self.folding.note)
        layout.setRowStretch(layout.rowCount(), 1)
        bar = self.verticalScrollBar()
        place = bar.value() if bar else 0
        if before := self.takeWidget():
            before.deleteLater()
        self.setWidget(page)
        if bar:
            bar.setValue(place)

    def _take(self, field: Field) -> None:
        self.folding.kept.add(field.setting.name)
        try:
            value, field.problem = field.value(), ""
        except ValueError as error:
            field.problem = str(error)
        else:
            self._draft.set(field.setting.key, value)
        clicked = field.setting.choices or isinstance(field.editor, QCheckBox)
        self._pause.start(0 if clicked else _TYPING_PAUSE_MS)

    def _settle(self, typing: bool = True) -> None:
        self._pause.stop()
        self.refresh(typing)
        self.edited.emit()


def _overlapping(message: str) -> list[re.Match[str]]:
    return [found for colon in re.finditer(": ", message) if (found := _KEYED.match(message, colon.start()))]


def _words(name: str) -> str:
    text = " ".join(_ACRONYMS.get(word, word) for word in name.split("_"))
    return text[0].upper() + text[1:]


def _label(text: str, tip: str = "") -> QLabel:
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setToolTip(tip)
    return label
