"""What has to be settled before the window may close."""

from PyQt5.QtWidgets import QWidget

from labctl.gui import dialogs
from labctl.gui.running.bench_worker import BenchWorker
from labctl.gui.running.run_controller import RunController
from labctl.gui.side_windows import SideWindows


class Closing:
    def __init__(
        self, window: QWidget, controller: RunController, worker: BenchWorker, side: SideWindows
    ) -> None:
        self._side = side
        self._window, self._controller, self._worker = window, controller, worker
        self._waiting = False  # for the bench to be safe
        self.settled = False
        worker.changed.connect(self._close_once_safe)

    def may_close(self) -> bool:
        """If not, the operator is asked, and the window is closed later if they agree."""
        session, bench = self._controller.session, self._controller.bench
        if self.settled:
            return True
        if self._worker.busy:
            text = "The bench is in use. Closing stops it, turns the outputs off and keeps the log so far."
            dialogs.ask(self._window, "Stop and close?", text, {"Stop and close": self._stop})
        elif jobs := self._side.running_jobs:
            text = "\n".join(
                ("Closing cancels these jobs, and keeps nothing of them:", *(j.title for j in jobs))
            )
            dialogs.ask(self._window, "Close?", text, {"End the jobs and close": self._end_jobs})
        elif session.unsaved or (bench.draft and bench.draft.modified):
            session.unless_unsaved(lambda: bench.unless_unsaved(self._close))
        else:
            return True
        return False

    def _stop(self) -> None:
        self._waiting = True
        if self._worker.has_job:
            self._controller.outputs_off("the dashboard was closed")
        self._close_once_safe()

    def _end_jobs(self) -> None:
        if not self._worker.busy:  # A run may have been started meanwhile, and is asked about first.
            self._side.jobs.end_jobs()
        self._window.close()

    def _close_once_safe(self) -> None:
        if self._waiting and not self._worker.busy:
            self._waiting = False
            if not self._worker.unsafe:  # Otherwise the window stays, to say so.
                self._window.close()

    def _close(self) -> None:
        self.settled = not self._worker.busy
        self._window.close()
