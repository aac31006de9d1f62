"""The Bench: the only way from a procedure to the instruments."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from typing import Self

from labctl.bench.bias import Bias
from labctl.bench.limits import Limits, check_terminal
from labctl.bench.monitor import Monitor
from labctl.bench.playing import play
from labctl.bench.program import Program, Sensing, build_program, joint_read_pulse, read_pulse
from labctl.bench.read_warning import high_read
from labctl.bench.results import Applied, Reading
from labctl.bench.rig import Rig
from labctl.bench.safety import make_safe
from labctl.bench.starting import Interrupted, Misaligned, refuse_if_stopped
from labctl.bench.watchdog import SILENCE_S, Watchdog
from labctl.config.session import ReadSettings
from labctl.config.units import format_quantity
from labctl.errors import InputError, InstrumentError, UnsafeError
from labctl_drivers.ammeter import Ammeter
from labctl_drivers.instrument import Cancelled, Instrument, never

__all__ = ["Bench", "Interrupted", "Overflow"]

_READ_TRIES = 5
_OFF_WITHIN_S = 1.5
_LEVEL_S = 2e-3  # to send a level and to report its readings


class Overflow(InstrumentError):
    """A read's current was beyond a meter's range. The pulse itself ended as it should."""


class Bench:
    """Every waveform is timed by the instruments and ends with the outputs off. No bias is ever retried."""

    def __init__(self, rig: Rig, limits: Limits, read: ReadSettings) -> None:
        self.rig = rig
        self.limits = limits
        self.read_settings = read
        self.inputs, self.outputs = len(rig.inputs), len(rig.outputs)
        self.cancelled: Cancelled = never
        # It hears of each read pulse that may have begun, and whether the outputs measured current.
        self.on_read: Callable[[Applied, bool], None] = self._warn_of_high_read
        self.warn: Callable[[str], object] = logging.getLogger("labctl").warning
        self._warned: set[str] = set()
        self._holders: Sequence[Instrument] = ()  # of the waveform under way
        self.watchdog = None if rig.exact else Watchdog(rig.instruments)
        self.monitor: Monitor | None = None
        self._sensing = Sensing.of(read)
        self._gated: frozenset[int] | None = None  # None: not known
        self._closed = False
        self._program = lru_cache(maxsize=1024)(partial(build_program, rig, limits))
        self._read_pulse = lru_cache(maxsize=1024, typed=True)(self._build_read_pulse)

    def now(self) -> float:
        """The bench's clock, in seconds."""
        return self.rig.clock.now()

    def read(self, input: int, volts: float) -> Reading:
        """Pulse one input, with the others at 0 V, and measure every output."""
        return self.take_read(self._read_pulse(input, volts))[0]

    def read_all(self, volts: Sequence[float]) -> Reading:
        """Pulse all inputs together, each at its own voltage, and measure every output."""
        return self.take_read(joint_read_pulse(self.read_settings, volts))[0]

    def take_read(self, pulse: Bias) -> tuple[Reading, Applied]:
        """A read pulse, measured and averaged as the session's [read] says, and the last one's sample."""
        pulses = [self.sense(pulse, self._sensing) for _ in range(self.read_settings.averages)]
        totals = sum((applied.output_a[0] for applied in pulses[1:]), pulses[0].output_a[0])
        currents = tuple(amps / len(pulses) for amps in totals.tolist())
        for meter, amps in zip(self.rig.outputs, currents, strict=True):
            if math.isnan(amps):
                what = "all inputs" if pulse.input is None else f"input {pulse.input}"
                raise Overflow(
                    f"{meter.name} overflowed reading {what}; look for a short, or raise read.range"
                )
        energy_j, limited = sum(p.energy_j for p in pulses), any(p.compliance for p in pulses)
        return Reading(pulse.end_v, currents, energy_j, limited), pulses[-1]

    def sense(self, pulse: Bias, sensing: Sensing) -> Applied:
        """A read pulse, measured in a given way. One that the meters may have missed is taken again."""
        for tries_left in reversed(range(_READ_TRIES)):
            start_s = self.now()
            try:
                applied = self._play(pulse, sensing)
                break
            except (Interrupted, InputError):
                raise  # It was not begun.
            except Exception as fault:
                self.on_read(Applied.unmeasured(pulse, start_s, self.inputs, self.outputs), False)
                if not (tries_left and isinstance(fault, Misaligned)):
                    raise
        self.on_read(applied, sensing.mode != "voltage")
        if not applied.complete:
            raise Interrupted
        return applied

    def apply(self, bias: Bias, current_a: float | None = None) -> Applied:
        """Play a bias. A stop cuts it short, and the result then holds the part that was played.

        `current_a` lowers the current limit for this bias.
        """
        return self._play(bias, None, current_a)

    def rehearse(self, biases: Iterable[Bias], current_a: float | None = None) -> None:
        """Raise if these instruments could not play one of the biases. Nothing is sent."""
        for bias in biases:
            self._program(bias, None, current_a)

    def gate(self, outputs: Iterable[int]) -> None:
        """Gate these outputs and ground the rest, until the next read or bias sets its own."""
        wanted = frozenset(outputs)
        if wanted == self._gated:
            return
        for number in wanted:
            check_terminal("output", number, self.outputs)
        known, self._gated = self._gated, None
        for number in range(self.outputs) if known is None else sorted(wanted ^ known):
            if isinstance(meter := self.rig.outputs[number], Ammeter):  # A channel is gated by its sweep.
                meter.gate(number in wanted)
        self._gated = wanted
        if self.monitor:
            self.monitor.gated = wanted

    def make_safe(self) -> None:
        """Turn every output off and ground every gate."""
        self._gated, holders, self._holders = None, self._holders, ()
        if self.watchdog:
            self.watchdog.hurry(_OFF_WITHIN_S * self.rig.slowdown)
        try:
            make_safe(self.rig.instruments, self._confirm_off, holders)
        except UnsafeError:
            if self.monitor:
                self.monitor.outputs = "unconfirmed"
            raise
        if self.monitor:
            self.monitor.gated = frozenset()

    def reconnect(self) -> None:
        """Take the same instruments over again, sources first, and make them safe."""
        for instrument in self.rig.instruments:
            instrument.reconnect()
        self.make_safe()

    def close(self) -> None:
        """Make safe, and let the instruments go."""
        if not self._closed:
            self._closed = True
            try:
                self.make_safe()
            finally:
                if self.watchdog:
                    self.watchdog.close()
                if self.monitor:
                    self.monitor.closed = True
                self.rig.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _confirm_off(self) -> None:
        if self.watchdog:
            self.watchdog.confirm_off()
        if self.monitor:
            self.monitor.outputs = "off"

    def _play(self, bias: Bias, sensing: Sensing | None, current_a: float | None = None) -> Applied:
        program = self._program(bias, sensing, current_a)
        if self._closed:
            raise InstrumentError("the bench is closed")
        refuse_if_stopped(self.rig, self.cancelled)
        watchdog, cancelled = self.watchdog, self.cancelled
        try:
            if watchdog:
                points = max(part.sweep.points for part in program.parts)
                talk_s = program.starts_s + points * (_LEVEL_S + self.rig.wire_s)
                watchdog.expect(SILENCE_S + (program.duration_s + talk_s) * self.rig.slowdown)
                cancelled = watchdog.hurried_by(cancelled, SILENCE_S + talk_s * self.rig.slowdown)
                self._holders = program.holders
            self.gate(program.gated)
            player = self.monitor.play if self.monitor else play
            applied = player(self.rig, bias, program, cancelled, is_read=sensing is not None)
        except Misaligned:
            self._holders = ()
            self._confirm_off()
            raise  # The pulse itself ended as it should.
        except BaseException:
            try:
                self.make_safe()
            except UnsafeError:
                raise
            except InstrumentError:
                pass  # The sources are off, and the first fault says more than a meter's second one.
            raise
        if watchdog:
            watchdog.confirm_off()
            self._holders = ()
        for number in applied.limited_outputs:
            self._warn_of_limit(program, number, is_read=sensing is not None)
        return applied

    def _warn_of_limit(self, program: Program, number: int, is_read: bool) -> None:
        """Each warning is given once. The log flags every such waveform."""
        part = next(part for part in program.parts if number in part.outputs)
        channel = [*part.sweep.levels_v][len(part.inputs) + part.outputs.index(number)]
        limit_a, name = part.sweep.limit_of(channel), f"out{number} ({part.source.name}.{channel})"
        key = "read.range" if limit_a < self.limits.current_a and is_read else "limits.current"
        text = (
            f"{name} reached its own current limit of {format_quantity(limit_a, 'A')} in a "
            f"{'read' if is_read else 'bias'}, so it left 0 V; look for a short, or raise {key}"
        )
        if number in program.gated:
            text = f"{name} reached its own voltage limit while gated, so it did not float; check its lead"
        if text not in self._warned:
            self._warned.add(text)
            self.warn(text)

    def _warn_of_high_read(self, pulse: Applied, of_current: bool) -> None:
        if self.outputs and (warning := high_read(self.read_settings, pulse.bias.end_v)):
            logging.getLogger("labctl").warning(warning)

    def _build_read_pulse(self, input: int, volts: float) -> Bias:
        check_terminal("input", input, self.inputs)
        return read_pulse(self.read_settings, input, volts)
