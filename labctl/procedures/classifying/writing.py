"""Moving a crossbar's conductances by pulses, each checked by a read.

Only the differences between the devices of one input decide a class. So a weight falls when its neighbours
are set, and an input whose devices have all crept up is erased and written again.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from labctl.bench.bias import Bias
from labctl.bench.results import Reading
from labctl.procedures.classifying.settings import ClassifySettings
from labctl_sim.arrays import Floats

_RUNG = 1.1  # from a pulse that moved nothing to the next
_FINEST = 1 / 80  # of the span
_AIM = 0.8  # of what is missing, since going too far costs more than falling short
_CREEP = 0.4  # of the span, before an input is erased
_IDLE_SHARES = (0.4, 0.6)
_ABOVE_THE_REST = 1.6  # A device that needs more than this times the median is stuck or full.


class Crossbar(Protocol):
    """All that classifying needs of a bench."""

    inputs: int
    outputs: int
    cycle: int

    def read(self, input: int, volts: float) -> Reading: ...
    def read_all(self, volts: Sequence[float]) -> Reading: ...
    def apply(self, bias: Bias) -> object: ...


def set_pulse(volts: float, width_s: float, input: int, output: int, shares: Sequence[float] = ()) -> Bias:
    return Bias("set", volts, width_s, input, output, "square", points=1, shares=tuple(shares))


def erase_pulse(settings: ClassifySettings, input: int) -> Bias:
    """With every other terminal at 0 V, no other input's devices feel it."""
    return Bias("erase", settings.erase, settings.erase_width, input, None, "square", "ground", points=1)


class Writer:
    """Learns each device's voltage and speed as it goes. Arrays are [input, output]."""

    def __init__(self, bench: Crossbar, settings: ClassifySettings, read_v: float) -> None:
        self._bench, self._settings, self._read_v = bench, settings, read_v
        self.siemens, again = self._read_each(), self._read_each()
        noise = float(np.std(self.siemens - again))
        self.tolerance = max(_FINEST * settings.span, 2.5 * noise)
        self.pulses = 0
        self._volts = np.full(again.shape, settings.first_set)
        self._calm_v = np.zeros(again.shape)  # well under a pulse that left it as it was
        self._speed = np.full(again.shape, np.nan)  # in S/s at `_volts`, once it has moved
        self._floor = np.zeros(bench.inputs)  # the level that erasing did not get below

    @property
    def any_moved(self) -> bool:
        """Whether a set pulse has had an effect."""
        return bool(np.isfinite(self._speed).any())

    def erase_all(self) -> None:
        for input in range(self._bench.inputs):
            self._erase(input)
        self._floor = self.siemens.max(axis=1)

    def write(self, wanted: Floats, passes: int) -> None:
        """Bring each input's conductances to `wanted`, but for a level that they have in common."""
        wanted = wanted - wanted.min(axis=1, keepdims=True)
        for _ in range(passes):
            before = self.pulses
            for input, row in enumerate(wanted):
                self._write_input(input, row)
            if self.pulses == before:
                return
            self.siemens = self._read_each()  # A pulse may have moved the devices of other inputs too.

    def _write_input(self, input: int, wanted: Floats) -> None:
        if (self.siemens[input] - wanted).max() > self._floor[input] + _CREEP * self._settings.span:
            self._erase(input)
            self._floor[input] = (self.siemens[input] - wanted).max()
        before = self.siemens[input].copy()
        missing = wanted + (before - wanted).max() - before
        needy = np.flatnonzero((missing > 1.5 * self.tolerance) & (self._volts[input] <= self._ceiling_v()))
        widths = {output: self._set(input, output, missing[output]) for output in needy.tolist()}
        if widths:
            self.siemens[input] = self._read(input)
        for output, width_s in widths.items():
            self._adapt((input, output), width_s, self.siemens[input, output] - before[output])

    def _ceiling_v(self) -> float:
        """Higher pulses would move the neighbours, which feel about half of each."""
        working = self._volts[np.isfinite(self._speed)]
        usual_v = float(np.median(working)) if len(working) >= self._volts.size / 5 else np.inf
        return min(self._settings.max_set, _ABOVE_THE_REST * usual_v)

    def _set(self, input: int, output: int, missing: float) -> float:
        settings, volts, speed = self._settings, self._volts[input, output], self._speed[input, output]
        width_s = settings.longest_set / 5 if np.isnan(speed) else _AIM * missing / speed
        width_s = float(f"{width_s:.2g}")
        width_s = min(max(width_s, settings.shortest_set), settings.longest_set)
        # The gated outputs follow the idle inputs. Each is held as high as its own device is known to bear.
        shares = np.clip(self._calm_v[:, output] / volts, *_IDLE_SHARES).round(3)
        shares[input] = 1.0
        self._bench.apply(set_pulse(float(volts), width_s, input, output, shares.tolist()))
        self.pulses += 1
        return width_s

    def _adapt(self, device: tuple[int, int], width_s: float, moved: float) -> None:
        settings, volts, speed = self._settings, self._volts[device], self._speed[device]
        if np.isnan(speed) and moved < self.tolerance:
            self._calm_v[device], self._volts[device] = volts / _RUNG, volts * _RUNG
            return
        speed = max(moved, self.tolerance / 2) / width_s
        if width_s == settings.longest_set and moved < settings.span / 8:
            volts, speed = volts * _RUNG**0.5, 1.5 * speed
        elif width_s == settings.shortest_set and moved > 3 * self.tolerance:
            volts, speed = volts / _RUNG**0.25, speed / 1.5
        self._volts[device], self._speed[device] = volts, speed

    def _erase(self, input: int) -> None:
        self._bench.apply(erase_pulse(self._settings, input))
        self.pulses += 1
        self.siemens[input] = self._read(input)

    def _read(self, input: int) -> Floats:
        return np.array(self._bench.read(input, self._read_v).currents_a) / self._read_v

    def _read_each(self) -> Floats:
        return np.array([self._read(input) for input in range(self._bench.inputs)])
