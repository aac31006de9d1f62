"""A question that a run asks from its own thread, as a dialog."""

from concurrent.futures import Future
from functools import partial

from PyQt5.QtCore import QObject, pyqtSignal
from PyQt5.QtWidgets import QMessageBox, QWidget

from labctl.gui import dialogs
from labctl.gui.running.bench_worker import BenchWorker


class RunQuestion(QObject):
    """It is withdrawn when the run stops. Other questions leave it open, since the run waits for it."""

    opened = pyqtSignal(str)
    _asked = pyqtSignal(str, object)

    def __init__(self, window: QWidget, worker: BenchWorker) -> None:
        super().__init__(window)
        self._window, self._worker = window, worker
        self._box: QMessageBox | None = None
        self._asked.connect(self._show)
        worker.changed.connect(self._withdraw_if_stopped)

    def confirm(self, question: str) -> bool:
        """Waits for the answer, so it is not for the GUI thread."""
        answer = Future[bool]()
        self._asked.emit(question, answer)
        return answer.result()

    def _show(self, question: str, answer: Future[bool]) -> None:
        self._box = dialogs.decide(self._window, "Go on with the run?", question, partial(self._end, answer))
        self.opened.emit(question)
        self._withdraw_if_stopped()

    def _end(self, answer: Future[bool], agreed: bool) -> None:
        self._box = None
        if not (agreed or self._worker.stopping):
            self._worker.stop("the operator chose not to go on")
        answer.set_result(agreed)

    def _withdraw_if_stopped(self) -> None:
        if self._box and (self._worker.stopping or not self._worker.run):
            self._box.close()
