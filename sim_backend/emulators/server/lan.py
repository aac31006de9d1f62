"""Sessions on TCP connections. The raw socket is the plainest."""

import selectors
import socket
import time

from labctl_sim.emulators.server.control import Control, Session
from labctl_sim.emulators.server.faults import Pieces


class Connection(Session):
    def __init__(self, control: Control, connection: socket.socket) -> None:
        super().__init__(control)
        self._socket = connection
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        control.selector.register(connection, selectors.EVENT_READ, self.read)

    def arrive(self, data: bytes) -> None:
        self.take_bytes(data)

    def read(self) -> None:
        if self.ended:
            return
        try:
            data = self._socket.recv(1 << 16)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self.end()
        elif not self.dead:
            self.arrive(data)

    def deliver(self, reply: Pieces) -> None:
        super().deliver(reply)
        self.flush()

    def flush(self) -> None:
        while self.outbox and self.outbox[0][0] <= time.perf_counter():
            _, data = self.outbox.popleft()
            try:
                sent = self._socket.send(data)
            except BlockingIOError:
                sent = 0
            except OSError:
                self.outbox.clear()  # Lines that it had sent may still be waiting to be read.
                break
            if sent < len(data):
                self.outbox.appendleft((0.0, data[sent:]))
                break

    def end(self) -> None:
        if not self.ended:
            self.ended = True
            self.control.sessions.remove(self)
            self.control.selector.unregister(self._socket)
            self._socket.close()
        if self.control.holder is self and not self.dead:
            self.control.holder = None
