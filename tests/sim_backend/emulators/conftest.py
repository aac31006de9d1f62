import socket

import pytest


class Wire:
    """A bare socket, so that these tests owe nothing to the drivers."""

    def __init__(self, lab, name):
        self.lab, self.name = lab, name
        self.socket = socket.create_connection(("127.0.0.1", int(lab.address(name).split("::")[2])), 20)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.file = self.socket.makefile("rb")

    def send(self, *lines):
        self.socket.sendall("".join(f"{line}\n" for line in lines).encode("latin-1"))

    def read(self):
        return self.file.readline().decode("latin-1").removesuffix("\n")

    def ask(self, *lines):
        self.send(*lines)
        return self.read()

    def number(self, *lines):
        return float(self.ask(*lines))

    def codes(self, *lines):
        """The errors that these lines leave. They must print nothing."""
        assert self.ask("*CLS", *lines, "*TST?") == "0"
        return [code for code, _ in self.lab.errors(self.name)]

    def close(self):
        self.file.close()
        self.socket.close()


@pytest.fixture
def wire(held):
    def connect(lab, name):
        held.callback((opened := Wire(lab, name)).close)
        return opened

    return connect


@pytest.fixture
def smu(resistors, wire):
    return wire(resistors(), "smu")
