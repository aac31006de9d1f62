"""A job's progress and then its result, with the buttons that use it."""

from pathlib import Path

from PyQt5.QtCore import QRect, QSize, Qt, QUrl, pyqtSignal
from PyQt5.QtGui import QDesktopServices, QPainter, QPaintEvent, QPixmap
from PyQt5.QtWidgets import QLayout, QProgressBar, QSizePolicy, QTableWidget, QTableWidgetItem, QWidget

from labctl.errors import InputError
from labctl.gui.jobs.job import Job
from labctl.gui.jobs.result import Result, Sheet
from labctl.gui.text import Label, Line, Notice, sentence, symbols, tooltip
from labctl.gui.widgets import button, column, holder, row, scrolling

_ROWS_ON_SHOW = 12
_WIDEST_COLUMN = 420
_MOST_WARNINGS = 12


class Figure(QWidget):
    """As wide as there is room for."""

    def __init__(self, png: bytes) -> None:
        super().__init__()
        self.picture, self._scaled = QPixmap(), QPixmap()
        self.picture.loadFromData(png)
        (policy := QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)).setHeightForWidth(
            True
        )
        self.setSizePolicy(policy)

    def heightForWidth(self, width: int) -> int:
        return self._size_at(width).height()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        size = self._size_at(self.width())
        if self._scaled.width() != (pixels := round(size.width() * self.devicePixelRatioF())):
            self._scaled = self.picture.scaledToWidth(pixels, Qt.TransformationMode.SmoothTransformation)
        with QPainter(self) as painter:
            painter.drawPixmap(QRect(0, 0, size.width(), size.height()), self._scaled)

    def _size_at(self, width: int) -> QSize:
        return self.picture.size() * min(1.0, width / max(self.picture.width(), 1))


class ResultView(QWidget):
    profile_chosen = pyqtSignal(Path)
    session_chosen = pyqtSignal(Path)

    def __init__(self, top: QLayout) -> None:
        super().__init__()
        self.job: Job | None = None
        self._drawn: tuple[Job | None, bool] | None = None
        self.words, self.bar, self.page = Line(), QProgressBar(), scrolling(QWidget())
        self.cancel_button = button("Cancel", self._cancel, "End the job, and keep nothing of it")
        self.keep_button = button(
            "Stop and keep", self._wrap_up, "End the job with the best that it has so far"
        )
        self.use_button = button("Use in the form", self._use)
        self.open_button = button("Open the report", self._open_report, "In your web browser")
        self.folder_button = button("Show the folder", self._open_folder)
        buttons = row(
            self.use_button,
            self.open_button,
            self.folder_button,
            self.bar,
            self.keep_button,
            self.cancel_button,
        )
        buttons.addStretch(0)
        buttons.setStretchFactor(self.bar, 1)
        self.setLayout(layout := column(top, self.words, buttons, self.page))
        layout.setStretchFactor(self.page, 1)
        self.show_job(None)

    def show_job(self, job: Job | None) -> None:
        self.job, result, running = job, job and job.result, bool(job and job.running)
        self.bar.setVisible(running)
        self.cancel_button.setVisible(running)
        self.keep_button.setVisible(bool(job and running and job.progress.can_wrap_up))
        self.keep_button.setEnabled(not (job and job.wrapping_up))
        self.use_button.setVisible(bool(result and (result.profile or result.session)))
        self.open_button.setVisible(bool(result and result.report))
        self.folder_button.setVisible(self._folder is not None)
        if job and running:
            self.words.say(f"{job.title}: {job.progress.label}\N{HORIZONTAL ELLIPSIS}")
            self.bar.setRange(0, job.progress.total)
            self.bar.setValue(job.progress.done)
            self.bar.setFormat("%v of %m")
        if self._drawn != (job, running):
            self._drawn = job, running
            if not running:
                kept = f" It is kept in {self._folder}" * bool(job and job.folder and self._folder)
                self.words.say(
                    f"{job.title}: {job.state.lower()}.{kept}" if job else "No job has been started."
                )
            self.page.setWidget(holder(column(*_parts(job), None, margin=2)))

    @property
    def _folder(self) -> Path | None:
        result = self.job and self.job.result
        file = result and (result.profile or result.session or result.report or result.table)
        return file.parent if file else None

    def _cancel(self) -> None:
        if self.job:
            self.job.process.cancel()

    def _wrap_up(self) -> None:
        if self.job:
            self.job.wrap_up()

    def _use(self) -> None:
        if self.job and (result := self.job.result):
            if result.profile:
                self.profile_chosen.emit(result.profile)
            elif result.session:
                self.session_chosen.emit(result.session)

    def _open_report(self) -> None:
        _open(self.job.result.report if self.job and self.job.result else None)

    def _open_folder(self) -> None:
        _open(self._folder)


def _open(path: Path | None) -> None:
    if path and not (path.exists() and QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))):
        raise InputError(
            f"{path}: {'no program here opens it' if path.exists() else 'it is no longer there'}"
        )


def _parts(job: Job | None) -> list[QWidget]:
    if job and job.failure:
        return [_shown(Notice(), job.failure.text), Label(job.failure.details)]
    return _parts_of(job.result) if job and job.result else []


def _parts_of(result: Result) -> list[QWidget]:
    (font := (title := Label(result.title)).font()).setBold(True)
    title.setFont(font)
    parts: list[QWidget] = [title, *(Label(symbols(note)) for note in result.notes)]
    if warnings := [*map(sentence, result.warnings)]:
        more = [f"And {len(warnings) - _MOST_WARNINGS} more."] * (len(warnings) > _MOST_WARNINGS)
        parts.append(_shown(Notice("warning"), "\n".join(warnings[:_MOST_WARNINGS] + more)))
    tables = [part for sheet in result.sheets for part in (Label(sheet.caption), _table(sheet))]
    figures = [part for caption, png in result.pictures for part in (Label(caption), Figure(png))]
    return [*parts, *tables[:2], *figures, *tables[2:]]


def _shown(notice: Notice, text: str) -> QWidget:
    """A notice that speaks before it has a parent would be a window."""
    frame = holder(column(notice))
    notice.say(text)
    return frame


def _table(sheet: Sheet) -> QTableWidget:
    table = QTableWidget(len(sheet.cells), len(sheet.headings))
    table.setHorizontalHeaderLabels(sheet.headings)
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    table.setAlternatingRowColors(True)
    table.setWordWrap(False)
    for n, cells in enumerate(sheet.cells):
        for place, text in enumerate(cells):
            table.setItem(n, place, item := QTableWidgetItem(symbols(text)))
            item.setToolTip(tooltip(text))
    side, top = table.verticalHeader(), table.horizontalHeader()
    if side is not None and top is not None:
        side.hide()
        side.setMinimumSectionSize(height := table.fontMetrics().height() + 4)
        side.setDefaultSectionSize(height)
        top.setMaximumSectionSize(_WIDEST_COLUMN)
        table.resizeColumnsToContents()
        table.setFixedHeight(top.sizeHint().height() + height * (min(len(sheet.cells), _ROWS_ON_SHOW) + 1))
    return table
