"""The spellings of a VISA address."""

import socket
import sys

import pytest

from labctl.bench.backends.claim import claim
from labctl.errors import InstrumentError
from labctl_drivers.keithley2600.family import Keithley2600Family
from labctl_drivers.visa.resource import canonical, checked_resource, is_local

INSTRUMENTS = [
    [
        "TCPIP0::192.0.2.10::5025::SOCKET",
        "TCPIP::192.0.2.10::INSTR",
        "TCPIP1::192.000.002.010::inst0::INSTR",
        "TCPIP0::192.0.2.10,1024::INSTR",
        "TCPIP0::192.0.2.10::hislip0::INSTR",
        "TCPIP::192.0.2.10",
    ],
    ["TCPIP0::192.0.2.10::4001::SOCKET", "ASRLsocket://192.0.2.10:4001::INSTR"],
    ["TCPIP0::192.0.2.10::gpib0,26::INSTR", "TCPIP::192.0.2.10::GPIB0,26::INSTR"],
    ["TCPIP0::192.0.2.10::gpib0,16::INSTR"],
    ["TCPIP0::127.0.0.1,4001::INSTR", "TCPIP::LocalHost,4001::inst0::INSTR", "TCPIP::[::1],4001::INSTR"],
    ["TCPIP0::127.0.0.1,4002::INSTR"],
    ["GPIB0::26::INSTR", "GPIB::26", "GPIB0::026::INSTR"],
    ["GPIB1::26::INSTR"],
    ["USB0::0x05E6::0x2636::4321::INSTR", "USB::1510::9782::4321::0::INSTR"],
    ["USB0::0x05E6::0x2636::4322::INSTR"],
    ["ASRL3::INSTR", "ASRLCOM3::INSTR"],
]


def test_spellings_agree_and_instruments_differ():
    names = [{canonical(checked_resource(address)) for address in spellings} for spellings in INSTRUMENTS]
    assert [len(one) for one in names] == [1] * len(INSTRUMENTS)
    assert len(set.union(*names)) == len(INSTRUMENTS)


@pytest.mark.skipif(sys.platform == "win32", reason="its ports are no files, and have no links")
def test_the_lock_sees_through_a_host_name_and_a_link_to_a_port(monkeypatch, tmp_path):
    monkeypatch.setattr(socket, "gethostbyname", {"smu.example": "192.0.2.10"}.get)
    (tmp_path / "by-id").symlink_to(tmp_path / "port")
    for first, second in (
        ("TCPIP0::192.0.2.10::5025::SOCKET", "TCPIP::smu.example::INSTR"),
        (f"ASRL{tmp_path}/port::INSTR", f"ASRL{tmp_path}/by-id::INSTR"),
    ):
        with claim([first]), pytest.raises(InstrumentError, match="in use"), claim([second]):
            pass


def test_only_loopback_and_pseudo_terminals_are_local():
    local = [
        "TCPIP::127.0.0.1,9::INSTR",
        "TCPIP::localhost",
        "TCPIP::[::1]::9::SOCKET",
        "ASRL/dev/pts/3::INSTR",
    ]
    local += ["TCPIP::127.0.1.1::INSTR", "ASRLsocket://127.0.0.1:9::INSTR"]
    others = ["TCPIP::127.0.0.1.example::INSTR", "TCPIP::192.0.2.1::INSTR", "ASRL/dev/ttyUSB0::INSTR", "smu"]
    assert list(filter(is_local, local + others)) == local


@pytest.mark.parametrize("port", ["", "x", "0", "70000"])
def test_a_comma_needs_a_port(port):
    with pytest.raises(ValueError, match="comes a port"):
        checked_resource(f"TCPIP0::127.0.0.1,{port}::INSTR")


def test_the_dead_socket_port_is_assumed_only_of_the_instrument_itself():
    ports = [{Keithley2600Family(address=one).dead_socket for one in spellings} for spellings in INSTRUMENTS]
    assert ports == [{5030}] + [{None}] * (len(INSTRUMENTS) - 1)


def test_serial_settings_need_a_serial_address():
    with pytest.raises(ValueError, match="for a serial address"):
        Keithley2600Family(address="GPIB0::26::INSTR", rs232={"baud": 9600})
