"""Learning which instrument is at each address. No voltage is applied, and no other address is tried."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import astuple, dataclass, replace
from itertools import count
from typing import Any

from labctl.bench.backends.building import build_instruments
from labctl.bench.backends.claim import claim
from labctl.bench_setup.addresses import resources_of
from labctl.config.bench_file import BenchFile, MeterEntry, SourceEntry, logged_bench_file
from labctl.config.source_models import identify
from labctl.errors import InputError, InstrumentError
from labctl.registry import INSTRUMENTS
from labctl_drivers.instrument import Cancelled, Identity, LinkError, never
from labctl_drivers.keithley_lan import dead_socket_of
from labctl_drivers.series import SourceSeries
from labctl_drivers.visa.enquiry import enquire
from labctl_drivers.visa.link import Address, NoReply
from labctl_drivers.visa.resource import is_local, lan_place

_LONGEST_FIELD = 48


@dataclass(frozen=True)
class Found:
    """An instrument that a driver knows. A meter has no channels."""

    name: str
    identity: Identity
    channels: tuple[str, ...]
    table: dict[str, Any]  # for the bench file
    visa_library: str = ""
    was_on: tuple[str, ...] = ()  # channels, which are now off
    doubts: tuple[str, ...] = ()  # of its driver, about its command set

    @property
    def entry(self) -> SourceEntry | MeterEntry:
        return (SourceEntry if self.channels else MeterEntry).model_validate(self.table)

    @property
    def terminals(self) -> list[str]:
        """As `inputs` and `outputs` name them."""
        return [f"{self.name}.{channel}" for channel in self.channels] or [self.name]

    @property
    def label(self) -> str:
        said = self.identity
        return f"{said.vendor} {said.model}" + f", serial number {said.serial}" * bool(said.serial)

    def __str__(self) -> str:
        baud = f", {self.table['rs232']['baud']} baud" if "rs232" in self.table else ""
        return f"{', '.join(self.terminals)}: {self.label}, at {self.identity.address}{baud}"


def unwritten_bench(values: dict[str, Any]) -> BenchFile:
    """For use before the user has given limits. These allow nothing, and never reach a file."""
    limits = {"min_voltage": "-1 uV", "max_voltage": "1 uV", "current": "1 nA"}
    return logged_bench_file({"limits": limits, **values}, "the new bench")


def identify_all(
    addresses: Sequence[str],
    visa_library: str = "",
    tell: Callable[[str], object] = lambda line: None,
    cancelled: Cancelled = never,
) -> list[Found]:
    """Source meters are left off. One error names every address that failed."""
    resources, found, problems = resources_of(addresses), [], []
    with claim(resources):
        for resource in resources:
            if cancelled():
                raise InstrumentError("the search was cancelled")
            tell(f"Asking {resource}")
            try:
                found.append(one := _identified(resource, visa_library, cancelled))
            except InstrumentError as error:
                problems.append(str(error))
            else:
                for channel in one.was_on:
                    tell(f"Channel {channel} at {resource} was on, and is now off")
    if problems:
        raise InstrumentError("\n".join(problems))
    _refuse_twins(found)
    return _named(found)


def _identified(resource: str, library: str, cancelled: Cancelled) -> Found:
    dead_socket = dead_socket_of(resource)
    try:
        said, rs232 = enquire(Address(resource, library, dead_socket_port=dead_socket), cancelled)
    except NoReply:
        raise
    except LinkError as error:
        raise LinkError(f"{error}. {connection_mend(resource)}") from None
    vendor, model, serial, firmware = map(printable, astuple(said)[:4])
    if not (known := identify(said)):
        raise InstrumentError(
            f"the instrument at {resource} says that it is {f'{vendor} {model}'!r}, which no driver knows "
            f"(there are {', '.join(INSTRUMENTS.names())}). Leave its address out, or add a driver: "
            "`labctl copy own_instrument` shows how"
        )
    driver, channels = known
    family, table = INSTRUMENTS.get(driver), dict[str, Any](driver=driver)
    if issubclass(family, SourceSeries) and said.model in family.models:
        table["model"] = said.model
    table["address"] = resource
    if rs232 and "rs232" in family.model_fields:
        table["rs232"] = {"baud": rs232.baud}
    found = Found("smu", Identity(vendor, model, serial, firmware, resource), channels, table, library)
    return _turned_off(found) if channels else found


def _turned_off(found: Found) -> Found:
    """Its leads are about to be handled, and asking may have cut a sweep short."""
    values = {"inputs": found.terminals[:1], "sources": {found.name: dict(found.table)}}
    file = unwritten_bench({**values, "visa_library": found.visa_library})
    with ExitStack() as held:
        source = build_instruments(file, None, held).sources[found.name]
        try:
            source.seize()
        except InstrumentError as error:
            raise InstrumentError(f"{error}. Its outputs are not confirmed off") from None
        doubts = [
            one.detail.replace(found.name, f"the instrument at {found.identity.address}", 1)
            for one in (source.findings() if INSTRUMENTS.is_built_in(found.table["driver"]) else ())
            if one.check == "language" and one.status != "ok"
        ]
        return replace(found, was_on=tuple(source.found_on), doubts=tuple(doubts))


def connection_mend(resource: str) -> str:
    if lan_place(resource):
        return "Check that it is on and plugged in, and that its LAN menu shows this address and port"
    if resource.startswith("ASRL"):
        return "Check the port's name, that you may open it, and that no other program has it open"
    return "Check the address and the cable. GPIB and USB need a vendor's VISA library, gpib-ctypes or pyusb"


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text[:_LONGEST_FIELD])


def _refuse_twins(found: Sequence[Found]) -> None:
    """Emulators number themselves alike, and some instruments all give the serial number 0."""
    seen: dict[str, str] = {}
    for one in found:
        here = one.identity.address
        if one.identity.serial.strip("0") and not is_local(here) and seen.setdefault(one.label, here) != here:
            raise InputError(f"{seen[one.label]} and {here} are both the {one.label}; give only one of them")


def _named(found: Sequence[Found]) -> list[Found]:
    """Meters count from 0, as the outputs do."""
    alone = sum(bool(one.channels) for one in found) == 1
    sources, meters = count(1), count(0)
    return [
        replace(one, name=f"smu{'' if alone else next(sources)}" if one.channels else f"dmm{next(meters)}")
        for one in found
    ]
