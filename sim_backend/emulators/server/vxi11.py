"""VXI-11's core and abort channels, on one port and without a portmapper."""

import socket
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from enum import IntEnum
from itertools import count

from labctl_sim.emulators.errors import Refusal
from labctl_sim.emulators.server import rpc
from labctl_sim.emulators.server.control import Control, Session
from labctl_sim.emulators.server.exchange import Exchange
from labctl_sim.emulators.server.faults import Pieces
from labctl_sim.emulators.server.rpc import Answer, Arguments, Rejected, packed

_CORE, _ABORT_CHANNEL = 0x0607AF, 0x0607B0
_WAIT_LOCK, _END, _TERMINATOR_SET = 1, 8, 128  # flags
_MAX_WRITE = 1024  # the least that the specification allows
_MAX_LINKS = 64

Outcome = Generator[None, None, int]


class Call(IntEnum):
    CREATE_LINK, WRITE, READ, READ_STB, TRIGGER, CLEAR, REMOTE, LOCAL, LOCK, UNLOCK = range(10, 20)
    ENABLE_SRQ, DO_COMMAND, DESTROY_LINK, CREATE_INTERRUPTS, DESTROY_INTERRUPTS = 20, 22, 23, 25, 26


class Error(IntEnum):
    NONE, NO_DEVICE, INVALID_LINK, PARAMETER, NO_CHANNEL, UNSUPPORTED = 0, 3, 4, 5, 6, 8
    NO_RESOURCES, LOCKED, NOT_LOCKED, TIMEOUT, ABORTED = 9, 11, 12, 15, 23


@dataclass(eq=False)
class _Link:
    owner: Session
    aborted: bool = False


class Device:
    """What all links to one instrument share."""

    def __init__(self, control: Control) -> None:
        self.exchange = Exchange(control.instrument)
        self.links: dict[int, _Link] = {}
        self.locked_by: _Link | None = None
        self.numbers = count(1)

    def destroy(self, number: int) -> None:
        if self.links.pop(number) is self.locked_by:
            self.locked_by = None


