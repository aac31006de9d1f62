"""Connecting to an instrument and learning what it is."""

import re
from collections.abc import Sequence

from drivers.instrument import Identity
from drivers.visa.link import Link, LinkError

_IDENTITY = re.compile(r"([A-Za-z][^,|;]*),\s*(?:model\s+)?([^,|;]+),([^,|;]*),([^,|;]*)", re.IGNORECASE)


def greet(link: Link, first: Sequence[str] = ()) -> Identity:
    """Connect, send `first`, and ask *IDN?. If that fails, drop any dead session and try once more."""
    try:
        return _ask(link, first)
    except LinkError:
        if not link.drop_dead_sockets():
            raise
    return _ask(link, first)


def _ask(link: Link, first: Sequence[str]) -> Identity:
    link.open()
    link.send(*first, "*IDN?")
    match = _IDENTITY.fullmatch(link.receive(lambda line: bool(_IDENTITY.fullmatch(line))) or "")
    assert match
    vendor, model, serial, firmware = (field.strip() for field in match.groups())
    return Identity(vendor, model.upper(), serial, firmware, link.address.resource)
