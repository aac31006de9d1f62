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
        self._warned = False  # that it is not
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
        elif self._worker.unsafe and not self._warned:
            text = "OUTPUTS MAY STILL BE ON. Press OUTPUTS OFF, or use the front panel, before you close."
            dialogs.ask(self._window, "Close while UNSAFE?", text, {"Close anyway": self._close_unsafe})
        elif jobs := self._side.running_jobs:
            text = "\n".join(
                ("Closing cancels these jobs, and keeps nothing of them:", *(j.title for j in jobs))
            )
            if any(job.progress.can_wrap_up for job in jobs):
                text += "\n\nTo keep the best so far, first press Stop and keep, under Tools > Jobs."
            dialogs.ask(self._window, "Close?", text, {"End the jobs and close": self._end_jobs})
        elif session.unsaved or (bench.draft and bench.draft.modified):
            session.unless_unsaved(lambda: bench.unless_unsaved(self._close))
        else:
            return True
        return False

    def _stop(self) -> None:
        self._waiting = True
        stop = self._controller.outputs_off if self._worker.has_job else self._controller.stop
        stop("the dashboard was closed")
        self._close_once_safe()

    def _close_unsafe(self) -> None:
        self._warned = True
        self._window.close()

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
