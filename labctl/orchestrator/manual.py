"""What an operator does to the bench by hand. It passes the same limits as a run, and is logged."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from labctl.bench.bench import Bench, Interrupted
from labctl.bench.bias import Bias, Staircase, pulse
from labctl.bench.limits import check_terminal
from labctl.bench.program import Sensing, read_pulse
from labctl.bench.read_warning import high_read
from labctl.bench.results import Applied, Reading
from labctl.config.device_session import ResistanceReadSettings
from labctl.config.units import format_duration, format_quantity
from labctl.events import Manual
from labctl.orchestrator.loose_reads import LooseReads
from labctl.orchestrator.plan import Plan


@dataclass(frozen=True)
class Read:
    """One read pulse, as the session describes it. On a single device, `input` is 0."""

    input: int
    volts: float


@dataclass(frozen=True)
class Gate:
    """Gate these outputs and ground the rest, until the next read or bias sets its own."""

    outputs: frozenset[int]


Operation = Read | Bias | Gate


def check_operation(plan: Plan, operation: Operation) -> None:
    """Raise InputError if the operation may not be done. No instrument is touched."""
    if isinstance(operation, Gate):
        for output in operation.outputs:
            check_terminal("output", output, plan.limits.outputs)
    elif isinstance(operation, Read) and not plan.limits.outputs:
        read = device_read(plan.session)
        plan.limits.check(pulse("read", operation.volts, read.width, operation.input))
        plan.limits.check_read_range(read.range)
    elif isinstance(operation, Read):
        plan.limits.check(read_pulse(plan.runner.read, operation.input, operation.volts))
    else:
        plan.limits.check(operation)


def device_read(session: object) -> ResistanceReadSettings:
    """How a single device is read. A session without a [read] has the defaults."""
    read = getattr(session, "read", None)
    return read if isinstance(read, ResistanceReadSettings) else ResistanceReadSettings()


def read_warning(plan: Plan, read: Read) -> str:
    """If it is beyond the voltage that the session holds to be harmless."""
    if plan.limits.outputs:
        return high_read(plan.runner.read, read.volts)
    if abs(read.volts) <= (usual_v := device_read(plan.session).voltage) * (1 + 1e-9):
        return ""
    asked, usual = format_quantity(read.volts, "V"), format_quantity(usual_v, "V")
    return f"a read at {asked} is beyond the usual {usual}, so it can change the device"


def perform(plan: Plan, bench: Bench, operation: Operation, step: int, loose: LooseReads) -> Iterator[Manual]:
    """Whatever reached the devices is yielded, even if a fault then ends the run."""
    time_s = bench.now()
    if isinstance(operation, Gate):
        bench.gate(operation.outputs)
        yield Manual(step, time_s, gated=frozenset(operation.outputs))
    elif isinstance(operation, Read) and not bench.outputs:
        read = device_read(plan.session)  # One that fails is logged as a loose read.
        applied = bench.sense(
            pulse("read", operation.volts, read.width), Sensing("integrate", limit_a=read.range)
        )
        reading = Reading(operation.volts, (), applied.energy_j, applied.compliance)
        yield Manual(step, time_s, 0, reading=reading, applied=applied)
    elif isinstance(operation, Read):
        try:
            reading = bench.read(operation.input, operation.volts)
        except Exception:
            if pulses := [one for one, _ in loose.pending]:
                energy_j, limited = sum(p.energy_j for p in pulses), any(p.compliance for p in pulses)
                currents = (
                    pulses[0].output_a[0].tolist() if pulses[0].complete else [math.nan] * bench.outputs
                )
                reading = Reading(operation.volts, tuple(currents), energy_j, limited)
                loose.pending.clear()
                yield Manual(step, time_s, operation.input, reading=reading, complete=False)
            raise
        yield Manual(step, time_s, operation.input, reading=reading)
    else:
        gated = frozenset(n for n in range(bench.outputs) if operation.output not in (None, n))
        try:
            applied = bench.apply(operation)
        except Interrupted:
            raise
        except Exception:
            applied = Applied.unmeasured(operation, time_s, bench.inputs, bench.outputs)
            yield Manual(step, time_s, operation.input, gated, applied=applied)
            raise
        yield Manual(step, time_s, operation.input, gated, applied=applied)


def described_shares(text: str) -> tuple[float | None, ...]:
    """A bias's shares, from what `describe` said of it. The log has them nowhere else."""
    return tuple(float(share) if share else None for share in re.findall(r"in\d+ (?:floating|x (\S+))", text))


def describe(done: Manual, outputs: int) -> str:
    if (reading := done.reading) and not outputs:
        ohms = done.resistance_ohm
        found = format_quantity(ohms, "Ohm", 3) if ohms == ohms else "no current"
        limited = "; at the current limit, so the voltage was less" * reading.compliance
        return f"read at {format_quantity(reading.read_v, 'V')}: {found}{limited}"
    if reading:
        values = (format_quantity(amps, "A") if amps == amps else "unknown" for amps in reading.currents_a)
        currents = ", ".join(f"out{n} {value}" for n, value in enumerate(values))
        limited = "; at the current limit" * reading.compliance + "; not completed" * (not done.complete)
        return f"read in{done.input} at {format_quantity(reading.read_v, 'V')}: {currents}{limited}"
    if applied := done.applied:
        bias = applied.bias
        source = "all inputs" if bias.input is None else f"in{bias.input}"
        if bias.shares:
            shares = enumerate("floating" if share is None else f"x {share:g}" for share in bias.shares)
            source = " and ".join(f"in{n} {share}" for n, share in shares)
        form = "sweep" if isinstance(bias, Staircase) else "pulse" if bias.shape == "square" else "ramp"
        sink = "all outputs" if bias.output is None else f"out{bias.output}"
        return (
            f"{form} to {format_quantity(bias.end_v, 'V')} for {format_duration(bias.duration_s)}"
            + f", from {source} to {sink}" * bool(outputs)
            + ("; reached the current limit" if applied.compliance else "")
            + ("" if applied.complete else "; cut short")
        )
    names = ", ".join(f"out{n}" for n in sorted(done.gated))
    return f"gated {names}" if names else "grounded every output"
