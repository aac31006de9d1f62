"""Lines to and from one instrument, with every wait bounded."""

import secrets
import socket
import time
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any, Literal

import pyvisa
from pyvisa.constants import StatusCode

from labctl_drivers.instrument import Cancelled, LinkError, never
from labctl_drivers.visa.ports import POLL_S, CutOff, Port, port_for
from labctl_drivers.visa.resource import lan_place
from labctl_drivers.visa.rs232 import Rs232
from labctl_drivers.visa.trace import Trace

LineEnd = Literal["\n", "\r", "\r\n"]

_MAX_LINE_BYTES = 1 << 24
_MAX_SERIAL_BYTES = 1 << 18  # of a reply whose time on the wire is allowed for
_TURN_S = 0.1  # A look that takes this much longer than it was allowed to has been suspended.
_DEAF_S = 0.1  # Keithley's own client, tsp-toolkit-kic-cli, waits this long after `abort`.
_DROP_S = 3.0  # at least, for the dead-socket port
_BETWEEN_BYTES_S = 0.1  # A serial adapter hands them over in bursts.
_SILENT_POLLS = 3  # of 1.2 s each
_EARLY_S, _LEFT_LYING_S = 0.5, 0.05


class NoReply(LinkError):
    """No answer came in time. If it comes later, it is discarded."""


@dataclass(frozen=True)
class Address:
    """Where an instrument is, and how to talk to it."""

    resource: str
    library: str = ""  # as pyvisa names backends; empty for its own choice
    timeout_s: float = 3.0  # allowed on top of an operation's own length
    dead_socket_port: int | None = None
    slowdown: float = 1.0  # real seconds for each of the instrument's; above 1 for a slowed emulator
    rs232: Rs232 | None = None  # for a serial resource
    line_end: LineEnd = "\n"  # in both directions


