"""IV files of any lab: a list of their curves, and a plot of those that are selected."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QFrame, QMenu, QPushButton, QTreeWidget, QTreeWidgetItem

from labctl.curves import AmbiguousFile
from labctl.curves.reading.files import SUFFIXES
from labctl.gui import dialogs
from labctl.gui.tasks import Tasks
from labctl.gui.text import Label, Line, counted, explain, sentence, tooltip
from labctl.gui.theme import theme
from labctl.gui.views.curves.columns_dialog import ColumnsDialog
from labctl.gui.views.curves.iv_panel import IvPanel
from labctl.gui.views.curves.judged import FIGURES, Judged, figures_of
from labctl.gui.views.curves.opened import Opened, OpenedFile, Options
from labctl.gui.views.sides import Sides
from labctl.gui.views.view import View
from labctl.gui.widgets import action, button, column, holder, row

PATTERNS = " ".join(f"*{suffix}" for suffix in SUFFIXES)

_MORE = "\N{HORIZONTAL ELLIPSIS}"
_INVITATION = "Drop IV files or a folder here: text tables, workbooks, instruments' exports or labctl's logs."


class FilesView(View):
    title = "IV files"
    fit_asked = pyqtSignal(object)  # a list of the selected curves
    changed = pyqtSignal()  # Files were opened, or closed.

    def __init__(self, tasks: Tasks) -> None:
        super().__init__()
        self.opened, self.reading = Opened(), False
        self._tasks, self._request = tasks, 0
        self._rows: list[tuple[OpenedFile, Judged | None]] = []
        self.list, self.panel, self.message, self.count = QTreeWidget(), IvPanel(), Label(_INVITATION), Line()
        self.list.setRootIsDecorated(False)
        self.list.setUniformRowHeights(True)
        self.list.setFrameShape(QFrame.Shape.NoFrame)
        self.list.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.list.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.list.setHeaderLabels(["Curve", "Verdict", *(name for name, *_ in FIGURES.values())])
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.openers = [
            action(self, f"Open &IV files{_MORE}", self._choose_files, "Ctrl+I"),
            action(self, f"Open a folder of IV fi&les{_MORE}", self._choose_folder),
        ]
        files, menu = QPushButton("Files"), QMenu(self)
        menu.addActions([*self.openers, action(self, "&Close these files", self.close_files)])
        files.setMenu(menu)
        files.setMinimumWidth(self.fontMetrics().horizontalAdvance("Files") + 28)
        self.columns_button = button(
            f"Columns{_MORE}", self.choose_columns, "Choose the file's columns and units"
        )
        pages = {
            "List": holder(column(row(files, self.columns_button, None), self.list, self.count)),
            "Plot": holder(column(self.message, self.panel)),
        }
        self._sides = Sides(pages)
        self.setLayout(column(self._sides, margin=3))
        self.list.itemSelectionChanged.connect(self._show_selected)
        self.list.itemActivated.connect(lambda: self.choose_columns())
        self.panel.fit_asked.connect(self.fit_asked)
        self.panel.read_changed.connect(self._judge_again)
        self._show_selected()

    @property
    def in_use(self) -> bool:
        return self.source is not None

    def open(self, paths: Sequence[Path]) -> None:
        """Files, folders or patterns, in the background. They take the place of those that are open."""
        self._begin(paths)
        self._work(partial(Opened.of, paths, self.panel.read_v), self._ask_next)

    def open_now(self, paths: Sequence[Path]) -> None:
        """Without the background or questions. It raises the first error if there is no curve at all."""
        opened = Opened.of(paths, None)
        if not any(file.curves for file in opened.files):
            raise next(file.error for file in opened.files if file.error)
        self._begin(paths)
        self._take(opened)

    def close_files(self) -> None:
        self._begin(())

    def choose_columns(self) -> None:
        if (rows := self._selected()) and not self.reading:
            self._ask(rows[0][0])

    def fit(self) -> None:
        self.panel.fit()

    def table(self) -> dict[str, Any]:
        return self.panel.table()

    def _begin(self, paths: Sequence[Path]) -> None:
        self.source, self.reading = paths[0].absolute() if paths else None, False
        self._request += 1
        self._withdraw_question()
        self._take(Opened())
        self.changed.emit()

    def _work(self, work: Callable[[], Opened], then: Callable[[], object] = lambda: None) -> None:
        """Of several requests, the last one counts."""
        request = self._request = self._request + 1

        def done(result: Opened | Exception) -> None:
            if request != self._request:
                return
            self.reading = False
            if isinstance(result, Exception):  # It is said in place: a file is no reason to stop a run.
                self._take(Opened())
                self._say(sentence(explain(result)))
                return
            self._take(result)
            self._sides.prefer("Plot" if self.panel.shown else "List")
            then()

        self.reading = True
        self.panel.read.setReadOnly(True)
        self.count.say(f"Reading{_MORE}")
        if not self._rows:
            self._say(f"Reading{_MORE}")
        self._tasks.start(work, done, done)

    def _judge_again(self) -> None:
        self._work(partial(self.opened.judged_at, self.panel.read_v))

    def _take(self, opened: Opened) -> None:
        before = {(file.path, one and one.name) for file, one in self._selected()}
        paths = {path for path, _ in before}
        self.opened = opened
        self.panel.read.setReadOnly(False)
        self.list.blockSignals(True)
        self.list.clear()
        self._rows = [
            (file, one) for file in opened.files for one in (*file.curves, *[None] * bool(file.error))
        ]
        self.list.addTopLevelItems(items := [self._item(*entry) for entry in self._rows])
        same = [n for n, (file, one) in enumerate(self._rows) if (file.path, one and one.name) in before]
        first = sorted(
            range(len(items)), key=lambda n: (self._rows[n][0].path not in paths, not self._rows[n][1])
        )
        for n in same[:1] or first[:1]:
            self.list.setCurrentItem(items[n])
        for n in same:
            items[n].setSelected(True)
        self.list.blockSignals(False)
        for n in range(self.list.columnCount()):
            self.list.resizeColumnToContents(n)
        self.list.setColumnWidth(0, min(self.list.columnWidth(0), 190))
        curves = sum(len(file.curves) for file in opened.files)
        counts = {"not read": len(items) - curves, "with no table": len(opened.skipped)}
        others = "".join(f"; {counted(count, 'file')} {words}" for words, count in counts.items() if count)
        self.count.say(f"{counted(curves, 'curve')}{others}" * bool(items))
        if names := [str(path).removeprefix(opened.folder) for path in opened.skipped[:30]]:
            self.count.setToolTip(tooltip("\n".join((self.count.text(), "Passed over:", *names))))
        self._show_selected()

    def _item(self, file: OpenedFile, one: Judged | None) -> QTreeWidgetItem:
        if one:
            figures = figures_of(one.found)
            item = QTreeWidgetItem(
                [one.name, one.found.verdict, *(figures.get(name, "") for name in FIGURES)]
            )
        else:
            state = "needs an answer" if isinstance(file.error, AmbiguousFile) else "not read"
            item = QTreeWidgetItem([str(file.path).removeprefix(self.opened.folder), state])
            item.setForeground(1, QColor(theme().bad))
        item.setToolTip(0, tooltip(one.curve.name if one else file.problem))
        return item

    def _selected(self) -> list[tuple[OpenedFile, Judged | None]]:
        return [self._rows[n] for n in sorted({index.row() for index in self.list.selectedIndexes()})]

    def _show_selected(self) -> None:
        rows = self._selected()
        self.columns_button.setEnabled(bool(rows and rows[0][0].preview))
        self.panel.show_curves([one for _, one in rows if one])
        self.panel.fit()
        if self.panel.shown:
            self._say("")
        elif rows:
            self._say(
                rows[0][0].problem
                + f"\n\nPress Columns{_MORE} to say how to read it." * bool(rows[0][0].preview)
            )
        else:
            self._say("Select one curve, or several." if self._rows else _INVITATION)

    def _say(self, text: str) -> None:
        self.message.setText(text)
        self.message.setVisible(bool(text))
        self.panel.setVisible(not text)

    def _ask_next(self, answered: Path | None = None) -> None:
        """About the file just answered if it still fails, or else the next one that leaves something open."""
        failed = [file for file in self.opened.files if file.error and file.path == answered]
        for n in [n for n, (file, _) in enumerate(self._rows) if file.path == answered][:1]:
            if all(file.path != answered for file, _ in self._selected()):  # It shows what the answer did.
                self.list.setCurrentItem(self.list.topLevelItem(n))
        for file in (failed or [file for file in self.opened.files if isinstance(file.error, AmbiguousFile)])[
            :1
        ]:
            self._ask(file)

    def _ask(self, file: OpenedFile) -> None:
        def read(options: Options, alike_too: bool) -> None:
            def again(opened: Opened = self.opened, read_v: float | None = self.panel.read_v) -> Opened:
                opened = opened if opened.read_v == read_v else opened.judged_at(read_v)
                return opened.read_again(file, options, alike_too)

            self._work(again, partial(self._ask_next, file.path))

        self._withdraw_question()
        if preview := file.error.preview if isinstance(file.error, AmbiguousFile) else file.preview:
            ColumnsDialog(self, file, preview, len(self.opened.like(file)) - 1, read).show()

    def _withdraw_question(self) -> None:
        for dialog in self.findChildren(ColumnsDialog):
            dialog.close()

    def _folder(self) -> Path:
        return self.source.parent if self.source else Path.cwd()

    def _choose_files(self) -> None:
        dialogs.choose_files(
            self, "Open IV files", f"IV files ({PATTERNS})", self._folder(), self.open, many=True
        )

    def _choose_folder(self) -> None:
        dialogs.choose_folder(
            self, "Open a folder of IV files", self._folder(), lambda path: self.open([path])
        )
