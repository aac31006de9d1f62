"""A sweep for the queue: the form's session, once for each value of a setting."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace

from PyQt5.QtWidgets import QLineEdit, QSizePolicy, QWidget

from labctl.config.document import parse_sweeps
from labctl.config.loading import LoadedSession, checked
from labctl.errors import InputError
from labctl.gui.widgets import Choice, row
from labctl.orchestrator.screened import with_screened

MOST_VALUES = 100
_NONE = "No sweep"


class SweepFields(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setting, self.values = Choice([_NONE]), QLineEdit()
        self.setting.setToolTip("A setting to sweep: the session is added once for each of its values")
        self.setting.setMaxVisibleItems(20)
        self.values.setPlaceholderText("-2 V, -2.5 V or 1..5")
        self.values.setToolTip("With commas between them, and a point in decimals; 1..5 for whole numbers")
        self.values.setEnabled(False)
        self.setting.currentIndexChanged.connect(lambda n: self.values.setEnabled(n > 0))
        self.setLayout(layout := row(self.setting, self.values))
        layout.setStretch(0, 1)
        layout.setStretch(1, 1)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def offer(self, keys: Iterable[str]) -> None:
        items, before = [_NONE, *(key for key in keys if key != "procedure")], self.setting.currentText()
        if items != [self.setting.itemText(n) for n in range(self.setting.count())]:
            self.setting.clear()
            self.setting.addItems(items)
            self.setting.setCurrentText(before)
            if view := self.setting.view():
                view.setMinimumWidth(view.sizeHintForColumn(0) + 30)

    def sessions(self, loaded: LoadedSession) -> list[LoadedSession]:
        """Raises InputError unless every value makes a session."""
        if self.setting.currentIndex() < 1:
            return [loaded]
        key, text = self.setting.currentText(), self.values.text()
        if not text.strip():
            raise InputError(
                f"the sweep has no values for {key}; type them beside it, with commas between them"
            )
        values = parse_sweeps([f"{key}={text}"])[key]
        if not 1 <= len(values) <= MOST_VALUES:
            raise InputError(f"that sweep has {len(values)} values; give from 1 to {MOST_VALUES}")
        return [_with(loaded, key, value) for value in values]


def _with(loaded: LoadedSession, key: str, value: object) -> LoadedSession:
    """Devices that came from a log stay, unless it is they that are swept."""
    (document := deepcopy(loaded.document)).override({key: value}, "the sweep")
    new = checked(loaded.name, document)
    if new.session.simulation.devices != loaded.session.simulation.devices:
        return with_screened(new)
    same = (new.session.seed, new.session.simulated_as) == (loaded.session.seed, loaded.session.simulated_as)
    return replace(loaded, session=new.session, document=document, carried=loaded.carried if same else None)
