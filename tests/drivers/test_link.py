"""The link on each transport. USB and GPIB are mocks of pyvisa-py's sessions."""

import os
import sys
import time
from collections import deque
from contextlib import closing, nullcontext
from types import SimpleNamespace

import pytest
import pyvisa
from pyvisa.constants import StatusCode

from labctl_drivers.ammeter import Acquisition
from labctl_drivers.dmm6500.driver import Dmm6500
from labctl_drivers.instrument import LinkError
from labctl_drivers.keithley2600.driver import Keithley2600
from labctl_drivers.source_meter import Sweep
from labctl_drivers.visa import link as link_module
from labctl_drivers.visa import ports
from labctl_drivers.visa.link import Address, Link, NoReply
from labctl_drivers.visa.rs232 import Rs232
from labctl_sim.emulators.server import Fault

POSIX = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
SERIAL = pytest.param("serial", marks=POSIX)


class MockBus:
    """A resource and its instrument, on a clock of their own."""

    session = 1

    def __init__(self, kind):
        self.kind, self.visalib, self.now = kind, self, 0.0
        self.output, self.written, self.timeouts = deque(), [], 0

    def sleep(self, seconds):
        self.now += seconds

    def say(self, after_s, *parts):
        self.output.extend((self.now + after_s, part) for part in parts)

    def ignore_warning(self, *codes):
        return nullcontext()

    def close(self):
        pass

    def clear(self):
        if self.kind == "usb":
            raise pyvisa.VisaIOError(StatusCode.error_nonsupported_operation)
        self.output.clear()

    def write_raw(self, data):
        self.written.append(data)

    def read_stb(self):
        if self.kind == "usb":
            raise pyvisa.VisaIOError(StatusCode.error_nonsupported_operation)
        return 16 * (self.kind == "gpib" and bool(self.output) and self.output[0][0] <= self.now)

    def read(self, session, count):
        if not self.output or self.output[0][0] > self.now + self.timeout / 1000:
            self.now, self.timeouts = self.now + self.timeout / 1000, self.timeouts + 1
            raise pyvisa.VisaIOError(StatusCode.error_timeout)
        due, data = self.output.popleft()
        self.now = max(self.now, due)
        if data is None:  # It timed out after taking some of the reply.
            raise pyvisa.VisaIOError(StatusCode.error_timeout)
        if data[count:]:
            self.output.appendleft((due, data[count:]))
        return data[:count], StatusCode.success


@pytest.fixture
def mock(monkeypatch):
    def connect(kind):
        bus = MockBus(kind)
        clock = SimpleNamespace(perf_counter=lambda: bus.now, sleep=bus.sleep)
        manager = SimpleNamespace(open_resource=lambda *arguments, **options: bus)
        monkeypatch.setattr(pyvisa, "ResourceManager", lambda library: manager)
        for module in (link_module, ports):
            monkeypatch.setattr(module, "time", clock)
        link = Link("smu", Address("mock"))
        link.open()
        link.send("one", "two")
        return bus, link

    return connect


BUSES = pytest.mark.parametrize("kind", ["gpib", "usb"])


@BUSES
@pytest.mark.parametrize("busy_s", [0, 0.05, 0.33, 20])
def test_a_reply_is_taken_as_it_comes_and_no_read_times_out(mock, kind, busy_s):
    bus, link = mock(kind)
    bus.say(busy_s, b"late\nwanted\n")
    bus.sleep(busy_s / 2)  # on another instrument
    assert link.receive(lambda line: line == "wanted", busy_s) == "wanted"
    assert (bus.now, bus.timeouts, bus.written) == (pytest.approx(busy_s, abs=0.011), 0, [b"one\ntwo\n"])


@BUSES
@pytest.mark.parametrize("stop_s", [0.1, 1.0, 1.9, 1.95])
def test_a_stop_is_seen_within_a_tenth_of_a_second(mock, kind, stop_s):
    bus, link = mock(kind)
    bus.say(2, b"done\n")
    link.receive(bool, 2, lambda: bus.now >= stop_s)
    assert (stop_s <= bus.now < stop_s + 0.1, bus.timeouts) == (True, 0)


@BUSES
def test_a_long_reply_without_a_terminator_ends_with_its_message(mock, kind):
    bus, link = mock(kind)
    bus.say(0, b"x" * 10_000)
    assert link.receive(bool) == "x" * 10_000


@BUSES
def test_a_reply_that_lost_its_middle_is_not_spliced(mock, kind):
    bus, link = mock(kind)
    bus.say(0, b"tag|" + b"1" * 4092, None, b"2|tag\n")
    with pytest.raises(NoReply):
        link.receive(lambda line: line.startswith("tag|"))


@BUSES
def test_neither_silence_nor_chatter_is_waited_out_for_ever(mock, kind):
    bus, link = mock(kind)
    bus.say(0, b"first\n")
    link.receive(bool)
    with pytest.raises(NoReply):
        link.receive(bool)
    assert 3 <= bus.now < 3.2
    assert kind == "usb" or bus.timeouts == 0
    for n in range(2000):
        bus.say(n / 100, b"chatter\n")
    with pytest.raises(NoReply):
        link.receive(lambda line: False)
    assert bus.now < 10


