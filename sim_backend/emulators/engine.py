"""The thread that serves the sockets and lets virtual time pass."""

import math
import selectors
import socket
import threading
import time
from collections.abc import Callable

from labctl_sim.emulators.server import Server
from labctl_sim.emulators.timeline import Timeline
from labctl_sim.emulators.worker import Worker

_GRACE_S = 0.25
_MAX_LAG_S = 0.1
_POLL_S = 0.05
_BATCH = 200


class Engine:
    """While a command waits on its instrument, time runs flat out, or at `speed`.

    While the instruments wait on the host, it is real time, since a bias that is left on must act. But
    if no voltage is on, the first quarter second is free: that keeps a busy computer's delays out of the
    experiment, and makes a run repeatable. It is never hurried while the host `is_gathering` source meters.
    """

    def __init__(self, timeline: Timeline, speed: float | None, is_live: Callable[[], bool]) -> None:
        self.is_gathering: Callable[[], bool] = lambda: False
        self.lock = threading.RLock()
        self.selector = selectors.DefaultSelector()
        self.workers: list[Worker] = []
        self.servers: list[Server] = []
        self.failure: BaseException | None = None
        self._timeline, self._speed, self._is_live = timeline, speed, is_live
        self._due = self._held_at = time.perf_counter()  # `_due` is the real time that goes with virtual now
        self._closing = False
        self._bell, self._ringer = socket.socketpair()
        self.selector.register(self._bell, selectors.EVENT_READ, lambda: self._bell.recv(4096))
        self._thread = threading.Thread(target=self._serve, name="emulated instruments", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def hold_clock(self) -> None:
        self._held_at = time.perf_counter()

    def close(self) -> None:
        self._closing = True
        self._ringer.send(b".")
        if self._thread.ident is not None:
            self._thread.join()
        self._hang_up()
        self.selector.close()
        self._bell.close()
        self._ringer.close()

    def _serve(self) -> None:
        try:
            while not self._closing:
                self._turn()
        except BaseException as error:
            self.failure = error
        with self.lock:
            self._hang_up()

    def _hang_up(self) -> None:
        for server in self.servers:
            server.close()
        for worker in self.workers:
            worker.close()

    def _turn(self) -> None:
        with self.lock:
            rate, timeline = self._rate(), self._timeline
            ahead_s = timeline.next_time() - timeline.now
            timeout_s = 1e-3 if any(server.has_output for server in self.servers) else _POLL_S
            if rate == math.inf or ahead_s == 0:
                timeout_s = 0
            elif rate:
                timeout_s = max(0, min(timeout_s, self._due + ahead_s / rate - time.perf_counter()))
        ready = self.selector.select(timeout_s)
        with self.lock:
            # Flat out, whatever the host has already sent comes before the jump.
            if rate < math.inf or not ready:
                self._advance(rate)
            for key, _ in ready:
                key.data()
            for server in self.servers:
                server.flush()

    def _rate(self) -> float:
        if self.is_gathering():
            return min(1.0, self._speed or 1.0)
        hurried = (self._speed or math.inf) > 1
        if hurried and any(server.is_receiving() for server in self.servers) and not self._is_live():
            self.hold_clock()  # Otherwise a short line would start a meter ages before a long one its source.
            return 0.0
        if self._timeline.next_time() < math.inf and any(one.waits_on_itself for one in self.workers):
            self.hold_clock()
            return self._speed or math.inf
        if self._is_live():
            return self._speed or 1.0
        return 0.0 if time.perf_counter() - self._held_at < _GRACE_S else min(1.0, self._speed or 1.0)

    def _advance(self, rate: float) -> None:
        timeline, real_s = self._timeline, time.perf_counter()
        start_s, self._due = timeline.now, max(self._due, real_s - _MAX_LAG_S)
        limit_s = math.inf if rate == math.inf else start_s + (real_s - self._due) * rate
        for _ in range(_BATCH):
            next_s = timeline.next_time()
            if next_s > limit_s or next_s == math.inf:
                timeline.now = timeline.now if limit_s == math.inf else limit_s
                break
            timeline.step()
            if timeline.woke_a_worker:
                timeline.woke_a_worker = False
                for worker in [one for one in self.workers if one.can_run]:
                    worker.resume()
                break  # The rate may have changed.
        self._due = self._due + (timeline.now - start_s) / rate if 0 < rate < math.inf else real_s
