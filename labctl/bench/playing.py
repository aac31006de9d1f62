"""Playing one program on all the instruments together."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from labctl.bench.bias import Bias
from labctl.bench.program import Part, Program
from labctl.bench.results import Applied
from labctl.bench.rig import Rig
from labctl.bench.starting import Misaligned, Starts, start_all
from labctl.errors import InstrumentError
from labctl_drivers.instrument import Cancelled, Flags, Floats
from labctl_drivers.source_meter import SourceTrace
from labctl_sim.arrays import Ints

Begun = Callable[[], None] | None  # called once every instrument has been started


@dataclass(eq=False)
class Played:
    """Arrays are [level, terminal]. `outputs` are currents to ground, or the voltages of gated outputs."""

    volts: Floats
    amps: Floats
    limited: Flags
    outputs: Floats
    start_s: float
    levels: int  # that were played; the rows beyond mean nothing
    compliance: bool = False  # of any channel, at any time
    limited_outputs: tuple[int, ...] = ()


def play(
    rig: Rig, bias: Bias, program: Program, cancelled: Cancelled, is_read: bool, begun: Begun = None
) -> Applied:
    done = play_program(rig, program, cancelled, is_read, exact=is_read, begun=begun)
    n = done.levels
    flags = None if rig.outputs else np.asarray(done.limited[:n].any(axis=1))
    samples = (done.volts[:n], done.amps[:n], done.outputs[:n])
    return Applied(bias, done.start_s, *samples, done.compliance, flags, done.limited_outputs)


def play_program(
    rig: Rig, program: Program, cancelled: Cancelled, is_read: bool, exact: bool, begun: Begun = None
) -> Played:
    """Raises Misaligned, once all is off, if `exact` and an output's sample may be of another moment."""
    starts = start_all(rig, program, cancelled, harmless=exact)
    if begun:
        begun()
    movers, holders = program.moving, program.holding
    stop, points, meters = _halting(program.halted_first, cancelled), program.points, program.meters
    host_timed = is_read and not rig.triggered and bool(meters)
    readings = {number: meter.fetch(stop) for number, meter in meters.items()} if host_timed else {}
    meters_done = starts.now() if host_timed else 0.0

    shape = (points, len(rig.inputs))
    (outputs := np.empty((points, len(rig.outputs)))).fill(np.nan)
    done = Played(np.empty(shape), np.empty(shape), np.zeros(shape, bool), outputs, starts.began_s, points)
    # The movers come first, so that on a stop the outputs keep their state until the inputs are off.
    unsure = [part for part in movers if not _collect(done, starts, part, stop, exact)]
    missed = host_timed and not starts.meters_were_within(meters_done)
    stop = _halting([part for part in holders if part.outputs], stop) if holders else stop
    unsure += [part for part in holders if not _collect(done, starts, part, stop, exact)]

    for number, meter in meters.items():
        values = readings[number] if host_timed else meter.fetch(stop)
        if len(values) < program.acquisition.points and not cancelled():
            raise InstrumentError(f"{meter.name} took {len(values)} of {program.acquisition.points} readings")
        if program.stagger:
            rows = program.stagger.mover_rows()
            values = values[rows[rows < len(values)]]
        outputs[: min(len(values), points), number] = values[:points]
        if is_read:
            done.levels = min(done.levels, len(values))
    if missed or (exact and (unsure or starts.doubt())):
        if not cancelled():
            raise Misaligned("the meters" if missed else "the source meters")
        if program.stagger:
            done.levels = 0
    return done


def _collect(done: Played, starts: Starts, part: Part, stop: Cancelled, exact: bool) -> bool:
    """Wait for a part and enter its samples. False if one that it should have is not known."""
    trace, program, split = part.source.fetch(stop), starts.program, len(part.inputs)
    if np.count_nonzero(trace.in_compliance):
        done.compliance, limited = True, trace.in_compliance[:, split:].T
        done.limited_outputs += tuple(n for n, was in zip(part.outputs, limited, strict=True) if was.any())
    taken, sure = len(trace.volts), True
    if (rows := starts.rows(part, exact)) is not None:
        known = (rows >= 0) & (rows < taken)
        trace, sure = _picked(trace, np.where(known, rows, -1)), bool(known.all())
        taken = int(known.sum()) if part.moves else program.points
    done.levels, count = min(done.levels, taken), len(trace.volts)
    done.volts[:count, part.columns] = trace.volts[:, :split]
    done.amps[:count, part.columns] = trace.amps[:, :split]
    if done.compliance:
        done.limited[:count, part.columns] = trace.in_compliance[:, :split]
    for column, number in enumerate(part.outputs, split):
        if number in program.measured:
            gated = number in program.gated
            done.outputs[:count, number] = trace.volts[:, column] if gated else -trace.amps[:, column]
    return sure


def _picked(trace: SourceTrace, rows: Ints) -> SourceTrace:
    """Row -1 is a sample that is not known."""
    blank = np.full((1, trace.volts.shape[1]), np.nan)
    return SourceTrace(
        np.vstack([trace.volts, blank])[rows],
        np.vstack([trace.amps, blank])[rows],
        np.vstack([trace.in_compliance, blank > 0])[rows],
    )


def _halting(parts: list[Part], cancelled: Cancelled) -> Cancelled:
    """`cancelled`, which also halts these sources at once, so that none waits for another's last readings."""
    halted = False

    def stop() -> bool:
        nonlocal halted
        if not cancelled():
            return False
        if not halted:
            halted = True
            for halt in [part.source.halt for part in parts] + [part.source.repeat_halt for part in parts]:
                with suppress(InstrumentError):  # Its own fetch will find the fault.
                    halt()
        return True

    return stop
