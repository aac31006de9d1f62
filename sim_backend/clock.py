"""Time on a simulated bench."""

import time
from collections.abc import Callable

_POLL_S = 0.01
_CATCH_UP_S = 0.1


class VirtualClock:
    """Passes only when told to: at once, or `speed` times as fast as real time."""

    def __init__(self, speed: float | None = None) -> None:
        self.speed = speed
        self._now = 0.0
        self._due = float("-inf")

    @property
    def instant(self) -> bool:
        return self.speed is None

    def set_speed(self, speed: float | None) -> None:
        self.speed, self._due = speed, float("-inf")

    def set_time(self, seconds: float) -> None:
        self._now = seconds

    def now(self) -> float:
        return self._now

    def advance(self, seconds: float, cancelled: Callable[[], bool]) -> float:
        """Let `seconds` pass, or less if a paced wait is cancelled. Returns the time that passed."""
        if self.speed is not None:
            # Waits are chained to their due times, so that computing in between does not slow the pace.
            # After a longer gap, such as a pause, the clock does not race to catch up.
            started = time.perf_counter()
            if started - self._due < _CATCH_UP_S:
                started = self._due
            self._due = started + seconds / self.speed
            while (left := self._due - time.perf_counter()) > 0:
                if cancelled():
                    left = max(0.0, self._due - time.perf_counter())  # The question may have taken a while.
                    seconds, self._due = max(0.0, seconds - left * self.speed), float("-inf")
                    break
                time.sleep(min(left, _POLL_S))
        self._now += seconds
        return seconds
