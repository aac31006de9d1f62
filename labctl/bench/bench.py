"""The Bench: the only way from a procedure to the instruments."""

import math
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from drivers.ammeter import Acquisition
from drivers.instrument import Cancelled, never
from drivers.source_meter import SourceMeter, Sweep
from labctl.bench.bias import Bias
from labctl.bench.limits import Limits, check_terminal
from labctl.bench.results import Applied, Reading
from labctl.bench.rig import Rig
from labctl.config.session import ReadSettings
from labctl.errors import InstrumentError, UnsafeError


class Interrupted(Exception):
    """A stop was requested, so the waveform was not begun, or a read was not finished."""


@dataclass(frozen=True)
class _Program:
    """A bias that has passed the limit check, in the instruments' terms."""

    sweeps: tuple[tuple[SourceMeter, Sweep, list[int]], ...]  # with the inputs that each one drives
    grounded: tuple[int, ...]
    gated: frozenset[int]
    acquisition: Acquisition


class Bench:
    """Every waveform is timed by the instruments and ends with the outputs off. None is ever retried."""

    def __init__(self, rig: Rig, limits: Limits, read: ReadSettings) -> None:
        self.rig = rig
        self.limits = limits
        self.inputs, self.outputs = len(rig.inputs), len(rig.outputs)
        self.cancelled: Cancelled = never
        self._read = read
        self._gated: frozenset[int] | None = None  # None: not known
        self._closed = False
        self._program = lru_cache(maxsize=1024)(self._build_program)
        self._read_pulse = lru_cache(maxsize=1024, typed=True)(self._build_read_pulse)

    def now(self) -> float:
        return self.rig.clock.now()

    def read(self, input: int, volts: float) -> Reading:
        """Pulse one input, with the others at 0 V, and measure every output."""
        applied = self.apply(self._read_pulse(input, volts))
        if not applied.complete:
            raise Interrupted
        currents = tuple(applied.output_a[0].tolist())
        for meter, amps in zip(self.rig.outputs, currents, strict=True):
            if math.isnan(amps):
                raise InstrumentError(f"{meter.name} overflowed in a read of input {input}; look for a short")
        return Reading(volts, currents, applied.energy_j, applied.compliance)

    def apply(self, bias: Bias) -> Applied:
        """Play a bias. A stop cuts it short, and the result then holds the part that was played."""
        program = self._program(bias)
        if self._closed:
            raise InstrumentError("the bench is closed")
        # Where waveforms take no time, a stop can wait for the step to end.
        if self.cancelled() and not self.rig.clock.instant:
            raise Interrupted
        try:
            return self._play(bias, program)
        except BaseException:
            self.make_safe()
            raise

    def gate(self, outputs: Iterable[int]) -> None:
        """Gate these outputs and ground the rest, until the next read or bias sets its own."""
        wanted = frozenset(outputs)
        if wanted == self._gated:
            return
        for number in wanted:
            check_terminal("output", number, self.outputs)
        known, self._gated = self._gated, None
        for number in range(self.outputs) if known is None else sorted(wanted ^ known):
            self.rig.outputs[number].gate(number in wanted)
        self._gated = wanted

    def make_safe(self) -> None:
        """Turn every output off and ground every gate. One instrument's failure skips no other."""
        self._gated = None
        failures: list[str] = []
        interrupt: BaseException | None = None
        for instrument in self.rig.instruments:
            try:
                try:
                    instrument.make_safe()
                except (KeyboardInterrupt, SystemExit) as error:
                    interrupt = error
                    instrument.make_safe()
            except Exception as error:
                failures.append(f"{instrument.name} ({error})")
        if failures:
            raise UnsafeError(
                f"OUTPUTS MAY STILL BE ON. Not confirmed safe: {'; '.join(failures)}. "
                "Turn the outputs off at the front panel."
            )
        if interrupt:
            raise interrupt

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            with ExitStack() as stack:
                for instrument in self.rig.instruments:
                    stack.callback(instrument.close)
                self.make_safe()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _play(self, bias: Bias, program: _Program) -> Applied:
        self.gate(program.gated)
        for number in program.grounded:
            self.rig.outputs[number].arm(program.acquisition)
        for source, sweep, _ in program.sweeps:
            source.arm(sweep)
        start_s = self.now()
        for source, _, _ in program.sweeps:
            source.start()

        samples, compliance = bias.points, False
        input_v, input_a = np.empty((2, samples, self.inputs))
        for source, _, inputs in program.sweeps:
            trace = source.fetch(self.cancelled)
            taken = len(trace.volts)
            input_v[:taken, inputs], input_a[:taken, inputs] = trace.volts, trace.amps
            samples, compliance = min(samples, taken), compliance or bool(trace.in_compliance.any())
        output_a = np.full((samples, self.outputs), np.nan)
        for number in program.grounded:
            meter = self.rig.outputs[number]
            amps = meter.fetch()[:samples]
            if len(amps) < bias.points and not self.cancelled():
                raise InstrumentError(f"{meter.name} took {len(amps)} of {bias.points} readings")
            output_a[: len(amps), number] = amps
        return Applied(bias, start_s, input_v[:samples], input_a[:samples], output_a, compliance)

    def _build_read_pulse(self, input: int, volts: float) -> Bias:
        check_terminal("input", input, self.inputs)
        return read_pulse(self._read, input, volts)

    def _build_program(self, bias: Bias) -> _Program:
        self.limits.check(bias)
        driven = bias.levels_v()
        idle = None if bias.idle_inputs == "float" else (0.0,) * bias.points
        sweeps = []
        for source in self.rig.sources:
            channels = {n: channel for n, (owner, channel) in enumerate(self.rig.inputs) if owner is source}
            levels = {channel: driven if bias.input in (None, n) else idle for n, channel in channels.items()}
            sweeps.append(
                (source, Sweep(levels, bias.points, bias.dwell_s, self.limits.current_a), [*channels])
            )
        grounded = tuple(range(self.outputs)) if bias.output is None else (bias.output,)
        gated = frozenset(range(self.outputs)).difference(grounded)
        acquisition = Acquisition(bias.points, bias.dwell_s, self.limits.current_a)
        return _Program(tuple(sweeps), grounded, gated, acquisition)


def read_pulse(read: ReadSettings, input: int, volts: float) -> Bias:
    return Bias("read", volts, read.width, input, shape="square", idle_inputs="ground", points=1)
