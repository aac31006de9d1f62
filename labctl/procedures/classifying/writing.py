"""Moving a crossbar's conductances by pulses, each checked by a read.

Only the differences between the devices of one input decide a class. So a weight falls when its neighbours
are set, and an input whose devices have all crept up is erased and written again.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from labctl.bench.bias import Bias
from labctl.bench.results import Reading
from labctl.procedures.classifying.settings import ClassifySettings
from labctl_sim.arrays import Floats

SHARP_READS = 4
_RUNG = 1.1  # from a pulse that moved nothing to the next
_FINEST = 1 / 100  # of the span
_SLOW = 0.08  # of the span, in the longest pulse
_TO_REWRITE = 4  # passes that an erased input needs
_FULL = 0.7  # of the span. Above it a slow device is filling up, and a higher pulse would not help.
_AIM = 0.8  # of what is missing, since going too far costs more than falling short
_CREEP = 0.55  # of the span, before an input is erased
_IDLE_SHARES = (0.3, 0.6)
_UNKNOWN_CALM = 0.35  # of the pulse, for a device that has had none of its own
_CALM = 0.85  # A pulse may be over the threshold, and yet too weak to show.
_ABOVE_THE_REST = 2.3  # A device that needs more than this times the median is stuck or full.


class Crossbar(Protocol):
    """All that classifying needs of a bench."""

    inputs: int
    outputs: int
    cycle: int

    def read(self, input: int, volts: float) -> Reading: ...
    def read_all(self, volts: Sequence[float]) -> Reading: ...
    def apply(self, bias: Bias) -> object: ...
    def warn(self, text: str) -> None: ...


def set_pulse(volts: float, width_s: float, input: int, output: int, shares: Sequence[float] = ()) -> Bias:
    return Bias("set", volts, width_s, input, output, "square", points=1, shares=tuple(shares))


def erase_pulse(settings: ClassifySettings, input: int) -> Bias:
    """With every other terminal at 0 V, no other input's devices feel it."""
    return Bias("erase", settings.erase, settings.erase_width, input, None, "square", "ground", points=1)


