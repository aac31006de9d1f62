"""The bench at this moment: its outputs, its terminals and its waveform, from what is known of it."""

import math
import time
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from typing import Literal

from labctl.bench.monitor import Monitor, Waveform
from labctl.bench.rig import OutputChannel, Rig
from labctl.gui.text import si
from labctl_drivers.instrument import Instrument

Outputs = Literal["off", "on", "pulsing", "unconfirmed", "unknown"]
State = Literal["driven", "floating", "grounded", "gated", "off", "released", "unknown"]

_PULSING_S = 0.7  # A run's outputs count as pulsing for this long after a waveform, so the sign holds still.
_FRESH_S = 0.5


@dataclass(frozen=True)
class Terminal:
    name: str
    wired_to: str
    identity: str
    state: State
    commanded_v: float | None = None
    reading: tuple[str, ...] = ()  # the latest that was measured
    age: str = ""  # of the reading

    @property
    def doing(self) -> str:
        if self.commanded_v is None:
            return self.state
        return f"driven, {si(self.commanded_v, 'V')} commanded"


@dataclass(frozen=True)
class Present:
    """While it is "pulsing", the terminals are as in the latest waveform, which may just have ended."""

    outputs: Outputs
    remark: str = ""
    terminals: tuple[Terminal, ...] = ()
    waveform: Waveform | None = None  # that the terminals' states belong to
    elapsed_s: float = 0.0
    bias: Waveform | None = None  # the latest that is no read

    @property
    def progress(self) -> str:
        """Which waveform, and how far it has got."""
        if (waveform := self.waveform) is None:
            return ""
        kind, whole = waveform.bias.kind, waveform.bias.duration_s
        if self.outputs == "pulsing":
            return f"latest: {kind}"
        if waveform.began is None:
            return f"{kind}: arming"
        return f"{kind}: {_span(self.elapsed_s)} of {_span(whole)}"


def present_of(monitor: Monitor, working: bool, remark: str = "") -> Present:
    """Of a bench that has been opened. `working` says that more waveforms may come at any moment."""
    outputs: Outputs = monitor.outputs
    latest = monitor.waveform
    if monitor.watchdog and monitor.watchdog.alarmed and outputs != "off":
        outputs, remark = "unconfirmed", "The bench does not answer. Use the sources' front panels."
    elif outputs == "unconfirmed":
        remark = "The sources have yet to confirm that they are off."
    elif latest and outputs == "on":
        outputs = "on" if latest.watchable else "pulsing"
    elif latest and working and time.perf_counter() - (latest.ended or 0) < _PULSING_S:
        outputs = "pulsing"
    waveform = latest if outputs in ("on", "pulsing") else None
    elapsed_s = waveform.elapsed_s() if waveform else 0.0
    terminals = tuple(terminals_of(monitor, outputs, waveform, elapsed_s))
    return Present(outputs, remark, terminals, waveform, elapsed_s, monitor.bias)


def terminals_of(
    monitor: Monitor, outputs: Outputs, waveform: Waveform | None = None, elapsed_s: float = 0.0
) -> Iterator[Terminal]:
    rig: Rig | None = monitor.rig
    if rig is None:
        return
    known = outputs not in ("unconfirmed", "unknown")
    for n, (source, channel) in enumerate(rig.inputs):
        state: State = "off" if known else "unknown"
        volts = None
        if waveform:
            state, volts = _commanded(waveform, n, elapsed_s)
        reading = _reading(waveform, monitor.inputs_read, n, is_input=True)
        yield Terminal(f"in{n}", f"{source.name}.{channel}", _identity(source), state, volts, *reading)
    for n, output in enumerate(rig.outputs):
        instrument = output.source if isinstance(output, OutputChannel) else output
        state = "gated" if n in (waveform.program.gated if waveform else monitor.gated) else "grounded"
        if not waveform and isinstance(output, OutputChannel):
            state = "off"  # It is gated or grounded only within a sweep.
        elif monitor.closed:
            state = "released"
        reading = _reading(waveform, monitor.outputs_read.get(n), n, is_input=False)
        yield Terminal(
            f"out{n}", output.name, _identity(instrument), state if known else "unknown", None, *reading
        )


def age(since: float) -> str:
    """Of something that happened at that `time.perf_counter`."""
    seconds = time.perf_counter() - since
    if seconds < _FRESH_S:
        return "now"
    for unit, size in (("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {unit} ago"
    return f"{max(seconds, 1):.0f} s ago"


def _commanded(waveform: Waveform, input: int, elapsed_s: float) -> tuple[State, float | None]:
    bias = waveform.bias
    share = bias.input_shares(len(waveform.rig.inputs))[input]
    if not (share and any(bias.extremes_v)):
        return "floating" if share is None else "grounded", None
    if not waveform.watchable or waveform.ended:
        return "driven", share * bias.end_v
    return "driven", share * waveform.levels_v[min(int(elapsed_s / bias.dwell_s), bias.points - 1)] + 0.0


def _reading(
    playing: Waveform | None, earlier: Waveform | None, n: int, is_input: bool
) -> tuple[tuple[str, ...], str]:
    if playing and playing.heard and not playing.applied:
        volts, amps, output_a = (values[playing.heard - 1] for values in playing.samples)
        if is_input and math.isfinite(volts[n]):
            return (si(volts[n], "V"), _amps(amps[n])), age(playing.heard_at)
        if not is_input and math.isfinite(output_a[n]):
            return (si(output_a[n], "A"),), age(playing.heard_at)
    if not (earlier and (applied := earlier.applied)):
        return (), ""
    when = age(earlier.ended or 0)
    if is_input:
        return (si(applied.input_v[-1, n], "V"), _amps(applied.input_a[-1, n])), when
    value = applied.output_a[-1, n]
    return (si(value, "V") if n in earlier.program.gated else _amps(value),), when


def _amps(value: float) -> str:
    return si(value, "A") if math.isfinite(value) else "no value"


def _span(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes} min {rest} s"


def _identity(instrument: Instrument) -> str:
    return " ".join(filter(None, astuple(instrument.identity)))
