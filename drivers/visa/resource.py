"""VISA resource strings: checking one, and telling which of them lead to the same instrument."""

import ipaddress
import os
import re
import socket
from contextlib import suppress
from typing import NamedTuple

_EXAMPLE = "TCPIP0::192.0.2.10::5025::SOCKET"
_HOST = r"(?P<host>\[[\w:.%]+\]|[\w.-]+)"
_LAN = [
    re.compile(form, re.IGNORECASE | re.ASCII)
    for form in (
        rf"TCPIP\d*::{_HOST}::(?P<port>\d+)::SOCKET",
        rf"TCPIP\d*::{_HOST}(,(?P<port>\d+))?(::(?!INSTR$|SOCKET$)(?P<device>[\w,]+))?(::INSTR)?",
        rf"ASRLsocket://{_HOST}:(?P<port>\d+)(::INSTR)?",
    )
]
# An alias, and the usual forms. Only other text is worth the time that importing pyvisa takes.
_USUAL = re.compile(r"[A-Za-z][\w-]*|(GPIB\d*::\d+|USB\d*(::\w+){3}|ASRL[\w/]+)::INSTR", re.ASCII)
_PSEUDO_TERMINAL = re.compile(r"/dev/(pts/\d+|ttys\d{3,})")
_RAW_PORT = 5025
_INSTR_PORTS = (None, 1024, 4880)  # the portmapper's choice, a Keithley's VXI-11, and HiSLIP


class LanPlace(NamedTuple):
    host: str
    port: int | None
    device: str  # behind a gateway, such as "gpib0,26"; otherwise empty
    is_the_host_itself: bool  # Other ports and devices may belong to a gateway, a tunnel or an emulator.


def lan_place(address: str) -> LanPlace | None:
    """None unless it is on the LAN."""
    if not (match := next(filter(None, (form.fullmatch(address) for form in _LAN)), None)):
        return None
    device = (match.groupdict().get("device") or "").lower()
    own = re.fullmatch(r"(?:inst|hislip)0(?:,(\d+))?", device)
    digits = match["port"] or (own and own[1])
    port, device = int(digits) if digits else None, "" if own else device
    usual = port in _INSTR_PORTS if "device" in match.groupdict() else port == _RAW_PORT
    return LanPlace(match["host"].strip("[]"), port, device, usual and not device)


def checked_resource(address: str) -> str:
    """Raises ValueError, with an example."""
    place = lan_place(address)
    if not (_USUAL.fullmatch(address) or (place and address.endswith(("::INSTR", "::SOCKET")))):
        from pyvisa import rname

        try:
            if not address.isascii() or not address.isprintable():
                raise ValueError
            rname.parse_resource_name(address)
        except ValueError:
            raise ValueError(f'not a VISA resource string; one for a LAN socket is "{_EXAMPLE}"') from None
    has_port = place is not None and 0 < (place.port or 0) < 65536
    if "::" in address and address.upper().endswith("SOCKET") and not has_port:
        raise ValueError(f'a socket needs a host and a port, as in "{_EXAMPLE}"')
    if not has_port and re.match(r"TCPIP\d*::[^:]*,", address, re.IGNORECASE):
        raise ValueError('after the comma comes a port, as in "TCPIP0::192.0.2.10,1024::INSTR"')
    return address


def is_local(address: str) -> bool:
    """Whether it is a loopback address or a pseudo-terminal, where an emulator would be."""
    if place := lan_place(address):
        with suppress(ValueError):
            return ipaddress.ip_address(_plain_host(place.host, resolve=False)).is_loopback
    return bool(_PSEUDO_TERMINAL.fullmatch(_serial_device(address) or ""))


def canonical(address: str, resolve: bool = False) -> str:
    """The same text for every spelling of an instrument's address. `resolve` looks host names up."""
    if place := lan_place(address):
        host, port = _plain_host(place.host, resolve), _RAW_PORT if place.is_the_host_itself else place.port
        return f"TCPIP::{host}::{port}::{place.device or 'SOCKET'}".upper()
    if device := _serial_device(address):
        return f"ASRL{device.upper().removeprefix('COM')}::INSTR"
    first, *fields = address.upper().removesuffix("::INSTR").split("::")
    if fields and re.fullmatch(r"GPIB\d*", first):
        return "::".join([f"GPIB{int(first[4:] or 0)}", *map(_plain_number, fields), "INSTR"])
    if len(fields) >= 3 and re.fullmatch(r"USB\d*", first):  # Its serial number says which it is.
        return "::".join(["USB0", *map(_plain_number, fields[:2]), fields[2], "INSTR"])
    return address.upper()


def _plain_number(text: str) -> str:
    with suppress(ValueError):
        return str(int(text, 16 if text.startswith("0X") else 10))
    return text


def _plain_host(host: str, resolve: bool) -> str:
    host = host.lower().removesuffix(".")
    if re.fullmatch(r"\d+(\.\d+){3}", host):
        host = ".".join(map(_plain_number, host.split(".")))  # Front panels pad with zeros.
    with suppress(ValueError):
        ip = ipaddress.ip_address(host)
        return "127.0.0.1" if str(ip) == "::1" else str(getattr(ip, "ipv4_mapped", None) or ip)
    if host == "localhost":
        return "127.0.0.1"
    with suppress(OSError, UnicodeError):
        return socket.gethostbyname(host) if resolve else host
    return host


def _serial_device(address: str) -> str | None:
    match = re.fullmatch(r"ASRL(.+?)(::INSTR)?", address, re.IGNORECASE)
    return match and (os.path.realpath(match[1]) if match[1][0] == os.sep == "/" else match[1])
