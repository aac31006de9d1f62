"""Connecting to a Keithley instrument as its last user left it, and learning what it is."""

import re
import secrets
from collections.abc import Sequence
from contextlib import suppress

from labctl_drivers.instrument import Identity, LinkError
from labctl_drivers.visa.link import Link, NoReply

_IDENTITY = re.compile(r"([A-Za-z][^,|;]*),\s*(?:model\s+)?([^,|;]+),([^,|;]*),([^,|;]*)", re.IGNORECASE)
_KEITHLEY = re.compile(r"keithley instruments[^,]*,\s*model\s", re.IGNORECASE)
# Another program may have left a script half uploaded. The bracket keeps it from compiling, and so from
# running. At worst these lines queue errors, which connecting clears.
END_UPLOAD = (")", "endscript")

_PASSWORD = "a password locks it (log in from another program, or turn the password off at its front panel)"
_SCRIPT = "it is running a script or waiting for a trigger (stop it at its front panel, or restart it)"
_CLIENT = "another program or its web page is in control (log out there and close it)"
# The words that the DMM6500's reference and Keithley's own client know. The first that fits counts.
_REFUSALS = {"FAILURE.*script": _SCRIPT, "FAILURE.*LOGOUT|Port in use": _CLIENT, "FAILURE": _PASSWORD}


def greet(link: Link, first: Sequence[str] = (), urgent: str | None = None) -> Identity:
    """Connect, send `first`, and ask *IDN?. If that fails, free the instrument and try once more.

    With `urgent`, it is known to speak TSP: its script is aborted at once, with that line right behind.
    """
    link.heard.clear()
    try:
        # A device clear would end a sweep's script, which turns the outputs off, before we can.
        link.open(clear=not (first or urgent))
        if urgent:
            link.abort(urgent)
        return _ask(link, first, fenced=bool(urgent))
    except LinkError as error:
        if any(map(_IDENTITY.fullmatch, link.heard)):  # Another kind of instrument, or a stale line.
            with suppress(LinkError):
                return identify(link)
        if not link.drop_dead_sockets() and not isinstance(error, NoReply):
            raise _explained(error, link) from None
    try:
        link.open()
        link.send(*END_UPLOAD)
        link.abort(*filter(None, [urgent]))
        return _ask(link, first, fenced=bool(urgent))
    except LinkError as error:
        raise _explained(error, link) from None


def ask_gently(link: Link) -> Identity:
    """Connect and ask *IDN?, with no clear and no abort, so that whatever it is doing goes on."""
    link.cr_ends_replies = True
    try:
        link.open(clear=False)
        return identify(link)
    except LinkError as error:
        raise _explained(error, link) from None


def identify(link: Link) -> Identity:
    """Ask *IDN? of an instrument that has no stale line left to send."""
    link.send("*IDN?")
    return _parse(link, link.receive(lambda line: bool(_IDENTITY.fullmatch(line))))


def _ask(link: Link, first: Sequence[str], fenced: bool) -> Identity:
    """Stale lines come first. TSP can print a fence to mark their end; SCPI cannot."""
    fence = secrets.token_hex(4)

    def is_identity(line: str) -> bool:
        nonlocal fenced
        fenced = fenced and line != fence
        return not fenced and bool(_KEITHLEY.match(line) and _IDENTITY.fullmatch(line))

    link.send(*first, *[f'print("{fence}")'] * fenced, "*IDN?")
    return _parse(link, link.receive(is_identity))


def _parse(link: Link, line: str | None) -> Identity:
    match = _IDENTITY.fullmatch(line or "")
    assert match
    vendor, model, serial, firmware = (field.strip() for field in match.groups())
    return Identity(vendor, model.upper(), serial, firmware, link.address.resource)


def _explained(error: LinkError, link: Link) -> LinkError:
    for line in reversed(link.heard):
        for words, cause in _REFUSALS.items():
            if re.search(words, line):
                return type(error)(f"{error}. It said {line[:80]!r}, so {cause}")
    if not isinstance(error, NoReply):
        return error
    wiring = "Check the cable, the address and any rs232 settings"
    return NoReply(f"{error}. {wiring}. If they are right, {_PASSWORD}; {_SCRIPT}; or {_CLIENT}")
