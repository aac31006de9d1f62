"""A bench of instruments, as a bench file describes it."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path

from labctl.bench.backends.building import Instruments, build_instruments
from labctl.bench.backends.claim import claim, wait_until_free
from labctl.bench.declared import overheads_of, ratings_of
from labctl.bench.nearest import rounded_up, what_would_work
from labctl.bench.rig import Blueprint, OutputChannel, Rig
from labctl.bench.safety import make_safe, raise_failures
from labctl.bench.watchdog import SILENCE_S, Watchdog
from labctl.config.bench_file import BenchFile, Connection
from labctl.config.loading import LoadedSession
from labctl.config.source_models import identify
from labctl.config.units import counted, format_quantity
from labctl.errors import InstrumentError, StorageError, UnsafeError
from labctl.paths import user_path
from labctl_drivers.ammeter import Ammeter
from labctl_drivers.family import SourceFamily
from labctl_drivers.instrument import Instrument, LinkError, WallClock
from labctl_drivers.series import SourceSeries

_HOST_SLACK_S = 0.04
_WIDTH_PER_APERTURE = 2.25
_RUN_ENDS_WITHIN_S = 0.5
_RUN_LETS_GO_WITHIN_S = 2.0
_RETRIES = 3
_Failures = dict[Instrument, Exception]
_UNEVEN = (
    "some outputs are read through a larger shunt than others, which turns some current away from them; "
    "a read that is nearly a tie favours the others"
)


def blueprint(name: str, file: BenchFile, loaded: LoadedSession, trace: Path | None) -> Blueprint:
    check_session(name, file, loaded)
    graph = loaded.session.network.graph
    return plain_blueprint(name, file, graph.inputs, graph.outputs, trace)


def plain_blueprint(name: str, file: BenchFile, inputs: int, outputs: int, trace: Path | None) -> Blueprint:
    ratings = ratings_of(name, file, inputs, outputs)
    used, overheads = (*ratings.sources, *ratings.outputs), overheads_of(file, ratings)
    return Blueprint(
        name=name,
        simulated=file.emulator is not None or any(family.simulated for family in used),
        ratings=ratings,
        settings={"file": file.as_written(), "path": str(user_path(name).absolute())},
        warnings=(_UNEVEN,) * (len({family.shunt_ohm for family in ratings.outputs}) > 1),
        connect=partial(connect, file, inputs, outputs, trace),
        has_truth=False,
        needs_preflight=True,
        overhead_s=overheads.bias_s,
        point_overhead_s=overheads.level_s,
        read_overhead_s=overheads.read_s,
    )


def check_session(name: str, file: BenchFile, loaded: LoadedSession) -> None:
    session, graph, error = loaded.session, loaded.session.network.graph, loaded.document.error
    if graph.inputs > len(file.inputs) or graph.outputs > len(file.outputs):
        raise error(
            f"the network has {counted(graph.inputs, 'input')} and {graph.outputs} outputs, "
            f"and the bench {name} wires {len(file.inputs)} and {len(file.outputs)}",
            session.network.key,
        )
    ratings = ratings_of(name, file, graph.inputs, graph.outputs)
    read, integrate = session.read, 'use the session paper-dc, or its read.mode = "integrate"'
    for family in ratings.outputs if read.mode == "pulse" else ():
        if not family.digitizes:
            who = f'the driver "{family.driver}"' if family.driver else "a source channel"
            raise error(f"on the bench {name}, {who} cannot digitize a pulse; {integrate}", "read.mode")
    if problem := ratings.timing_problem(1, read.width):
        mend = what_would_work(ratings.timing_problem, 1, read.width)
        raise error(f"the bench {name} cannot give this read: {problem}; {mend}", "read.width")
    lack = f"the bench {name} has no trigger line"
    if ratings.sources[0].trigger_line:
        lack += f" that every {'meter' if file.linked else 'source meter'} can use"
    if read.mode == "pulse" and not file.triggered:
        raise error(f"{lack}, so its meters cannot catch a pulse; {integrate}", "read.mode")
    needs = [(ratings.least_read_s, lack)]
    for family in ratings.outputs:
        if isinstance(family, SourceFamily):
            halves = f"on the bench {name}, source channels measure in the second half of a pulse"
            needs.append((_WIDTH_PER_APERTURE * read.aperture_s, halves))
        elif not file.triggered:
            needs.append((read.aperture_s + _HOST_SLACK_S, lack))
    least_s, why = max(needs)
    if read.width < least_s * (1 - 1e-9):
        least = format_quantity(rounded_up(least_s), "s")
        raise error(f"{why}, so a read must last at least {least}", "read.width", "read.nplc")


def connect(file: BenchFile, inputs: int, outputs: int, trace: Path | None, exclusive: bool = True) -> Rig:
    """Take the instruments over, sources first. If one fails, the others are still left safe."""
    with ExitStack() as held:
        if exclusive:
            held.enter_context(
                claim([one.address for one in (*file.sources.values(), *file.meters.values())])
            )
        built = build_instruments(file, trace, held)
        _connect_all(file, built)
        every = (*built.sources.values(), *built.meters.values())
        make_safe(every)
        _check_models(file, built)
        used_inputs = tuple((built.sources[name], channel) for name, channel in file.channels[:inputs])
        used_outputs = tuple(_output(built, text) for text in file.outputs[:outputs])
        used = {source for source, _ in used_inputs}
        used_by_outputs = {one.source if isinstance(one, OutputChannel) else one for one in used_outputs}
        return Rig(
            used_inputs,
            used_outputs,
            WallClock(),
            spares=tuple(one for one in every if one not in used | used_by_outputs),
            triggered=file.triggered,
            linked=file.linked,
            wire_s=overheads_of(file, ratings_of("", file, inputs, outputs)).wire_s,
            relays=file.gating == "relay",
            slowdown=file.slowdown,
            flat_out=bool(file.emulator and not file.emulator.speed),
            held=held.pop_all(),
        )


def _check_models(file: BenchFile, built: Instruments) -> None:
    for name, entry in file.sources.items():
        model = built.sources[name].identity.model
        if isinstance(entry, SourceSeries) and entry.model not in (None, model.upper()):
            raise InstrumentError(
                f"{name} at {entry.address}: it is a {model}, and the bench file says {entry.model}"
            )
    for side, wired in (("input", file.inputs), ("output", file.outputs)):
        for number, (name, _, channel) in enumerate(text.rpartition(".") for text in wired):
            if name and channel not in (source := built.sources[name]).channels:
                raise InstrumentError(
                    f"{name} at {file.sources[name].address}: a {source.identity.model} has no channel "
                    f"{channel} for {side} {number}"
                )


def _with_its_driver(error: InstrumentError, instrument: Instrument, entry: Connection) -> InstrumentError:
    """Where an instrument was refused and another driver knows it, say which."""
    found = hasattr(instrument, "identity") and identify(instrument.identity)
    if not found or found[0] == entry.driver_name:
        return error
    table = "sources" if found[1] else "meters"
    return InstrumentError(f'{error}. That model needs driver = "{found[0]}", under [{table}.NAME]')


def _connect_all(file: BenchFile, built: Instruments) -> None:
    connected: list[Instrument] = []
    failures: list[InstrumentError] = []
    for group in (built.sources, built.meters):
        if failures and not connected and all(isinstance(error, LinkError) for error in failures):
            break  # The bench is out of reach, and each meter would only add its timeout.
        for name, instrument in group.items():
            try:
                instrument.connect()
                connected.append(instrument)
            except InstrumentError as error:
                entry = file.sources.get(name) or file.meters[name]
                failures.append(_with_its_driver(error, instrument, entry))
    if failures:
        causes = "; ".join(map(str, failures))
        try:
            make_safe(connected)
        except UnsafeError as error:
            raise UnsafeError(f"{error}. Before that: {causes}") from None
        except InstrumentError:
            pass  # A meter's relay may be on the source that failed.
        raise InstrumentError(causes)


def _output(built: Instruments, text: str) -> Ammeter | OutputChannel:
    name, _, channel = text.rpartition(".")
    return OutputChannel(built.sources[name], channel) if name else built.meters[text]


def turn_off(file: BenchFile, trace: Path | None) -> Iterator[str]:
    """Turn every source off, even one that a run is using, and say what was found."""
    with ExitStack() as held:
        try:
            built = build_instruments(file, trace, held)
        except StorageError as error:
            yield f"{error}; going on without a trace"
            built = build_instruments(file, None, held)
        lines: dict[str, str] = {}
        (watchdog := held.enter_context(closing(Watchdog(built.sources.values())))).expect(SILENCE_S)
        failures = _seize_sources(built, lines, watchdog)
        # A run that has just lost its instruments takes them back for a moment, to make them safe itself.
        # On a bus, it and this would take each other's replies from the meters.
        if not failures:
            wait_until_free([one.address for one in file.meters.values()], _RUN_LETS_GO_WITHIN_S)
        failures = _rest_meters(built, lines, failures)
        # Failures that differ from one try to the next show that it is still at it.
        before: list[str] = []
        for _ in range(_RETRIES):
            if (causes := list(map(str, failures.values()))) in ([], before):
                break
            time.sleep(_RUN_ENDS_WITHIN_S)
            before, failures = causes, _rest_meters(built, lines, _seize_sources(built, lines, watchdog))
        yield from (lines[name] for name in (*built.sources, *built.meters) if name in lines)
        raise_failures(failures)


def _seize_sources(built: Instruments, lines: dict[str, str], watchdog: Watchdog) -> _Failures:
    failures: _Failures = {}
    for source in built.sources.values():
        try:
            source.seize()
        except InstrumentError as error:
            failures[source] = error
            lines.pop(source.name, None)
        else:
            was = " and ".join(f"channel {name}" for name in source.found_on)
            lines.setdefault(
                source.name, f"{source.name}: outputs confirmed off{was and f'; {was} had been on'}"
            )
    if not failures:
        watchdog.confirm_off()
    return failures


def _rest_meters(built: Instruments, lines: dict[str, str], failures: _Failures) -> _Failures:
    for source in built.sources.values():
        if source not in failures:
            with suppress(InstrumentError):  # It is off. A relay that needed this will say so.
                source.load()
    for meter in built.meters.values():
        try:
            meter.connect()
            meter.make_safe()
            lines[meter.name] = f"{meter.name}: idle, and its output grounded"
        except InstrumentError as error:
            failures[meter] = error
    return failures
