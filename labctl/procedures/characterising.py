"""IV, forming, pulse response, retention and endurance. Each returns why it ended."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from labctl.bench.bias import Bias
from labctl.config.device_session import (
    DeviceSession,
    EnduranceSession,
    EnduranceSettings,
    FormingSession,
    FormingSettings,
    IvSession,
    PulseSession,
    PulseSettings,
    RetentionSession,
    ScreenSession,
)
from labctl.config.units import format_duration, format_quantity
from labctl.procedures.probing import Measuring, Probes, pulse, triangle


def sweep(session: IvSession | ScreenSession, probes: Probes) -> Measuring[str]:
    yield from probes.apply(triangle(session.iv))
    return "the sweep is done"


def forming(session: FormingSession, probes: Probes) -> Measuring[str]:
    settings = session.forming
    if (yield from probes.read(session.read)) <= settings.target:
        return "the device was formed already"
    for number in range(settings.pulses):
        yield from probes.apply(_forming_pulse(settings, number), number)
        if (yield from probes.read(session.read, number)) <= settings.target:
            return "the device is formed"
    return "the last pulse did not form the device"


def pulse_response(session: PulseSession, probes: Probes) -> Measuring[str]:
    yield from probes.read(session.read)
    for cycle in range(session.pulse.cycles):
        for bias in _set_and_reset(session.pulse):
            for _ in range(session.pulse.count):
                yield from probes.apply(bias, cycle)
                yield from probes.read(session.read, cycle)
    return "all pulses are done"


def retention(session: RetentionSession, probes: Probes) -> Measuring[str]:
    settings = session.retention
    if settings.voltage:
        yield from probes.read(session.read)
        yield from probes.apply(pulse("write", settings.voltage, settings.width))
    written_s = probes.now()
    space = np.geomspace if settings.spacing == "log" else np.linspace
    for after_s in (0.0, *space(settings.first, settings.duration, settings.reads).tolist()):
        probes.wait_until(written_s + after_s)
        yield from probes.read(session.read)
    return "all reads are done"


def endurance(session: EnduranceSession, probes: Probes) -> Measuring[str]:
    settings, failures = session.endurance, 0
    to_set, to_reset = _set_and_reset(settings)
    for cycle in range(settings.cycles):
        yield from probes.apply(to_set, cycle)
        on_ohm = yield from probes.read(session.read, cycle)
        yield from probes.apply(to_reset, cycle)
        off_ohm = yield from probes.read(session.read, cycle)
        failures = 0 if settings.passes(on_ohm, off_ohm) else failures + 1
        if failures == settings.patience:
            return f"off/on was under {settings.min_ratio:g} for {failures} cycles in a row"
    return "all cycles are done"


@dataclass(frozen=True)
class Use:
    """A waveform, the most times that it is played, and the settings that give its voltage and timing."""

    bias: Bias
    times: int
    voltage_key: str
    timing_keys: tuple[str, ...]

    @property
    def description(self) -> str:
        bias = self.bias
        volts = " to ".join(format_quantity(v, "V") for v in sorted(set(bias.extremes_v)))
        levels = f" in {bias.points} levels" * (bias.points > 1)
        times = "once" if self.times == 1 else f"up to {self.times} times"
        bound = "at most " * (bias.kind == "forming")
        return f"{bound}{volts}{levels} for {format_duration(bias.duration_s)}, {times}"


@dataclass(frozen=True)
class Procedure:
    measure: Callable[[Probes], Measuring[str]]  # one device
    uses: tuple[Use, ...]
    waits_s: float = 0.0


def procedure_of(session: DeviceSession) -> Procedure:
    if isinstance(session, IvSession | ScreenSession):
        use = Use(triangle(session.iv), len(session.devices), "iv.amplitude", ("iv.period", "iv.steps"))
        return Procedure(partial(sweep, session), (use,))
    assert isinstance(session, FormingSession | PulseSession | RetentionSession | EnduranceSession)
    table, read = session.procedure, pulse("read", session.read.voltage, session.read.width)

    def pulses(bias: Bias, times: int, key: str = "") -> Use:
        return Use(bias, times, f"{table}.{key or bias.kind + '_voltage'}", (f"{table}.width",))

    def reads(times: int) -> Use:
        return Use(read, times, "read.voltage", ("read.width",))

    if isinstance(session, FormingSession):
        count = session.forming.pulses
        highest = pulses(_forming_pulse(session.forming, count - 1), count, "stop")
        return Procedure(partial(forming, session), (highest, reads(count + 1)))
    if isinstance(session, PulseSession):
        count = session.pulse.count * session.pulse.cycles
        both = [pulses(bias, count) for bias in _set_and_reset(session.pulse)]
        return Procedure(partial(pulse_response, session), (*both, reads(2 * count + 1)))
    if isinstance(session, EnduranceSession):
        both = [pulses(bias, session.endurance.cycles) for bias in _set_and_reset(session.endurance)]
        return Procedure(partial(endurance, session), (*both, reads(2 * session.endurance.cycles)))
    settings = session.retention
    writes = [pulses(pulse("write", settings.voltage, settings.width), 1, "voltage")] * bool(settings.voltage)
    uses = (*writes, reads(settings.reads + 1 + len(writes)))
    return Procedure(partial(retention, session), uses, settings.duration)


def _forming_pulse(settings: FormingSettings, number: int) -> Bias:
    volts = min(float(f"{settings.start + number * settings.step:.12g}"), settings.stop)
    return pulse("forming", volts, settings.width)


def _set_and_reset(settings: PulseSettings | EnduranceSettings) -> tuple[Bias, Bias]:
    width_s = settings.width
    return pulse("set", settings.set_voltage, width_s), pulse("reset", settings.reset_voltage, width_s)
