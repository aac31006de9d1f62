"""What has to be settled before the window may close."""

from PyQt5.QtWidgets import QWidget

from labctl.gui import dialogs
from labctl.gui.running.conductor import Conductor
from labctl.gui.running.station import Station


class Closing:
    def __init__(self, window: QWidget, conductor: Conductor, station: Station) -> None:
        self._window, self._conductor, self._station = window, conductor, station
        self._waiting = False  # for the bench to be safe
        self.settled = False
        station.changed.connect(self._close_once_safe)

    def may_close(self) -> bool:
        """If not, the operator is asked, and the window is closed later if they agree."""
        session, bench = self._conductor.session, self._conductor.bench
        if self.settled:
            return True
        if self._station.busy:
            text = "The bench is in use. Closing stops it, turns the outputs off and keeps the log so far."
            dialogs.ask(self._window, "Stop and close?", text, {"Stop and close": self._stop})
        elif session.draft.modified or (bench.draft and bench.draft.modified):
            session.unless_unsaved(lambda: bench.unless_unsaved(self._close))
        else:
            return True
        return False

    def _stop(self) -> None:
        self._waiting = True
        if self._station.has_job:
            self._conductor.outputs_off("the dashboard was closed")
        self._close_once_safe()

    def _close_once_safe(self) -> None:
        if self._waiting and not self._station.busy:
            self._waiting = False
            if not self._station.unsafe:  # Otherwise the window stays, to say so.
                self._window.close()

    def _close(self) -> None:
        self.settled = not self._station.busy
        self._window.close()
