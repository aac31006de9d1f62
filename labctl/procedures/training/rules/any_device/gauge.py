"""Reading conductances, with as much averaging and margin as the measured noise calls for."""

import math
from dataclasses import dataclass

import numpy as np

from labctl.config.units import format_quantity
from labctl.procedures.training.rules.interactive import InteractiveRule, Waveforms
from labctl_sim.arrays import Floats

NOISE_READS = 10  # of each input
_DRIFT = 0.15
_MARGIN_SIGMAS = 3 * math.sqrt(2)  # three of a difference


@dataclass
class Gauge:
    rule: InteractiveRule
    noise_a: float  # of one pulse
    start_s: Floats  # [input, output] siemens, before any bias
    volts: float
    averages: int = 1

    @classmethod
    def measure(cls, rule: InteractiveRule) -> Waveforms["Gauge"]:
        """The noise comes from the differences of successive reads, so a steady drift adds nothing."""
        volts, inputs = rule.session.read.voltage, rule.session.network.graph.inputs
        currents = []
        for input in np.repeat(range(inputs), NOISE_READS).tolist():
            currents.append((yield rule.read(input, volts)).currents_a)
        amps = np.reshape(currents, (inputs, NOISE_READS, -1))
        noise_a = math.sqrt(np.diff(amps, axis=1).var(axis=1, ddof=1).mean() / 2)
        drift_a = abs(amps[:, -1] - amps[:, 0])
        if (drift_a > np.maximum(_DRIFT * amps.max(axis=1), 6 * noise_a)).any():
            rule.warn(
                f"the conductance moves by over {100 * _DRIFT:g} % within {NOISE_READS} reads at "
                f"{format_quantity(volts, 'V')}: the state fades or reads disturb it, so no pattern will last"
            )
        return cls(rule, noise_a, amps.mean(axis=1) / volts, volts)

    @property
    def typical_s(self) -> float:
        return max(float(self.start_s.mean()), 1e-12)

    @property
    def sigma_s(self) -> float:
        """The noise of `siemens`."""
        return self.noise_a / math.sqrt(self.averages) / self.volts

    @property
    def margin_a(self) -> float:
        return max(self.rule.session.read.margin, _MARGIN_SIGMAS * self.sigma_s * self.volts)

    def read_at(self, volts: float, precision: float) -> None:
        """Averaging aims for noise of that share of a typical current."""
        read = self.rule.session.read
        self.volts = min(float(f"{volts:.3g}"), read.max_voltage)
        needed = (self.noise_a / (precision * self.typical_s * self.volts)) ** 2
        self.averages = max(1, math.ceil(min(needed, read.averages)))

    def siemens(self, input: int) -> Waveforms[Floats]:
        """From the input to each output."""
        total = np.zeros(self.start_s.shape[1])
        for _ in range(self.averages):
            total += (yield self.rule.read(input, self.volts)).currents_a
        return total / (self.averages * self.volts)