def test_an_instrument_that_never_announces_a_reply_is_slow_only_once(mock):
    bus, link = mock("silent status byte")
    for took_s in (3, 0):
        bus.say(0, b"yes\n")
        before = bus.now
        assert (link.receive(bool), bus.now - before) == ("yes", pytest.approx(took_s, abs=0.1))


@BUSES
@pytest.mark.parametrize("suspended_at_s", [0.5, 5.39])
def test_a_reply_that_came_during_a_suspension_is_used(mock, kind, suspended_at_s):
    bus, link = mock(kind)
    bus.say(suspended_at_s + 1, b"late\n", b"wanted\n")

    def suspend():
        bus.now += 10 * (suspended_at_s <= bus.now < 10)
        return False

    assert link.receive(lambda line: line == "wanted", 2, suspend, 3.0 + 2 * (kind == "usb")) == "wanted"


@POSIX
@pytest.mark.parametrize("end", ["\r", "\r\n", "\n"])
def test_line_ends_and_serial_settings(held, end):
    import termios

    ours, theirs = os.openpty()
    held.callback(lambda: (os.close(ours), os.close(theirs)))
    rs232 = Rs232(baud=19200, stop_bits=2, flow_control="xon_xoff")
    address = Address(f"ASRL{os.ttyname(theirs)}::INSTR", "@py", 10, rs232=rs232, line_end=end)
    (link := held.enter_context(closing(Link("smu", address)))).open()
    link.send("*IDN?")
    assert os.read(ours, 99).decode() == f"*IDN?{end}"
    os.write(ours, f"one{end}{end}two{end}".encode())
    assert [link.receive(lambda line: True) for _ in range(3)] == ["one", "", "two"]
    flags = termios.tcgetattr(theirs)
    assert flags[0] & termios.IXON and flags[2] & termios.CSTOPB and flags[5] == termios.B19200


@pytest.fixture
def link(held):
    def make(lab, name, timeout_s=10, **options):
        address = Address(lab.address(name), "@py", timeout_s, lab.dead_socket_port(name), **options)
        return held.enter_context(closing(Link(name, address)))

    return make


@POSIX
def test_time_on_a_slow_wire_is_not_taken_for_silence(resistors, link):
    smu = link(resistors(transport="serial", baud=2400), "smu", 1, rs232=Rs232(baud=2400))
    smu.open()
    started = time.monotonic()
    smu.send(f'print("{"x" * 300}")')
    assert smu.receive(bool) == "x" * 300
    assert time.monotonic() - started > 600 / 240


@pytest.mark.parametrize("transport", ["vxi11", SERIAL])
@pytest.mark.parametrize("kind", ["late", "split"])
def test_a_slow_reply_arrives_whole_and_leaves_no_query_error(resistors, link, transport, kind):
    (smu := link(lab := resistors(transport=transport), "smu")).open()
    lab.inject("smu", Fault(kind, 0.3))
    smu.send('print(string.rep("x", 9000))')
    assert (smu.receive(bool), lab.errors("smu")) == ("x" * 9000, [])


def test_a_meter_whose_reply_was_abandoned_reports_no_interrupted_query(resistors, link):
    lab, asked = resistors(transport="vxi11", speed=1), iter([False])
    (dmm := Dmm6500(link(lab, "dmm"), False)).connect()
    dmm.arm(Acquisition(1, 1.0, 1e-4, "integrate"))
    dmm.start()
    assert len(dmm.fetch(lambda: next(asked, True))) == 0
    dmm.gate(False)


def test_a_closed_vxi11_connection_is_not_waited_for(resistors, link):
    (smu := Keithley2600(link(lab := resistors(transport="vxi11"), "smu", 600))).connect()
    lab.inject("smu", Fault("drop after"))
    with pytest.raises(LinkError, match="closed by the instrument"):
        smu.outputs_on()


def test_a_dead_vxi11_session_is_dropped_through_the_dead_socket_port(resistors, link):
    lab = resistors(transport="vxi11")
    Dmm6500(dead := link(lab, "dmm"), False).connect()
    lab.plug("dmm", False)
    lab.plug("dmm")
    (dmm := Dmm6500(link(lab, "dmm", 1), False)).connect()
    assert dmm.identity.model == "DMM6500"
    with pytest.raises(LinkError, match="cannot send"):
        dead.send("*IDN?")


def test_a_host_that_dies_as_it_takes_over_a_bus_leaves_the_sweep_to_end_off(resistors, link, monkeypatch):
    lab = resistors(transport="vxi11", speed=1)
    (first := Keithley2600(link(lab, "smu"))).connect()
    first.arm(Sweep({"a": (0.1,)}, 1, 0.5, 1e-5))
    first.start()
    monkeypatch.setattr(second := link(lab, "smu"), "send", lambda *lines: sys.exit())
    with pytest.raises(SystemExit):
        Keithley2600(second).seize()
    lab.wait_idle()
    assert (len(lab.history()["smu.a"]), lab.outputs_on()) == (1, [])
