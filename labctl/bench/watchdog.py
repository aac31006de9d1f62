"""The warning that outputs may be on, given while the bench's own thread still waits for its instruments."""

import logging
import threading
from collections.abc import Callable, Iterable

from labctl.bench.patience import Patience
from labctl_drivers.instrument import Instrument
from labctl_drivers.source_meter import SourceMeter

SILENCE_S = 3.5  # beyond the time that an exchange is known to need

_POLL_S = 0.05


class Watchdog:
    """`tell` is called on another thread. That thread starts with the first `expect`."""

    def __init__(self, instruments: Iterable[Instrument] = ()) -> None:
        """Their links show when a source is known not to answer, and when a serial line is merely slow."""
        self._instruments = tuple(instruments)
        self.tell: Callable[[str], object] = logging.getLogger("labctl").warning
        self._patience: Patience | None = None
        self._alarmed, self._lock, self._closed = False, threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._watch, name="labctl watchdog", daemon=True)

    @property
    def alarmed(self) -> bool:
        """The warning has been given, and not yet taken back."""
        return self._alarmed

    def expect(self, within_s: float) -> None:
        """The sources must be known to be off by then."""
        self._patience = Patience(within_s)
        if self._thread.ident is None:
            self._thread.start()

    def hurry(self, within_s: float) -> None:
        """The same, on top of any time limit that is running."""
        running = self._patience
        self.expect(min(within_s, running.left_s) if running else within_s)

    def hurried_by(self, cancelled: Callable[[], bool], within_s: float) -> Callable[[], bool]:
        """`cancelled`, which also hurries: after a stop, the waveform's own length no longer counts."""
        hurried = False

        def stop() -> bool:
            nonlocal hurried
            if (stopped := cancelled()) and not hurried:
                hurried = True
                self.hurry(within_s)
            return stopped

        return stop

    def alarm(self) -> None:
        with self._lock:
            if self._patience and not self._alarmed:
                self._alarmed = True
                self.tell(
                    "OUTPUTS MAY STILL BE ON: the bench does not answer. labctl keeps trying; "
                    "to be sure, turn the sources off at the front panel"
                )

    def confirm_off(self) -> None:
        with self._lock:
            self._patience = None
            if self._alarmed:
                self._alarmed = False
                self.tell("the sources have answered again, and their outputs are confirmed off")

    def close(self) -> None:
        self._closed.set()

    def _watch(self) -> None:
        while not self._closed.wait(_POLL_S):
            if not (patience := self._patience):
                continue
            if any(getattr(one.link, "is_moving_bytes", False) for one in self._instruments):
                patience.excuse()
            sources = (one for one in self._instruments if isinstance(one, SourceMeter))
            silent = any(getattr(source.link, "has_fallen_silent", False) for source in sources)
            if (patience.is_over() or silent) and patience is self._patience:
                self.alarm()
