"""Desktop notifications, for an operator who is looking elsewhere."""

import sys

from PyQt5.QtCore import QObject, pyqtSignal
from PyQt5.QtWidgets import QApplication, QSystemTrayIcon, QWidget

from labctl.events import Prompt
from labctl.gui.jobs.job import Job
from labctl.gui.running.bench_worker import BenchWorker
from labctl.gui.running.outcome import outcome
from labctl.gui.running.run_controller import RunController
from labctl.gui.side_window import bring_up
from labctl.gui.text import counted, sentence, symbols
from labctl.orchestrator.run import Run
from labctl.procedures.base.summary import Summary

_MOST_CHARACTERS = 250
# Some Linux desktops read a notification as markup and others do not, so neither kind is given any.
_LOOK_ALIKES = str.maketrans("<>&", "\u2039\u203a\uff06") if sys.platform == "linux" else {}


class Notifier(QObject):
    notified = pyqtSignal(str, str)  # the title and the text

    def __init__(self, window: QWidget, controller: RunController, worker: BenchWorker) -> None:
        super().__init__(window)
        self._window, self._queue, self._worker = window, controller.queue, worker
        self._tray: QSystemTrayIcon | None = None
        self._prompt: Prompt | None = None
        self._unsafe = False
        worker.changed.connect(self._look)
        worker.run_ended.connect(self._tell_of_run)
        controller.question.opened.connect(self._tell_of_waiting)

    def notify(self, title: str, text: str, alarm: bool = False) -> None:
        """The window's entry in the task bar asks for attention too, which is all there is without a tray."""
        QApplication.alert(self._window)
        if QSystemTrayIcon.isSystemTrayAvailable() and QSystemTrayIcon.supportsMessages():
            if not self._tray:
                self._tray = QSystemTrayIcon(self._window.windowIcon(), self)
                self._tray.setToolTip("labctl")
                self._tray.activated.connect(lambda: bring_up(self._window))
                self._tray.messageClicked.connect(lambda: bring_up(self._window))
                self._tray.show()
            icons = QSystemTrayIcon.MessageIcon
            shown = (words[:_MOST_CHARACTERS].translate(_LOOK_ALIKES) for words in (title, text))
            self._tray.showMessage(next(shown), next(shown), icons.Critical if alarm else icons.Information)
        self.notified.emit(title, text)

    def tell_of_job(self, job: Job) -> None:
        if job.state != "Cancelled":
            text = sentence(job.failure.text) if job.failure else "The result is under Tools, Jobs."
            self.notify(f"{job.state}: {job.title}", text, alarm=bool(job.failure))

    def close(self) -> None:
        if self._tray:
            self._tray.hide()

    def _tell_of_run(self, run: Run, summary: Summary | None) -> None:
        """The queue has moved on by now, if it is going to."""
        if summary and run.plan.manual:
            return
        ending, left = self._worker.ending, self._queue.runs_left
        reason = sentence(ending.reason) + "." if ending else "The run could not start."
        name, tone, said = outcome(summary) if summary else ("Failed", "alarm", reason)
        title, text = f"{name}: {run.plan.name}", symbols(said)
        if left:
            state = "goes on" if self._worker.run or self._worker.checking else "waits for Start"
            text = f"The queue {state}, with {counted(left, 'run')} left. {text}"
        elif any(run.log in entry.logs for entry in self._queue.entries):
            title, text = "The queue has ended", f"{title}. {text}"
        self.notify(title, text, alarm=tone == "alarm")

    def _tell_of_waiting(self, text: str) -> None:
        self.notify("The run waits for you", text)

    def _look(self) -> None:
        unsafe, run = bool(self._worker.unsafe), self._worker.run
        prompt = run.prompt if run else None
        if prompt and prompt is not self._prompt:
            self._tell_of_waiting(
                f"Put the probes on {prompt.device}." if prompt.device else "No device is left."
            )
        if unsafe and not self._unsafe:
            self.notify("UNSAFE", "OUTPUTS MAY STILL BE ON. Press OUTPUTS OFF, or use the front panel.", True)
        self._prompt, self._unsafe = prompt, unsafe
