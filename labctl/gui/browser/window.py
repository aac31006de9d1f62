"""The window that lists a folder's runs."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QSize, pyqtSignal
from PyQt5.QtGui import QCloseEvent, QShowEvent
from PyQt5.QtWidgets import QCheckBox, QLineEdit, QMenu, QPlainTextEdit, QPushButton

from labctl.gui import dialogs
from labctl.gui.browser.scanning import UNREADABLE, Changes, Listed
from labctl.gui.browser.table import RunTable, result_of
from labctl.gui.browser.watcher import FolderWatcher
from labctl.gui.preferences import Preferences
from labctl.gui.side_window import SideWindow
from labctl.gui.text import Line, counted, menu_text
from labctl.gui.widgets import action, button, column, row

_MOST_OVERLAID, _MOST_COMPARED = 20, 200
_DOTS = "\N{HORIZONTAL ELLIPSIS}"


class RunBrowser(SideWindow):
    """Each signal but the last carries the paths of the chosen logs."""

    replay_asked = pyqtSignal(list)
    compare_asked = pyqtSignal(list)
    resume_asked = pyqtSignal(list)
    repeat_asked = pyqtSignal(list)
    report_asked = pyqtSignal(list)
    fit_asked = pyqtSignal(list)
    devices_asked = pyqtSignal(list)
    export_asked = pyqtSignal(Path, str)  # a log and one of its tables

    def __init__(self, preferences: Preferences, off: QPushButton) -> None:
        super().__init__("Runs", QSize(1120, 600), off)
        self._preferences, self._own_folder = preferences, False
        self.folder = preferences.log_folder
        self._stale: set[str] = set()  # rows that a new process has not confirmed
        self._left: int | None = None
        self._problem, self._bench_free = "", True
        self.watcher = FolderWatcher(self, preferences.data_folder("runs"))
        self.table, self.filter, self.deep = RunTable(), QLineEdit(), QCheckBox("Subfolders")
        self.count, self.details = Line(), QPlainTextEdit()
        self.filter.setPlaceholderText("Filter by any words, such as: train tray-1 2026-03")
        self.filter.setClearButtonEnabled(True)
        self.details.setReadOnly(True)
        self.details.setFixedHeight(3 * self.fontMetrics().height() + 12)
        self.folder_button = button(f"Folder{_DOTS}", self._choose_folder)
        self.buttons = {
            name: button(text, partial(self._ask, name), tip)
            for name, text, tip in (
                ("replay", "Replay", "Of several trainings, the others' error curves are overlaid"),
                ("compare", "Compare", "Their results, their figures and the settings that differ"),
                ("resume", "Resume", "Go on from its next step, on the bench that it was on"),
                ("repeat", "Run again", "Start its session on the chosen bench, with a new log"),
                ("report", f"Report{_DOTS}", "One HTML page about them"),
                ("fit", f"Fit{_DOTS}", "Fit a device profile to their IV curves"),
                ("devices", "Use its devices", "Give the form's network the simulated devices that it chose"),
            )
        }
        self.export_button, self.export_menu = QPushButton("Export"), QMenu(self)
        self.export_button.setToolTip("One of its tables as CSV, such as a screening's wiring")
        self.export_button.setMenu(self.export_menu)
        top = row(self.folder_button, self.deep, self.filter, self.off_button)
        bottom = row(*self.buttons.values(), self.export_button, None)
        (state := row(self.sign, self.count)).setStretch(1, 1)
        self.setLayout(column(top, state, self.table, self.details, bottom, margin=5))

        self.watcher.restarted.connect(self._doubt_rows)
        self.watcher.changed.connect(self._take)
        self.filter.textChanged.connect(self._filter)
        self.deep.toggled.connect(lambda: self.watcher.watch(self.folder, self.deep.isChecked()))
        self.table.activated.connect(lambda: self.buttons["replay"].click())
        self.export_menu.aboutToShow.connect(self._list_tables)
        if selection := self.table.selectionModel():
            selection.selectionChanged.connect(self._refresh)
        self._refresh()

    def show_folder(self, folder: Path) -> None:
        if folder != self.folder:
            self.table.change((), list(self.table.known))
        self.folder, self._own_folder = folder, folder != self._preferences.log_folder
        self.watcher.watch(folder, self.deep.isChecked())

    def set_bench_free(self, free: bool) -> None:
        if free != self._bench_free:
            self._bench_free = free
            self._refresh()

    def showEvent(self, event: QShowEvent | None) -> None:
        if not self.watcher.process:
            self.show_folder(self.folder if self._own_folder else self._preferences.log_folder)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.watcher.stop()

    def _choose_folder(self) -> None:
        dialogs.choose_folder(self, "Folder of logs", self.folder, self.show_folder)

    def _doubt_rows(self) -> None:
        self._stale, self._left, self._problem = set(self.table.known), None, ""
        self._refresh()

    def _take(self, changes: Changes) -> None:
        self._stale -= {log.name for log in changes.rows}
        gone = [*changes.gone, *(() if changes.left else self._stale)]
        self._stale -= set(gone)
        if changes.rows or gone:
            self.table.change(changes.rows, gone)
        elif (changes.left, changes.problem) == (self._left, self._problem):
            return
        self._left, self._problem = changes.left, changes.problem
        self._refresh()

    def _filter(self, text: str) -> None:
        self.table.filter(text)
        self._refresh()

    def _ask(self, name: str) -> None:
        getattr(self, f"{name}_asked").emit([self.folder / log.name for log in self.table.chosen])

    def _list_tables(self) -> None:
        self.export_menu.clear()
        for log in self.table.chosen[:1]:
            for table in sorted(log.tables, key=lambda table: ("/" in table, table)):
                asked = partial(self.export_asked.emit, self.folder / log.name, table)
                self.export_menu.addAction(action(self.export_menu, menu_text(table), asked))

    def _refresh(self) -> None:
        chosen, shown, known = self.table.chosen, len(self.table.rows), len(self.table.known)

        def of_all(test: Callable[[Listed], object], most: int = known) -> bool:
            return 0 < len(chosen) <= most and all(log.result != UNREADABLE and test(log) for log in chosen)

        trainings = of_all(lambda log: log.procedure == "train", _MOST_OVERLAID)
        for name, possible in {
            "replay": trainings or of_all(bool, 1),
            "compare": len(chosen) > 1 and of_all(bool, _MOST_COMPARED),
            "resume": self._bench_free and of_all(lambda log: log.resumable, 1),
            "repeat": self._bench_free and of_all(lambda log: log.repeatable, 1),
            "report": of_all(bool),
            "fit": of_all(lambda log: log.has_curves),
            "devices": of_all(lambda log: log.has_devices, 1),
        }.items():
            self.buttons[name].setEnabled(possible)
        self.export_button.setEnabled(of_all(bool, 1))
        reading = (
            "Looking for logs" if self._left is None else f"Reading {self._left} more" * bool(self._left)
        )
        logs = f"{shown} of " * (shown < known) + counted(known, "log")
        self.count.say(self._problem or f"{reading}{f'{_DOTS} ' * bool(reading)}{logs} in {self.folder}")
        text = _about(chosen[0]) if len(chosen) == 1 else f"{len(chosen)} logs are chosen." * bool(chosen)
        if text != self.details.toPlainText():
            self.details.setPlainText(text)


def _about(log: Listed) -> str:
    facts = {"Session": log.session, "Sample": log.sample, "Operator": log.operator}
    who = "; ".join(f"{name}: {text}" for name, text in facts.items() if text)
    return "\n".join(filter(None, (result_of(log), who, log.notes)))
