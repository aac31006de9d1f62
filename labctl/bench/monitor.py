"""What a bench is doing at this moment, for a display on another thread."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np

from labctl.bench.bias import Bias
from labctl.bench.playing import play
from labctl.bench.program import Part, Program
from labctl.bench.results import Applied
from labctl.bench.rig import Rig
from labctl.bench.watchdog import Watchdog
from labctl_drivers.instrument import Cancelled, Floats

WATCHABLE_S = 0.25  # A shorter waveform is over before anyone could follow it.

Outputs = Literal["off", "on", "unconfirmed"]


@dataclass(eq=False)
class Waveform:
    """One that is being played, or was. Times are those of `time.perf_counter`."""

    bias: Bias
    program: Program
    rig: Rig
    watchable: bool
    began: float | None = None  # None while the instruments are being armed
    ended: float | None = None
    applied: Applied | None = None  # once it is over, unless a fault kept its samples
    heard: int = 0  # one past the last level of which a sample has come
    heard_at: float = 0.0

    @cached_property
    def samples(self) -> tuple[Floats, Floats, Floats]:
        """The inputs' volts and amps, and the outputs' amps, as [level, terminal]. NaN until they come."""
        points, inputs, outputs = self.bias.points, len(self.rig.inputs), len(self.rig.outputs)
        volts, amps = np.full((2, points, inputs), np.nan)
        return volts, amps, np.full((points, outputs), np.nan)

    @cached_property
    def levels_v(self) -> tuple[float, ...]:
        return self.bias.levels_v()

    def begin(self) -> None:
        self.began = time.perf_counter()

    def elapsed_s(self) -> float:
        """By the host's clock, or by the samples if they are further."""
        if self.applied:
            return len(self.applied.input_v) * self.bias.dwell_s
        if self.began is None:
            return 0.0
        passed_s = ((self.ended or time.perf_counter()) - self.began) / self.rig.slowdown
        if stagger := self.program.stagger:
            passed_s -= stagger.lead * stagger.mover_dwell_s
        return min(max(passed_s, self.heard * self.bias.dwell_s), self.bias.duration_s)

    def hear(self, part: Part, level: int, volts: Sequence[float], amps: Sequence[float]) -> None:
        if stagger := self.program.stagger:
            level = (level - stagger.lead) // stagger.split
        if not 0 <= level < self.bias.points:
            return
        (input_v, input_a, output_a), split = self.samples, len(part.inputs)
        input_v[level, part.columns], input_a[level, part.columns] = volts[:split], amps[:split]
        for number, leaving_a in zip(part.outputs, amps[split:], strict=True):
            if number not in self.program.gated:
                output_a[level, number] = -leaving_a
        self.heard, self.heard_at = max(self.heard, level + 1), time.perf_counter()


class Monitor:
    """The bench's thread only sets attributes here, and never waits for whoever reads them."""

    def __init__(self) -> None:
        self.rig: Rig | None = None  # None until the bench is open
        self.outputs: Outputs = "unconfirmed"
        self.gated: frozenset[int] = frozenset()
        self.closed = False
        self.watchdog: Watchdog | None = None
        self.waveform: Waveform | None = None  # the latest
        self.bias: Waveform | None = None  # the latest that is no read
        self.inputs_read: Waveform | None = None  # the latest with a sample
        self.outputs_read: dict[int, Waveform] = {}  # the same for each output

    def open(self, rig: Rig, watchdog: Watchdog | None) -> None:
        """Connecting has turned the outputs off."""
        self.outputs, self.watchdog, self.rig = "off", watchdog, rig

    def play(self, rig: Rig, bias: Bias, program: Program, cancelled: Cancelled, is_read: bool) -> Applied:
        """As `playing.play`, which a bench with no monitor calls directly."""
        watchable = bias.duration_s * rig.slowdown >= WATCHABLE_S and not (rig.clock.instant or rig.flat_out)
        waveform = Waveform(bias, program, rig, watchable)
        if watchable and bias.points > 1:
            _ = waveform.samples  # Made here, so that two threads cannot each make their own.
            # The bench waits for one instrument at a time, and only that one can be heard.
            for part in program.parts if rig.exact else program.moving[:1]:
                part.source.on_sample = partial(waveform.hear, part)
        self.waveform, self.outputs = waveform, "on"
        if not is_read:
            self.bias = waveform
        try:
            applied = waveform.applied = play(rig, bias, program, cancelled, is_read, waveform.begin)
        finally:
            waveform.ended, self.outputs = time.perf_counter(), "off" if waveform.applied else "unconfirmed"
            for part in program.parts:
                part.source.on_sample = None
        if len(applied.input_v):
            self.inputs_read = waveform
            self.outputs_read.update(dict.fromkeys(program.measured, waveform))
        return applied
