"""The window in which jobs are started, watched and used."""

from functools import partial
from pathlib import Path

from PyQt5.QtCore import QSize, Qt, pyqtSignal
from PyQt5.QtWidgets import QListWidget, QPushButton, QSplitter, QTabWidget

from labctl.errors import InputError
from labctl.gui.jobs import options
from labctl.gui.jobs.child import Work
from labctl.gui.jobs.forms import FitForm, JobForm, SimulationForm, StudyForm
from labctl.gui.jobs.job import Job, new_folder
from labctl.gui.jobs.result_view import ResultView
from labctl.gui.preferences import Preferences
from labctl.gui.running.run_controller import RunController
from labctl.gui.side_window import SideWindow
from labctl.gui.text import Notice
from labctl.gui.widgets import button, column, holder, row, scrolling

_MOST_AT_ONCE = 4
_TUNE = "Search the session's biases on simulated networks, within the limits of the chosen bench."
_DESIGN = "Search for the topology that trains best with no more than so many devices."


class JobsWindow(SideWindow):
    """Jobs go on while it is closed."""

    job_ended = pyqtSignal(Job)

    def __init__(self, controller: RunController, preferences: Preferences, off: QPushButton) -> None:
        super().__init__("Jobs", QSize(1120, 660), off)
        self._preferences = preferences
        self.jobs: list[Job] = []
        self.fit, self.study = FitForm(preferences), StudyForm(controller)
        self.forms: dict[str, JobForm] = {
            "Fit": self.fit,
            "Tune": SimulationForm(controller, "tune", _TUNE, options.TUNE),
            "Design": SimulationForm(controller, "design", _DESIGN, options.DESIGN),
            "Study": self.study,
        }
        self.tabs, self.error, self.list, self.view = (
            QTabWidget(),
            Notice(),
            QListWidget(),
            ResultView(row(self.sign, None, self.off_button)),
        )
        for title, form in self.forms.items():
            self.tabs.addTab(scrolling(form), title)
        self.start_button = button("Start the job", self.start, "It applies no voltage, and a run can go on")
        self.list.setMinimumHeight(40)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        left = column(self.tabs, self.error, self.start_button, self.list)
        left.setStretchFactor(self.tabs, 3)
        left.setStretchFactor(self.list, 1)
        splitter = QSplitter()
        splitter.setChildrenCollapsible(False)
        splitter.addWidget(holder(left))
        splitter.addWidget(self.view)
        splitter.setStretchFactor(1, 1)
        splitter.setSizes([width := min(290, self.width() * 3 // 8), self.width() - width])
        self.setLayout(column(splitter, margin=5))
        self.tabs.currentChanged.connect(self._change_form)
        self.list.currentRowChanged.connect(self._show_current)

    def offer(self, title: str) -> None:
        self.tabs.setCurrentIndex(list(self.forms).index(title))
        self._change_form()
        self.bring_up()

    def start(self) -> None:
        """The job of the form that is on show."""
        try:
            self._require_room()
            order = self._form.order()
            folder = new_folder(self._preferences.log_folder, order.name)
        except InputError as error:
            self.error.say(str(error))
            return
        self.error.say("")
        self.add(order.title, partial(order.work, folder), folder)

    def add(self, title: str, work: Work, folder: Path | None = None) -> Job:
        self._require_room()
        self.jobs.append(job := Job(self, title, work, folder))
        job.changed.connect(partial(self._describe, job))
        job.ended.connect(partial(self.job_ended.emit, job))
        self.list.addItem("")
        self.list.setCurrentRow(len(self.jobs) - 1)
        self._describe(job)
        return job

    def end_jobs(self) -> None:
        """When this returns, no process is left."""
        for job in self.jobs:
            job.process.cancel()
        for job in self.jobs:
            job.close()
            self._describe(job)
        self.study.stop_looking()

    @property
    def _form(self) -> JobForm:
        return list(self.forms.values())[self.tabs.currentIndex()]

    def _require_room(self) -> None:
        if sum(job.running for job in self.jobs) >= _MOST_AT_ONCE:
            raise InputError(f"{_MOST_AT_ONCE} jobs are running already; wait for one, or cancel it")

    def _change_form(self) -> None:
        self.error.say("")
        if self._form is self.study:
            self.study.look_for_studies()

    def _describe(self, job: Job) -> None:
        done, total = job.progress.done, job.progress.total
        if item := self.list.item(self.jobs.index(job)):
            item.setText(f"{f'{done} of {total}' if job.running and total else job.state}: {job.title}")
        self._show_current()

    def _show_current(self) -> None:
        self.view.show_job(self.jobs[n] if (n := self.list.currentRow()) >= 0 else None)
