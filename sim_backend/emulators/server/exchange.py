"""An instrument's side of IEEE 488.2 message exchange, where a reply waits until it is asked for."""

import time
from collections import deque

from labctl_sim.emulators.errors import Refusal
from labctl_sim.emulators.instrument import Instrument
from labctl_sim.emulators.server.faults import Pieces

BY_COUNT, BY_CHARACTER, BY_END = 1, 2, 4  # why a read ended, as VXI-11 numbers the reasons
_MAV, _MSS = 16, 64


class Exchange:
    """The output queue outlives the client that filled it.

    TSP keeps every reply in order. In SCPI, a new message discards a reply that has not been read.
    """

    def __init__(self, instrument: Instrument) -> None:
        self._instrument = instrument
        self._queue: deque[tuple[float, bytes, bool]] = deque()  # when due, the bytes, and whether they END

    @property
    def has_nothing_to_say(self) -> bool:
        worker = self._instrument.worker
        return not (self._queue or worker.busy or worker.lines)

    def put(self, reply: Pieces) -> None:
        self._queue.extend((due, data, n == len(reply)) for n, (due, data) in enumerate(reply, 1))
        if self._instrument.worker.lines:
            self.interrupt()

    def interrupt(self) -> None:
        if self._queue and not self._instrument.takes_abort:
            self._queue.clear()
            self._instrument.errors.add(Refusal(-410))

    def discard(self) -> None:
        self._queue.clear()

    def talk(self, into: bytearray, size: int, terminator: bytes) -> int:
        """Moves what is due, up to `size` in all. Returns the reasons to end the read, or 0 to wait."""
        reason = 0 if size else BY_COUNT
        while not reason and self._is_due:
            _, data, ends = self._queue.popleft()
            room = size - len(into)
            found = data.find(terminator, 0, room) + 1 if terminator else 0
            into += data[: found or room]
            if rest := data[found or room :]:
                self._queue.appendleft((0.0, rest, ends))
            reason = (
                BY_COUNT * (len(into) == size) | BY_CHARACTER * bool(found) | BY_END * (ends and not rest)
            )
        return reason

    def status_byte(self) -> int:
        byte, enabled = (int(self._instrument.common(query, "") or 0) for query in ("*STB?", "*SRE?"))
        return byte | _MAV | _MSS * bool(enabled & _MAV) if self._is_due else byte

    def trigger(self) -> None:
        self._instrument.events.emit(self._instrument.bus_trigger)
        if self._instrument.worker.can_run:
            self._instrument.worker.resume()

    def clear(self) -> None:
        self._instrument.clear_device()
        self._instrument.unread.clear()
        self.discard()

    @property
    def _is_due(self) -> bool:
        return bool(self._queue) and self._queue[0][0] <= time.perf_counter()
