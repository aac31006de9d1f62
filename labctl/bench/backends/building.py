"""From a bench file's tables to their drivers."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from labctl.computer.held_files import patiently
from labctl.config.bench_entries import Connection, MeterEntry, Relay, SourceEntry, Unusable
from labctl.config.bench_file import BenchFile
from labctl.errors import InstrumentError, StorageError
from labctl.registry import INSTRUMENTS
from labctl_drivers.ammeter import Ammeter
from labctl_drivers.family import Setup
from labctl_drivers.guard import GuardedMeter, GuardedSource
from labctl_drivers.instrument import Instrument
from labctl_drivers.source_meter import SourceMeter
from labctl_drivers.visa.trace import Trace


@dataclass(frozen=True)
class Instruments:
    """A bench file's instruments, not yet connected."""

    sources: dict[str, SourceMeter]
    meters: dict[str, Ammeter]


def build_instruments(file: BenchFile, trace_path: Path | None, held: ExitStack) -> Instruments:
    """`held` closes them. A lab's own drivers come wrapped in guards; ours are spared the cost."""
    try:
        trace = patiently(Trace, trace_path) if trace_path else None
    except OSError as error:
        raise StorageError(f"{trace_path}: cannot write the trace: {error.strerror}") from None
    if trace:
        held.callback(trace.close)
    common = Setup(
        name="",
        address="",
        max_v=max(file.limits.max_voltage, -file.limits.min_voltage),
        max_a=file.limits.current,
        timeout_s=file.timeout,
        triggered=file.triggered,
        visa_library=file.visa_library,
        slowdown=file.slowdown,
        trace=trace,
        held=held.enter_context(ExitStack()),  # A driver can add to it after `held` has been handed on.
    )
    built = Instruments({}, {})

    def switch(relay: Relay, gated: bool) -> None:
        built.sources[relay.source].set_line(relay.line, gated == (relay.opens == "high"), relay.settle)

    # Ours come first, so that they are off even if another driver hangs. Inputs go off before outputs.
    sources = {**file.wired_sources, **file.sources}
    for name, source in sorted(sources.items(), key=lambda item: not _is_ours(item[1])):
        follows = file.linked and name != file.channels[0][0]
        setup = replace(common, name=name, address=source.address, follows=follows)
        built.sources[name] = _source(source, setup)
    for name, meter in file.meters.items():
        relay = partial(switch, meter.relay) if meter.relay else None
        built.meters[name] = _meter(meter, replace(common, name=name, address=meter.address, relay=relay))
    for instrument in (*built.sources.values(), *built.meters.values()):
        held.callback(_close, instrument)
    return built


def _is_ours(entry: Connection) -> bool:
    return INSTRUMENTS.is_built_in(entry.driver_name) and not isinstance(entry, Unusable)


def _source(entry: SourceEntry, setup: Setup) -> SourceMeter:
    if _is_ours(entry):
        return entry.build(setup)
    build = partial(entry.build, setup)
    return GuardedSource(setup.name, entry.driver_name, entry.address, build, tuple(entry.channels))


def _meter(entry: MeterEntry, setup: Setup) -> Ammeter:
    if _is_ours(entry):
        return entry.build(setup)
    return GuardedMeter(setup.name, entry.driver_name, entry.address, partial(entry.build, setup))


def _close(instrument: Instrument) -> None:
    with suppress(InstrumentError):  # It has been made safe, or its failure to be has been reported.
        instrument.close()
