"""Asking the instruments of a bench file who they are, and nothing else."""

from collections.abc import Iterator
from contextlib import ExitStack, closing

from labctl.bench.backends.building import build_instruments
from labctl.bench.backends.claim import claim
from labctl.bench_setup.identifying import connection_mend, printable
from labctl.config.bench_entries import Connection, Unusable
from labctl.config.bench_file import BenchFile, load_bench_file
from labctl.config.source_models import identify
from labctl.diagnosis.finding import Diagnosis, Status
from labctl.errors import InstrumentError
from labctl.registry import INSTRUMENTS
from labctl_drivers.instrument import Identity
from labctl_drivers.visa.greeting import ask_gently
from labctl_drivers.visa.link import Address, Link


def instrument_findings(path: str) -> Iterator[Diagnosis]:
    """Raises InputError, before it returns, for a bench file that cannot be read."""
    file = load_bench_file(path, to_turn_off=True)
    entries: dict[str, Connection] = {**file.sources, **file.meters}
    return (Diagnosis("Instruments", name, *_examined(file, name, entry)) for name, entry in entries.items())


def _examined(file: BenchFile, name: str, entry: Connection) -> tuple[Status, str, str]:
    if isinstance(entry, Unusable):
        return (
            "failed",
            entry.problem,
            "Install the driver's package, or correct this table of the bench file",
        )
    with ExitStack() as held:
        try:
            held.enter_context(claim([entry.address]))
        except InstrumentError:
            return (
                "warning",
                f"another labctl is using {entry.address}, so it was not asked",
                "Wait for that run",
            )
        try:
            said = _identity(file, name, entry, held)
        except InstrumentError as error:
            detail, _, mend = str(error).removeprefix(f"{name} ").partition(". ")
            return "failed", detail, mend or connection_mend(entry.address)
    vendor, model, serial, firmware = map(printable, (said.vendor, said.model, said.serial, said.firmware))
    detail = f"{vendor} {model}, " + f"serial number {serial}, " * bool(serial)
    detail += f"firmware {firmware}, " * bool(firmware) + f"at {entry.address}"
    mend = _mismatch(file, name, entry, said) if INSTRUMENTS.is_built_in(entry.driver_name) else ""
    return "failed" if mend else "ok", detail, mend


def _identity(file: BenchFile, name: str, entry: Connection, held: ExitStack) -> Identity:
    if not INSTRUMENTS.is_built_in(entry.driver_name):  # Only its own driver knows how to ask it.
        built = build_instruments(file, None, held)
        (instrument := built.sources.get(name) or built.meters[name]).connect()
        return instrument.identity
    rs232 = getattr(entry, "rs232", None)
    serial = bool(rs232) or entry.address.upper().startswith("ASRL")
    address = Address(
        entry.address, file.visa_library, file.timeout, rs232=rs232, line_end="\r\n" if serial else "\n"
    )
    return ask_gently(held.enter_context(closing(Link(name, address))))


def _mismatch(file: BenchFile, name: str, entry: Connection, said: Identity) -> str:
    """The mend, if it is not the instrument that the bench file describes."""
    if not (known := identify(said)):
        return "No driver knows this model. Check the address, or add a driver: `labctl copy own_instrument`"
    driver, channels = known
    if driver != entry.driver_name:
        table = "sources" if channels else "meters"
        return f'Check the address, or give it driver = "{driver}", under [{table}.{name}]'
    if (model := getattr(entry, "model", None)) not in (None, said.model):
        return f'The bench file says {model}. Check the address, or write model = "{said.model}"'
    wired = (text.rpartition(".") for text in (*file.inputs, *file.outputs))
    missing = [channel for owner, _, channel in wired if owner == name and channel not in channels]
    return f"It has no channel {missing[0]}. Change the bench file's inputs or outputs" if missing else ""
