"""The browser's table. It filters and sorts by itself, since Qt's proxy would call Python for every cell."""

import re
from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

from PyQt5.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QModelIndex, Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QTableView

from labctl.gui.browser.scanning import Listed
from labctl.gui.text import sentence, tooltip
from labctl.gui.theme import theme

# Each with its width at first, in digits.
COLUMNS = {"Date": 16, "Log": 33, "Procedure": 11, "Bench": 13, "Sample": 11, "Result": 42, "Notes": 16}
_RESULT = list(COLUMNS).index("Result")
_TOP = QModelIndex()
_Role, _Select = Qt.ItemDataRole, QItemSelectionModel.SelectionFlag


def result_of(log: Listed) -> str:
    return f"{log.result}. {sentence(log.said)}"


class Row(NamedTuple):
    log: Listed
    cells: tuple[str, ...]
    words: str  # that the filter looks in

    @classmethod
    def of(cls, log: Listed) -> "Row":
        try:
            date = f"{datetime.fromisoformat(log.started_utc).astimezone():%Y-%m-%d %H:%M}"
        except (ValueError, OverflowError, OSError):
            date = ""
        bench, result = "REAL " * (not log.simulated) + log.bench, result_of(log)
        cells = date, log.name, log.procedure, bench, log.sample, result, log.notes
        return cls(log, cells, "\n".join((*cells, log.session, log.operator)).casefold())


class _Model(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.rows: list[Row] = []

    def rowCount(self, parent: QModelIndex = _TOP) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: QModelIndex = _TOP) -> int:
        return len(COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        across = orientation == Qt.Orientation.Horizontal
        return list(COLUMNS)[section] if across and role == _Role.DisplayRole else None

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        log, cells, _ = self.rows[index.row()]
        if role == _Role.DisplayRole:
            return " ".join(cells[index.column()][:300].split())
        if role == _Role.ToolTipRole:
            return tooltip(cells[index.column()])
        if role == _Role.ForegroundRole and index.column() == _RESULT:
            colour = {"alarm": theme().bad, "held": theme().caution, "active": theme().good}.get(log.tone)
            return colour and QColor(colour)
        return None


class RunTable(QTableView):
    """The selection stays on its logs as rows come, go and move."""

    def __init__(self) -> None:
        super().__init__()
        self.known: dict[str, Row] = {}
        self._wanted: list[str] = []
        self._order = 0, True  # the column, and whether it descends
        self._model = _Model(self)
        self.setModel(self._model)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        for column, digits in enumerate(COLUMNS.values()):
            self.setColumnWidth(column, self.fontMetrics().horizontalAdvance("0" * digits))
        side, top = self.verticalHeader(), self.horizontalHeader()
        if side is not None and top is not None:
            side.hide()
            side.setMinimumSectionSize(height := self.fontMetrics().height() + 6)
            side.setDefaultSectionSize(height)
            top.setStretchLastSection(True)
            top.setHighlightSections(False)
            top.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
            top.setSortIndicatorShown(True)
            top.setSortIndicator(0, Qt.SortOrder.DescendingOrder)
            top.sortIndicatorChanged.connect(self._sort)
            top.sectionPressed.disconnect()  # It would select the column, and with it every row.

    @property
    def rows(self) -> list[Row]:
        """Those on show, from the top."""
        return self._model.rows

    @property
    def chosen(self) -> list[Listed]:
        selection = self.selectionModel()
        spans = selection.selection() if selection else QItemSelection()
        numbers = {n for k in range(len(spans)) for n in range(spans[k].top(), spans[k].bottom() + 1)}
        return [self.rows[n].log for n in sorted(numbers)]

    def change(self, logs: Iterable[Listed], gone: Iterable[str]) -> None:
        for name in gone:
            self.known.pop(name, None)
        self.known.update((log.name, Row.of(log)) for log in logs)
        self._arrange()

    def filter(self, text: str) -> None:
        """Show the rows that have every word of it."""
        self._wanted = text.casefold().split()
        self._arrange()

    def _sort(self, column: int, order: Qt.SortOrder) -> None:
        self._order = column, order == Qt.SortOrder.DescendingOrder
        self._arrange()

    def _arrange(self) -> None:
        (column, descending), model = self._order, self._model
        rows = [row for row in self.known.values() if all(word in row.words for word in self._wanted)]
        rows.sort(key=lambda row: (row.log.started_utc, row.log.name), reverse=descending)
        if column:
            rows.sort(key=lambda row: _natural(row.cells[column]), reverse=descending)
        if [row.log.name for row in rows] == [row.log.name for row in model.rows]:
            model.rows = rows
            model.dataChanged.emit(model.index(0, 0), model.index(len(rows) - 1, len(COLUMNS) - 1))
            return
        chosen, at = {log.name for log in self.chosen}, self.currentIndex().row()
        current = model.rows[at].log.name if at >= 0 else None
        model.beginResetModel()
        model.rows = rows
        model.endResetModel()
        spans, first = QItemSelection(), 0
        for selected, run in groupby(row.log.name in chosen for row in rows):
            count = len(list(run))
            if selected:
                spans.select(model.index(first, 0), model.index(first + count - 1, len(COLUMNS) - 1))
            first += count
        if selection := self.selectionModel():
            self.setAutoScroll(False)
            for n in (n for n, row in enumerate(rows) if row.log.name == current):
                selection.setCurrentIndex(model.index(n, 0), _Select.NoUpdate)
            selection.select(spans, _Select.ClearAndSelect)
            self.setAutoScroll(True)


@lru_cache(maxsize=50_000)
def _natural(text: str) -> str:
    """Puts chip 2 before chip 10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(12), text[:80].casefold())
