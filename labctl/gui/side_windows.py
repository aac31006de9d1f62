"""The Tools menu, its two windows, and what their buttons do to the dashboard."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path

from PyQt5.QtCore import QObject, Qt, pyqtSignal
from PyQt5.QtWidgets import QDialog, QMenu, QPushButton, QWidget

from labctl.curves import Curve
from labctl.errors import InputError
from labctl.gui import dialogs
from labctl.gui.browser.window import RunBrowser
from labctl.gui.jobs import of_logs
from labctl.gui.jobs.child import Work
from labctl.gui.jobs.job import Job
from labctl.gui.jobs.window import JobsWindow
from labctl.gui.preferences import Preferences
from labctl.gui.running.bench_worker import BenchWorker
from labctl.gui.running.run_controller import RunController
from labctl.gui.side_window import SideWindow, bring_up
from labctl.gui.text import counted
from labctl.gui.widgets import action
from labctl.log.reader import Log


class SideWindows(QObject):
    """Each window is made when it is first wanted."""

    replay_asked = pyqtSignal(list)
    made = pyqtSignal(SideWindow)
    session_set = pyqtSignal()
    job_ended = pyqtSignal(Job)

    def __init__(
        self,
        window: QWidget,
        controller: RunController,
        worker: BenchWorker,
        preferences: Preferences,
        off: QPushButton,
    ) -> None:
        super().__init__(window)
        self._window, self._controller, self._worker = window, controller, worker
        self._preferences, self._off = preferences, off
        self._made: list[SideWindow] = []
        self.menu = QMenu("&Tools", window)
        self.menu.addAction(action(self, "&Runs", lambda: self.browser.bring_up(), "Ctrl+B"))
        self.menu.addAction(action(self, "&Jobs", lambda: self.jobs.bring_up(), "Ctrl+J"))
        for one in self.menu.actions():
            one.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
        self.menu.addSeparator()
        for title in ("Fit", "Tune", "Design", "Study"):
            self.menu.addAction(action(self, f"&{title}\N{HORIZONTAL ELLIPSIS}", partial(self._offer, title)))

    @cached_property
    def jobs(self) -> JobsWindow:
        self._made.append(jobs := JobsWindow(self._controller, self._preferences, self._off))
        jobs.view.profile_chosen.connect(self._use_devices)
        jobs.view.session_chosen.connect(self._use_session)
        jobs.job_ended.connect(self.job_ended)
        self.made.emit(jobs)
        return jobs

    @cached_property
    def browser(self) -> RunBrowser:
        self._made.append(browser := RunBrowser(self._preferences, self._off))
        for signal, slot in (
            (browser.replay_asked, self._replay),
            (browser.compare_asked, self._compare),
            (browser.resume_asked, partial(self._run, self._controller.resume)),
            (browser.repeat_asked, partial(self._run, self._controller.run_again)),
            (browser.report_asked, self._report),
            (browser.fit_asked, self._offer_fit),
            (browser.devices_asked, lambda paths: self._use_devices(paths[0])),
            (browser.export_asked, self._export),
            (self._worker.changed, lambda: browser.set_bench_free(not self._worker.busy)),
        ):
            signal.connect(slot)
        browser.set_bench_free(not self._worker.busy)
        self.made.emit(browser)
        return browser

    @property
    def running_jobs(self) -> list[Job]:
        return [job for job in self.jobs.jobs if job.running] if "jobs" in vars(self) else []

    def fit_curves(self, curves: Sequence[Curve]) -> None:
        """Start a fit to curves that have been read already."""
        self.jobs.fit.take(curves=curves)
        self.jobs.offer("Fit")
        self.jobs.start()

    def close(self) -> None:
        """When this returns, no process is left."""
        for window in self._made:
            if isinstance(window, JobsWindow):
                window.end_jobs()
            elif isinstance(window, RunBrowser):
                window.watcher.close()
            for part in (*window.findChildren(QDialog), window):
                part.close()

    def _offer(self, title: str) -> None:
        self.jobs.offer(title)

    def _offer_fit(self, paths: list[Path]) -> None:
        self.jobs.fit.take(paths)
        self.jobs.offer("Fit")

    def _replay(self, paths: list[Path]) -> None:
        bring_up(self._window)
        self.replay_asked.emit(paths)

    def _run(self, start: Callable[[Log], None], paths: list[Path]) -> None:
        bring_up(self._window)
        start(Log(paths[0]))

    def _use_devices(self, path: Path) -> None:
        bring_up(self._window)
        session = self._controller.session
        if session.logged and not session.logged.draft:
            raise InputError("the form cannot show this replay's session; press Go back, or open another")
        session.set(("simulation", "devices"), path.as_posix())
        self.session_set.emit()

    def _use_session(self, path: Path) -> None:
        bring_up(self._window)
        self._controller.session.open_beside(path)
        self.session_set.emit()

    def _compare(self, paths: list[Path]) -> None:
        self._start(f"Compare {counted(len(paths), 'run')}", partial(of_logs.compare, paths))

    def _report(self, paths: list[Path]) -> None:
        def write(page: Path) -> None:
            self._start(f"Report {page.name}", partial(of_logs.report, paths, page))

        suggested = self.browser.folder / "report.html" if paths[1:] else paths[0].with_suffix(".html")
        dialogs.choose_new_file(self.browser, "Write the report", suggested, write)

    def _export(self, log: Path, table: str) -> None:
        def write(file: Path) -> None:
            self._start(f"Export {file.name}", partial(of_logs.export, log, table, file))

        suggested = log.parent / f"{log.stem}-{table.rpartition('/')[2]}.csv"
        dialogs.choose_new_file(self.browser, "Export the table", suggested, write)

    def _start(self, title: str, work: Work) -> None:
        self.jobs.add(title, work)
        self.jobs.bring_up()
