"""A time limit that a suspended process does not use up."""

import time

_LONGEST_POLL_S = 0.5


class Patience:
    """Poll it often. A long gap between two polls means that nothing ran, so it counts as a short one."""

    def __init__(self, seconds: float) -> None:
        self.left_s, self._polled = seconds, time.perf_counter()

    def excuse(self) -> None:
        """The time since the last poll does not count."""
        self._polled = time.perf_counter()

    def is_over(self) -> bool:
        before, self._polled = self._polled, time.perf_counter()
        gap_s = self._polled - before
        self.left_s -= gap_s if gap_s < _LONGEST_POLL_S else min(_LONGEST_POLL_S, self.left_s / 2)
        return self.left_s <= 0
