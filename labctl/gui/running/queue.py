"""The queue: sessions to run in turn, each as many times as asked."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import (
    QCheckBox,
    QHeaderView,
    QLabel,
    QLineEdit,
    QSizePolicy,
    QSpinBox,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from labctl.config.loading import LoadedSession
from labctl.gui import dialogs
from labctl.gui.preferences import Preferences
from labctl.gui.running.queue_entry import MOST_REPEATS, Entry, differences
from labctl.gui.running.queue_store import QueueStore
from labctl.gui.running.queue_sweep import SweepFields
from labctl.gui.text import Line, Notice, symbols, tooltip
from labctl.gui.widgets import button, column, holder, row, scrolling
from labctl.orchestrator.on_end import OnEnd

_MOST_LINES = 4  # of settings in a row; its tooltip has them all


class QueuePanel(QWidget):
    add_asked = pyqtSignal()
    replay_asked = pyqtSignal(list)
    changed = pyqtSignal()

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self._preferences, self._store = preferences, QueueStore(preferences.data_folder("queues"))
        self.entries, problems = self._store.take_over()
        self._warnings: dict[str, str] = {}
        self.sweep, self.on_end, self.notice = SweepFields(), QLineEdit(), Notice("warning")
        self.on_end.setText(preferences.get("on_end", ""))
        self.on_end.setPlaceholderText("optional")
        self.on_end.setToolTip("A shell command for the end of each run. It gets the summary as JSON")
        self.on_end.editingFinished.connect(lambda: preferences.set("on_end", self.on_end.text()))
        self.repeats, self.new_seeds, self.folder = (
            _repeats(1),
            QCheckBox("A new seed for each repeat"),
            Line(),
        )
        self.new_seeds.setChecked(True)
        self.new_seeds.setToolTip(
            "Counts up from the session's seed. A simulated run depends on nothing else."
        )
        self.add_button = button("Add the session", self.add_asked.emit, "As it now stands in the form")
        self.table = QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.setMinimumHeight(90)
        self.table.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.table.setAlternatingRowColors(True)
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.table.setHeaderLabels(["Session", "Done", "Repeats"])
        self.table.itemDoubleClicked.connect(self._replay)
        if header := self.table.header():
            header.setStretchLastSection(False)
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
            header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.up_button, self.down_button = (
            button("Up", lambda: self._move(-1)),
            button("Down", lambda: self._move(1)),
        )
        self.remove_button = button("Remove", self._remove)
        self.replay_button = button(
            "Replay",
            self._replay,
            "Open the entry's first log, with any error curves of the others overlaid",
        )
        page = holder(
            layout := column(
                self.notice,
                self.sweep,
                row(self.add_button, self.repeats),
                self.new_seeds,
                self.table,
                row(self.up_button, self.down_button, self.remove_button, self.replay_button),
                folder := row(self.folder, button("Change\N{HORIZONTAL ELLIPSIS}", self.choose_folder)),
                row(QLabel("On end"), self.on_end),
                margin=5,
            )
        )
        self.setLayout(column(area := scrolling(page)))
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        layout.setStretchFactor(self.table, 1)
        folder.setStretch(0, 1)
        self.table.currentItemChanged.connect(self._enable_buttons)
        self._use_folder(None)
        self.refresh()
        self.warn("keeping", "\n".join(problems))
        self.changed.connect(lambda: self.warn("keeping", self._store.keep(self.entries)))

    @property
    def runs_left(self) -> int:
        return sum(entry.left for entry in self.entries)

    @property
    def on_end_command(self) -> str:
        """Not what is still being typed."""
        return self._preferences.get("on_end", "").strip()

    def set_on_end(self, command: str) -> None:
        """Raises InputError for one that cannot be used."""
        self.on_end.setText(OnEnd(command).command)
        self._preferences.set("on_end", command)

    def warn(self, topic: str, text: str) -> None:
        """It stays until the next text on that topic, which may be empty."""
        self._warnings[topic] = text[:400]
        self.notice.say("\n".join(filter(None, self._warnings.values())))

    def release(self) -> None:
        """Leave the entries to the dashboard that opens next."""
        self._store.close()

    def add(self, sessions: Sequence[LoadedSession], steppable: bool) -> None:
        options = self.repeats.value(), self.new_seeds.isChecked(), steppable
        self.entries += [Entry.of(loaded, *options) for loaded in sessions]
        self.sweep.setting.setCurrentIndex(0)  # The next session is not swept by oversight.
        self.refresh(len(self.entries) - 1)

    def next_entry(self) -> Entry | None:
        return next((entry for entry in self.entries if entry.left), None)

    def count(self, entry: Entry, name: str, said: str, log: Path | None) -> None:
        """A run's outcome, with its log if it finished."""
        entry.logs += [log] if log else []
        entry.outcomes.append(name)
        entry.latest = said
        self._describe()
        self._enable_buttons()
        self.changed.emit()

    def choose_folder(self) -> None:
        dialogs.choose_folder(self, "Folder for new logs", self._preferences.log_folder, self._use_folder)

    def refresh(self, current: int = -1) -> None:
        self.table.clear()
        for n, entry in enumerate(self.entries):
            self.table.addTopLevelItem(item := QTreeWidgetItem())
            self.table.setItemWidget(item, 2, holder(column(repeats := _repeats(entry.repeats), None)))
            repeats.valueChanged.connect(partial(self._set_repeats, entry))
            if n == current:
                self.table.setCurrentItem(item)
        self._describe()
        self._enable_buttons()
        self.changed.emit()

    def _describe(self) -> None:
        for n, (entry, own) in enumerate(zip(self.entries, differences(self.entries), strict=True)):
            name = ", ".join(filter(None, (entry.name, entry.settings.get("sample"))))
            results = [
                f"{word} \N{MULTIPLICATION SIGN} {k}" if k > 1 else word
                for word, k in Counter(entry.outcomes).items()
            ]
            more = [f"and {len(own) - _MOST_LINES} more"] * (len(own) > _MOST_LINES)
            about = f"{entry.settings.get('procedure')}, seed {entry.settings.get('seed')}"
            if item := self.table.topLevelItem(n):
                lines = (name, *own[:_MOST_LINES], *more, *(f"\N{RIGHTWARDS ARROW} {one}" for one in results))
                item.setText(0, "\n".join(lines))
                item.setText(1, str(len(entry.logs)))
                item.setToolTip(0, tooltip("\n".join((name, about, *own, symbols(entry.latest))).strip()))
        self.table.doItemsLayout()

    def _current(self) -> int:
        return self.table.currentIndex().row()

    def _enable_buttons(self) -> None:
        n = self._current()
        chosen = 0 <= n < len(self.entries)
        self.up_button.setEnabled(chosen and n > 0)
        self.down_button.setEnabled(chosen and n < len(self.entries) - 1)
        self.remove_button.setEnabled(chosen)
        self.replay_button.setEnabled(chosen and bool(self.entries[n].logs))

    def _set_repeats(self, entry: Entry, repeats: int) -> None:
        entry.repeats = repeats
        self.changed.emit()

    def _move(self, by: int) -> None:
        n = self._current()
        self.entries.insert(n + by, self.entries.pop(n))
        self.refresh(n + by)

    def _remove(self) -> None:
        del self.entries[n := self._current()]
        self.refresh(min(n, len(self.entries) - 1))

    def _replay(self) -> None:
        if logs := self.entries[self._current()].logs:
            self.replay_asked.emit(logs)

    def _use_folder(self, folder: Path | None) -> None:
        if folder:
            self._preferences.set("log_folder", str(folder))
        self.folder.say(f"Logs go to {self._preferences.log_folder}")


def _repeats(value: int) -> QSpinBox:
    box = QSpinBox()
    box.setRange(1, MOST_REPEATS)
    box.setValue(value)
    box.setPrefix("\N{MULTIPLICATION SIGN} ")
    box.setKeyboardTracking(False)
    box.setToolTip("Repeats")
    return box