class Writer:
    """Learns each device's voltage and speed as it goes. Arrays are [input, output]."""

    def __init__(self, bench: Crossbar, settings: ClassifySettings, read_v: float) -> None:
        self._bench, self._settings, self._read_v = bench, settings, read_v
        self._repeats = 1
        self.siemens, again = self._read_each(), self._read_each()
        noise = float(np.std(self.siemens - again))
        self.tolerance = max(_FINEST * settings.span, 2.5 * noise)
        self.pulses = 0
        self.best_erase = 0.0  # the largest share of an input's conductance that erasing has removed
        self._proven = np.zeros(again.shape, bool)  # It has moved by more than noise could make it seem.
        self._volts = np.full(again.shape, settings.first_set)
        self._calm_v = np.zeros(again.shape)  # well under a pulse that left it as it was
        self._speed = np.full(again.shape, np.nan)  # in S/s at `_volts`, once it has moved
        self._floor = np.zeros(bench.inputs)  # the level that erasing did not get below

    @property
    def any_moved(self) -> bool:
        """Whether a set pulse has had an effect."""
        return bool(self._proven.any())

    def erase_all(self) -> None:
        for input in range(self._bench.inputs):
            self._erase(input)
        self._floor = self.siemens.max(axis=1)

    def sharpen(self) -> None:
        """From now on, average several reads and write more finely."""
        self._repeats, self.tolerance = SHARP_READS, self.tolerance / SHARP_READS**0.5
        self.siemens = self._read_each()

    def write(self, wanted: Floats, passes: int) -> None:
        """Bring each input's conductances to `wanted`, but for a level that they have in common."""
        wanted = wanted - wanted.min(axis=1, keepdims=True)
        for left in reversed(range(passes)):
            before = self.pulses
            if self._proven.any():  # What the weakest devices bear, the others do too.
                self._calm_v = self._calm_v.clip(
                    min=np.percentile(self._calm_v[self._proven], 5, method="lower")
                )
                # Noise that looked like a move has left some devices far down the ladder.
                behind = ~self._proven & (self._volts < self._calm_v)
                self._volts[behind], self._speed[behind] = self._calm_v[behind], np.nan
            for input, row in enumerate(wanted):
                self.siemens[input] = self._read(input)  # The pulses of other inputs may have moved it.
                if left >= _TO_REWRITE and self._level(input, row) > self._highest_level(input, row):
                    self._erase(input)
                    self._floor[input] = self._level(input, row)
                self._write_input(input, row)
            if self.pulses == before:
                return
        self.siemens = self._read_each()

    def _level(self, input: int, wanted: Floats) -> float:
        """The lowest common level that set pulses alone can give."""
        return float((self.siemens[input] - wanted).max())

    def _highest_level(self, input: int, wanted: Floats) -> float:
        """Wide weights leave less room before their devices are full."""
        return float(self._floor[input] + _CREEP * self._settings.span - wanted.max() / 3)

    def _write_input(self, input: int, wanted: Floats) -> None:
        before = self.siemens[input].copy()
        # Chasing a device that its neighbours' pulses move would fill them all.
        level = min(self._level(input, wanted), self._highest_level(input, wanted) + self._settings.span / 10)
        missing = wanted + level - before
        close = self.tolerance * (2 + math.log2(len(wanted))) / 4  # The highest of many reads is too high.
        # Every device's voltage is found at once, since a later write has too few passes for that.
        unknown = np.isnan(self._speed[input])
        needy = np.flatnonzero(((missing > close) | unknown) & (self._volts[input] <= self._ceiling_v()))
        widths = {output: self._set(input, output, missing[output]) for output in needy.tolist()}
        if widths:
            self.siemens[input] = self._read(input)
        for output, width_s in widths.items():
            self._adapt((input, output), width_s, self.siemens[input, output] - before[output])

    def _ceiling_v(self) -> float:
        """Higher pulses would move the neighbours, which feel about half of each."""
        working = self._volts[self._proven & np.isfinite(self._speed)]
        usual_v = float(np.median(working)) if len(working) >= self._volts.size / 5 else np.inf
        return min(self._settings.max_set, _ABOVE_THE_REST * usual_v)

    def _set(self, input: int, output: int, missing: float) -> float:
        settings, volts, speed = self._settings, self._volts[input, output], self._speed[input, output]
        width_s = settings.longest_set / 20 if np.isnan(speed) else _AIM * missing / speed
        width_s = float(f"{width_s:.2g}")
        width_s = min(max(width_s, settings.shortest_set), settings.longest_set)
        shares = self._shares(input, output)
        self._bench.apply(set_pulse(float(volts), width_s, input, output, shares.tolist()))
        self.pulses += 1
        return width_s

    def _shares(self, input: int, output: int) -> Floats:
        """The gated outputs follow the idle inputs, and the addressed input's other devices feel the rest.

        So each idle input is held as high as its own device is known to bear, and higher if that is too low.
        """
        volts = self._volts[input, output]
        shares = np.clip(self._calm_v[:, output] / volts, *_IDLE_SHARES)
        shares[input] = 1.0
        weakest_v = max(self._calm_v[input].min(), _UNKNOWN_CALM * volts)
        shares += max(0.0, 1 - weakest_v / volts - shares.mean()) / 2  # The two sides share the excess.
        return np.asarray(shares.clip(max=1.0).round(3))

    def _adapt(self, device: tuple[int, int], width_s: float, moved: float) -> None:
        settings, volts, speed = self._settings, self._volts[device], self._speed[device]
        self._proven[device] |= moved > 3 * self.tolerance
        full = self._proven[device] and self.siemens[device] > _FULL * settings.span
        would_show = (
            np.isnan(speed) or width_s == settings.longest_set or speed * width_s > 4 * self.tolerance
        )
        if would_show and not full and moved < self.tolerance:
            # It has not begun to move, or what looked like it was noise.
            self._calm_v[device], self._volts[device], self._speed[device] = (
                volts * _CALM,
                volts * _RUNG,
                np.nan,
            )
            return
        if np.isnan(speed):
            speed = moved / width_s
        else:  # A move within the noise says little of the speed.
            speed *= (max(moved, 0.0) + self.tolerance) / (speed * width_s + self.tolerance)
        if not full and width_s == settings.longest_set and moved < _SLOW * settings.span:
            volts, speed = volts * _RUNG**0.25, 1.5 * speed
        elif width_s == settings.shortest_set and moved > 3 * self.tolerance:
            volts, speed = volts / _RUNG**0.25, speed / 1.5
        self._volts[device], self._speed[device] = volts, speed

    def _erase(self, input: int) -> None:
        self._bench.apply(erase_pulse(self._settings, input))
        self.pulses += 1
        before = max(self.siemens[input].sum(), self.tolerance)
        self.siemens[input] = self._read(input)
        self.best_erase = max(self.best_erase, float(1 - self.siemens[input].sum() / before))

    def _read(self, input: int) -> Floats:
        reads = [self._bench.read(input, self._read_v).currents_a for _ in range(self._repeats)]
        return np.asarray(np.mean(reads, axis=0) / self._read_v)

    def _read_each(self) -> Floats:
        return np.array([self._read(input) for input in range(self._bench.inputs)])