class Vxi11Connection(rpc.RpcConnection):
    def __init__(self, control: Control, device: Device, connection: socket.socket) -> None:
        super().__init__(control, connection)
        self._device, self._exchange, self._port = device, device.exchange, connection.getsockname()[1]

    def shares_control(self, other: Session) -> bool:
        return isinstance(other, Vxi11Connection) and not other.dead

    def deliver(self, reply: Pieces) -> None:
        self._exchange.put(reply)

    def take_line(self, line: str) -> None:
        if line.strip().upper() == "*CLS":
            self._exchange.discard()
        self._exchange.interrupt()
        super().take_line(line)

    def end(self) -> None:
        super().end()
        for number in [number for number, link in self._device.links.items() if link.owner is self]:
            self._device.destroy(number)

    def answer(self, program: int, version: int, procedure: int, arguments: Arguments) -> Answer:
        if program not in (_CORE, _ABORT_CHANNEL):
            raise Rejected(rpc.PROGRAM_UNAVAILABLE)
        if version != 1:
            raise Rejected(rpc.VERSION_MISMATCH, 1, 1)
        if procedure == 0:
            return b""
        if program == _ABORT_CHANNEL and procedure == 1:
            if link := self._device.links.get(arguments.numbers(1)[0]):
                link.aborted = True
            return packed(Error.NONE if link else Error.INVALID_LINK)
        match procedure if program == _CORE else None:
            case Call.CREATE_LINK:
                return (yield from self._create_link(arguments))
            case Call.WRITE:
                return (yield from self._write(arguments))
            case Call.READ:
                return (yield from self._read(arguments))
            case Call.READ_STB | Call.TRIGGER | Call.CLEAR | Call.REMOTE | Call.LOCAL | Call.LOCK:
                return (yield from self._command(procedure, *arguments.numbers(3)))
            case Call.UNLOCK | Call.DESTROY_LINK:
                return packed(self._release(procedure, *arguments.numbers(1)))
            case Call.ENABLE_SRQ | Call.CREATE_INTERRUPTS:
                return packed(Error.UNSUPPORTED)
            case Call.DESTROY_INTERRUPTS:
                return packed(Error.NO_CHANNEL)
            case Call.DO_COMMAND:
                return packed(Error.UNSUPPORTED, b"")
        raise Rejected(rpc.PROCEDURE_UNAVAILABLE)

    def _create_link(self, arguments: Arguments) -> Answer:
        _, locks, lock_ms = arguments.numbers(3)
        if arguments.opaque().lower() != b"inst0":
            return packed(Error.NO_DEVICE, 0, 0, 0)
        if len(self._device.links) == _MAX_LINKS:
            return packed(Error.NO_RESOURCES, 0, 0, 0)
        link = self._device.links[number := next(self._device.numbers)] = _Link(self)
        if locks:
            if error := (yield from self._access(number, _WAIT_LOCK, lock_ms)):
                self._device.destroy(number)
                return packed(error, 0, 0, 0)
            self._device.locked_by = link
        return packed(Error.NONE, number, self._port, _MAX_WRITE)

    def _write(self, arguments: Arguments) -> Answer:
        (number, _, lock_ms, flags), data = arguments.numbers(4), arguments.opaque()
        if (
            error := Error.PARAMETER
            if len(data) > _MAX_WRITE
            else (yield from self._access(number, flags, lock_ms))
        ):
            return packed(error, 0)
        self.take_bytes(data)
        if flags & _END and self.unread:
            self.take_bytes(b"\n")
        return packed(Error.NONE, len(data))

    def _read(self, arguments: Arguments) -> Answer:
        number, size, io_ms, lock_ms, flags, character = arguments.numbers(6)
        if error := (yield from self._access(number, flags, lock_ms)):
            return packed(error, 0, b"")
        terminator = bytes([character % 256]) if flags & _TERMINATOR_SET else b""
        data, reason, unterminated = bytearray(), 0, False

        def has_ended() -> bool:
            nonlocal reason, unterminated
            reason = self._exchange.talk(data, size, terminator)
            if not (reason or unterminated) and self._exchange.has_nothing_to_say:
                unterminated = True
                self.control.instrument.errors.add(Refusal(-420))
            return bool(reason)

        error = yield from self._wait(self._device.links[number], has_ended, io_ms, Error.TIMEOUT)
        return packed(error, reason, bytes(data))

    def _command(self, procedure: int, number: int, flags: int, lock_ms: int) -> Answer:
        error = yield from self._access(number, flags, lock_ms)
        if procedure == Call.READ_STB:
            return packed(error, 0 if error else self._exchange.status_byte())
        match None if error else procedure:
            case Call.TRIGGER:
                self._exchange.trigger()
            case Call.CLEAR:
                self.unread = b""
                self._exchange.clear()
            case Call.LOCK:
                error = Error.LOCKED if self._device.locked_by else Error.NONE
                self._device.locked_by = self._device.links[number]
        return packed(error)

    def _release(self, procedure: int, number: int) -> int:
        if (link := self._own(number)) is None:
            return Error.INVALID_LINK
        if procedure == Call.DESTROY_LINK:
            self._device.destroy(number)
        elif self._device.locked_by is link:
            self._device.locked_by = None
        else:
            return Error.NOT_LOCKED
        return Error.NONE

    def _own(self, number: int) -> _Link | None:
        link = self._device.links.get(number)
        return link if link and link.owner is self else None

    def _access(self, number: int, flags: int, lock_ms: int) -> Outcome:
        if (link := self._own(number)) is None:
            return Error.INVALID_LINK
        link.aborted, lock_ms = False, lock_ms if flags & _WAIT_LOCK else 0
        return (
            yield from self._wait(link, lambda: self._device.locked_by in (None, link), lock_ms, Error.LOCKED)
        )

    def _wait(self, link: _Link, done: Callable[[], bool], timeout_ms: int, otherwise: Error) -> Outcome:
        deadline = time.perf_counter() + timeout_ms / 1000
        while not done():
            if link.aborted or time.perf_counter() >= deadline:
                return Error.ABORTED if link.aborted else otherwise
            yield
        return Error.NONE
