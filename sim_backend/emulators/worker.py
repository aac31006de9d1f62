"""An instrument's command processor: one line at a time, with later ones queued behind it."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import cast

from labctl_sim.emulators.timeline import Activity, Process, T, Timeline, sleep

_POLL_S = 10e-6  # a guess
_BRIEF_S = 1e-3
_BRIEF_IN_A_ROW = 2000


class Aborted(Exception):
    """The running command was told to stop."""


class _CommandQueue(deque[str]):
    def __init__(self, admits: Callable[[str], bool]) -> None:
        super().__init__()
        self._admits = admits

    def append(self, line: str) -> None:
        if self._admits(line):
            super().append(line)


class Worker:
    """Lua cannot yield from inside a call, so each processor has a thread for a stack.

    It only ever runs while the engine's thread waits in `resume`, so nothing here needs a lock.
    """

    def __init__(self, timeline: Timeline, execute: Callable[[str], None]) -> None:
        self.lines: deque[str] = _CommandQueue(self._admits)
        self.abort_s = 0.0  # virtual time from an abort to the next command
        self.deaf_s = 0.0  # real time after an abort in which lines are lost
        self.awaited_until_s = 0.0  # Until then, the host is taken to be polling for an operation to end.
        self.on_abort: list[Callable[[], object]] = []
        self.run_at_once: Callable[[str], bool] = lambda line: False  # for a line that overtakes a script
        self._ready_s = self._deaf_until = 0.0
        self._brief, self._spending = 0, False
        self.aborting = False
        self.busy = False
        self._timeline, self._execute = timeline, execute
        self._waiting_for: Process | None = None
        self._on_outside = False
        self._closing = False
        self._failure: BaseException | None = None
        self._go, self._back = threading.Lock(), threading.Lock()
        self._go.acquire()
        self._back.acquire()
        self._thread = threading.Thread(target=self._serve, name="emulated processor", daemon=True)

    @property
    def can_run(self) -> bool:
        return not self._waiting_for.running if self._waiting_for else bool(self.lines)

    @property
    def waits_on_itself(self) -> bool:
        """It is blocked or being polled, and only time has to pass."""
        blocked = self._waiting_for is not None and not self._on_outside
        return blocked or self._timeline.now < self.awaited_until_s

    @property
    def is_waiting(self) -> bool:
        return self._waiting_for is not None

    def end_awaiting(self) -> None:
        """The operation is over, so the clock must not run on."""
        if self.awaited_until_s:
            self.awaited_until_s, self._timeline.woke_a_worker = 0.0, True

    def resume(self) -> None:
        """Run until it has to wait, or has no more lines."""
        if self._thread.ident is None:
            self._thread.start()
        self._go.release()
        self._back.acquire()
        if self._failure:
            raise self._failure

    def wait(self, activity: Activity[T], on_outside: bool = False) -> T:
        """Called by a command. `on_outside` is for an event that another instrument or the host must give."""
        process = Process(self._timeline, activity)
        if process.running:
            self._waiting_for, self._on_outside = process, on_outside
            self._brief = 0
            process.on_end.append(lambda: setattr(self._timeline, "woke_a_worker", True))
            if self.lines and not self._spending and self.run_at_once(self.lines[0]):
                self.lines.popleft()
            self._back.release()
            self._go.acquire()
            self._waiting_for = None
        if self.aborting:
            raise Aborted
        return cast(T, process.result)

    def spend(self, seconds: float) -> None:
        """A command's own time. If it is brief and nothing else is due, the engine is not troubled."""
        self._brief += 1
        end_s = self._timeline.now + seconds
        if seconds <= _BRIEF_S and self._brief < _BRIEF_IN_A_ROW and end_s < self._timeline.next_time():
            self._timeline.now = end_s
            return
        self._spending = True
        try:
            self.wait(sleep(seconds))
        finally:
            self._spending = False

    def poll(self) -> None:
        """Looking at a clock or a state takes time, so a script that loops on it gets to see it change."""
        self.spend(_POLL_S)

    def abort(self) -> None:
        self._ready_s, self._deaf_until = self._timeline.now + self.abort_s, time.perf_counter() + self.deaf_s
        for action in self.on_abort:
            action()
        if self._waiting_for:
            self.aborting = True
            self._waiting_for.cancel()
            self.resume()

    def close(self) -> None:
        if self._thread.is_alive() and not self._failure:
            self.lines.clear()
            self.abort()
            self._closing = True
            self.resume()
            self._thread.join()

    def _admits(self, line: str) -> bool:
        if self.deaf_s and time.perf_counter() < self._deaf_until:
            return False
        overtakes = self._waiting_for and not self._spending and (self._on_outside or not self.lines)
        return not (overtakes and self.run_at_once(line))

    def _serve(self) -> None:
        self._go.acquire()
        try:
            while not self._closing:
                while self.lines:
                    self.busy, self._brief = True, 0
                    try:
                        pause_s, self._ready_s = self._ready_s - self._timeline.now, 0.0
                        if pause_s > 0:
                            self.spend(pause_s)
                        else:
                            self._execute(self.lines.popleft())
                    except Aborted:
                        pass
                    finally:
                        self.busy = self.aborting = False
                self._back.release()
                self._go.acquire()
        except BaseException as error:
            self._failure = error
        self._back.release()
