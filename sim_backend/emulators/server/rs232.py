"""A serial port, on a pseudo-terminal. It cannot tell who has it open."""

import os
import re
import selectors
import termios
import time
import tty
from collections import deque
from contextlib import suppress

from labctl_sim.emulators.server.control import Control, Session
from labctl_sim.emulators.server.faults import Pieces

_BITS = 10  # for each byte, with a start and a stop bit
_FIFO = 16  # bytes that a receiver hands on at once


class _Wire:
    """One direction of the cable."""

    def __init__(self, baud: int | None, under_way: deque[tuple[float, bytes]]) -> None:
        self.under_way = under_way
        self._byte_s, self.free_at = _BITS / baud if baud else 0.0, 0.0

    def put(self, data: bytes, earliest: float = 0.0) -> None:
        step = _FIFO if self._byte_s else len(data) or 1
        self.free_at = max(self.free_at, earliest, time.perf_counter())
        for start in range(0, len(data), step):
            self.free_at += len(part := data[start : start + step]) * self._byte_s
            self.under_way.append((self.free_at, part))

    def arrived(self) -> bytes:
        data = b""
        while self.under_way and self.under_way[0][0] <= time.perf_counter():
            data += self.under_way.popleft()[1]
        return data


class SerialPort(Session):
    """With a `baud`, bytes take their real time, and those sent at another rate are lost."""

    def __init__(self, control: Control, baud: int | None) -> None:
        self._speed = baud and getattr(termios, f"B{baud}")
        super().__init__(control)
        control.instrument.on_serial = True
        # The host's end is held open too, or ours would fail whenever no program has it.
        self._ours, self._hosts = os.openpty()
        self.path = os.ttyname(self._hosts)
        tty.setraw(self._hosts)
        os.set_blocking(self._ours, False)
        self._in, self._out = _Wire(baud, deque()), _Wire(baud, self.outbox)
        control.selector.register(self._ours, selectors.EVENT_READ, self.read)

    @property
    def is_receiving(self) -> bool:
        return bool(self._in.under_way)

    @property
    def has_work(self) -> bool:
        return self.is_receiving or bool(self.outbox)

    def read(self) -> None:
        self.dead = not self.control.plugged
        with suppress(BlockingIOError):
            while data := os.read(self._ours, 1 << 16):
                self.ended = False
                if not self._speed or termios.tcgetattr(self._hosts)[5] == self._speed:
                    self._in.put(data)
        if (data := self._in.arrived()) and not self.dead:
            self.take_bytes(data)

    def take_bytes(self, data: bytes) -> None:
        instrument = self.control.instrument
        if not instrument.serial_breaks:
            super().take_bytes(data)
            return
        for n, part in enumerate(re.split(b"[%s]" % instrument.serial_breaks, data.replace(b"\r", b"\n"))):
            if n:
                instrument.clear_device()
                self.unread = b""
                self.outbox.clear()
                self._out.free_at = 0.0
                instrument.answer_break()
            super().take_bytes(part)

    def take_line(self, line: str) -> None:
        if line or not self.control.instrument.serial_breaks:  # CR and LF together end only one line.
            super().take_line(line)

    def deliver(self, reply: Pieces) -> None:
        for due, data in () if self.dead or self.ended else reply:
            self._out.put(data, due)

    def flush(self) -> None:
        # A pseudo-terminal is slow to say that it has input. Unasked, one instrument's line could be
        # overtaken by another's that was sent after it.
        self.read()
        if data := self._out.arrived():
            sent = 0
            with suppress(BlockingIOError):
                sent = os.write(self._ours, data)
            if sent < len(data):
                self.outbox.appendleft((0.0, data[sent:]))

    def end(self) -> None:
        """There is no connection to lose, only what is under way and any reply until the host next sends."""
        self.ended, self.unread = True, b""
        self._in.under_way.clear()
        self.outbox.clear()
        if self.control.holder is self:
            self.control.holder = None

    def close(self) -> None:
        self.control.sessions.remove(self)
        self.control.selector.unregister(self._ours)
        os.close(self._ours)
        os.close(self._hosts)