class Link:
    """Lines of text over any VISA resource. It belongs to one thread: pyvisa does no locking."""

    def __init__(self, name: str, address: Address, trace: Trace | None = None) -> None:
        self.name, self.address = name, address
        self.round_trips = 0
        self.cr_ends_replies = False  # as well as `line_end`. A reply that ends in both gives an empty line.
        self.heard: deque[str] = deque(maxlen=20)  # the start of each of the latest lines, wanted or not
        self._trace = trace
        self._port: Port | None = None
        self._unread = b""
        self._sent_at, self._unanswered_bytes, self._moving_until = 0.0, 0, 0.0
        self._aborted: tuple[str, float] | None = None  # the echo that will end the wait, and when time will
        self._held = ExitStack()

    @property
    def has_fallen_silent(self) -> bool:
        """It has stopped answering polls of its status byte. Any thread may ask."""
        return (port := self._port) is not None and port.missed_polls >= _SILENT_POLLS

    @property
    def is_moving_bytes(self) -> bool:
        """Its serial line is carrying a command or a reply. Any thread may ask."""
        return time.perf_counter() < self._moving_until

    @property
    def is_private(self) -> bool:
        """A socket: no other program reads from it, and a line on it takes no time to speak of."""
        return self._port is not None and not self._port.shared

    def open(self, clear: bool = True) -> None:
        """Connect anew. A refused socket shows only at the first write, so follow this with a query.

        On a bus, `clear` sends a device clear, which drops old replies and ends a running command.
        """
        self.close()
        address, end = self.address, self.address.line_end[-1]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # pyvisa-py lists every optional package that it lacks.
                # The manager is shared by all users of the backend, so it is never closed.
                manager = pyvisa.ResourceManager(address.library)
                resource: Any = manager.open_resource(
                    address.resource, open_timeout=int(address.timeout_s * 1000)
                )
            self._held.callback(resource.close)
            partial = StatusCode.success_max_count_read, StatusCode.success_device_not_present
            self._held.enter_context(resource.ignore_warning(*partial))
            resource.read_termination = end
            self._port, self._unread = port_for(resource, address.timeout_s, end.encode(), address.rs232), b""
            self._unanswered_bytes = 0
            if clear:
                self._port.clear()
        except Exception as error:  # pyvisa-py raises plain Exception when it cannot connect.
            raise self._lost("cannot connect", error) from None
        self._note("!", f"opened {address.resource}")

    def close(self) -> None:
        """Let the instrument go, as it is."""
        self._port = self._aborted = None
        with suppress(Exception):
            self._held.close()

    def send(self, *lines: str) -> None:
        """Write lines in one go, so that a host that dies cannot leave only the first of them sent."""
        port = self._open_port()
        if self._aborted:
            self._wait_out_abort(port)
        for line in lines:
            self._note(">", line)
        try:
            port.write(data := "".join(line + self.address.line_end for line in lines).encode("ascii"))
        except Exception as error:
            raise self._lost("cannot send", error) from None
        self._sent_at = time.perf_counter()
        self._unanswered_bytes += len(data)
        self._moving_until = max(self._moving_until, self._sent_at) + len(data) * port.byte_s

    def clear(self) -> bool:
        """Send a device clear. False if the connection has none, as on a socket or a serial line."""
        port = self._open_port()
        try:
            cleared = port.clear()
        except Exception as error:
            raise self._lost("cannot clear", error) from None
        if cleared:
            self._note("!", "device clear")
            self._unread = b""
        return cleared

    def abort(self, *urgent: str) -> None:
        """End a TSP instrument's script. The next `send` waits until the instrument listens again.

        `urgent` lines go in the same write. They may be lost, so send them again.
        """
        byte_s, echo, self._aborted = self._open_port().byte_s, secrets.token_hex(3), None
        through_at = self._sent_at + self._unanswered_bytes * byte_s
        self.send("abort", *urgent, f'print("{echo}")')
        self._aborted = echo, max(through_at, self._sent_at) + len("abort\r\n") * byte_s + _DEAF_S

    def receive(
        self,
        wanted: Callable[[str], bool],
        busy_s: float = 0.0,
        cancelled: Cancelled = never,
        timeout_s: float | None = None,
    ) -> str | None:
        """The next line that is `wanted`; others are late replies or prompts. None if cancelled first.

        `busy_s` is how long the instrument is known to need after the last `send`. Time on a serial wire
        is allowed for, and time for which the process was suspended does not count.
        """
        port, busy_s = self._open_port(), busy_s * self.address.slowdown
        allowed_s = (
            1.2 * busy_s + (timeout_s or self.address.timeout_s) + self._unanswered_bytes * port.byte_s
        )
        self.round_trips += 1
        waited_s, longest, then = 0.0, 0, time.perf_counter()
        while True:
            left_s, port.blocked_s = allowed_s + longest * port.byte_s - waited_s, 0.0
            came = port.end in self._unread or self._look(
                port, waited_s, self._sent_at + busy_s - then, left_s
            )
            longest = max(longest, min(len(self._unread.partition(port.end)[0]), _MAX_SERIAL_BYTES))
            if (line := self._next_line(port)) is not None and wanted(line):
                self._unanswered_bytes = 0
                return line
            if cancelled():
                return None
            # The last look began after the time was up. If it found something, there may be more behind.
            if left_s <= (-allowed_s if came else 0):
                self._note("!", "no reply")
                raise NoReply(f"{self}: no reply within {allowed_s:.3g} s")
            now = time.perf_counter()
            waited_s, then = waited_s + min(now - then, port.blocked_s + _TURN_S), now

    def drop_dead_sockets(self) -> bool:
        """End every LAN session of the instrument, such as one that a killed host left holding it."""
        if self.address.dead_socket_port is None or (place := lan_place(self.address.resource)) is None:
            return False
        self._cut()
        self._note("!", "dropping dead sockets")
        timeout_s = max(self.address.timeout_s, _DROP_S)
        try:
            connection = socket.create_connection((place.host, self.address.dead_socket_port), timeout_s)
        except OSError:
            return False
        # The sessions end when this connection closes, and the next must not be among them.
        with connection, suppress(OSError):
            connection.shutdown(socket.SHUT_WR)
            connection.recv(1)  # A busy instrument closes its end late.
        time.sleep(0.2)
        return True

    def __str__(self) -> str:
        return f"{self.name} at {self.address.resource}"

    def _wait_out_abort(self, port: Port) -> None:
        """Whatever comes before the echo was said before the abort, and is dropped."""
        started = time.perf_counter()
        while self._aborted and (left_s := self._aborted[1] - time.perf_counter()) > 0:
            if port.end in self._unread:
                self._next_line(port)
            elif left_s > POLL_S:
                self._look(port, time.perf_counter() - started, 0, left_s)
            else:
                time.sleep(left_s)  # A look could take longer, and a stop is waiting.
        self._aborted = None

    def _look(self, port: Port, waited_s: float, due_in_s: float, left_s: float) -> bool:
        """Add what has come to the unread bytes, and say whether anything had."""
        try:
            if not (port.has_reply(waited_s, due_in_s) or (left_s <= 0 and port.worth_a_last_read())):
                return False
            if port.shared and due_in_s > _EARLY_S and not self._unread and not self._is_left_lying(port):
                return False
            data = port.read(max(left_s, 2 * POLL_S))
            self._unread += data.replace(b"\r", port.end) if self.cr_ends_replies else data
            if port.byte_s:
                self._moving_until = time.perf_counter() + _BETWEEN_BYTES_S
        except CutOff:
            self._unread = b""  # Joined to its tail, the head of a line would pass for the whole.
            return False
        except Exception as error:
            raise self._lost("the connection was lost", error) from None
        return True

    def _is_left_lying(self, port: Port) -> bool:
        """A reply that comes far too early may be for `labctl off` in another process, which needs it."""
        until = time.perf_counter() + _LEFT_LYING_S
        while port.has_reply(0, 0):
            if time.perf_counter() > until:
                return True
            time.sleep(0.002)
        return False

    def _next_line(self, port: Port) -> str | None:
        """None if no whole line has come yet."""
        if port.end not in self._unread and len(self._unread) < _MAX_LINE_BYTES:
            return None
        data, _, self._unread = self._unread.partition(port.end)
        self._note("<", line := data.decode("latin-1").strip())
        self.heard.append(line[:200])
        if self._aborted and line == self._aborted[0]:
            self._aborted = None
        return line

    def _open_port(self) -> Port:
        if self._port is None:
            raise LinkError(f"{self}: not connected")
        return self._port

    def _cut(self) -> None:
        if self._port:
            self._port.cut()
        self.close()

    def _lost(self, what: str, cause: Exception) -> LinkError:
        self._cut()
        detail = f"{what} ({' '.join(str(cause).split()) or 'no answer'})"
        self._note("!", detail)
        return LinkError(f"{self}: {detail}")

    def _note(self, mark: str, text: str) -> None:
        if self._trace:
            self._trace.add(self.name, mark, text)
