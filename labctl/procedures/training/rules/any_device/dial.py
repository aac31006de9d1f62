"""The strength of one kind of pulse, which follows what its last one did."""

import math
from dataclasses import dataclass

_GAIN = 0.8
_MOST_DOWN, _MOST_UP = -3.0, 1.6  # of the logarithm of wanted over seen
_INTO_VOLTS = 0.05  # the share of each adjustment that also goes to the voltage
_OVERFLOW = 0.1  # the same, of what the length cannot take
_PULL = 0.13  # of the voltage towards the preferred one
_VOLTS_FOR_SECONDS = 3  # A pulse 1 % higher is taken to do as much as one 3 % longer.


@dataclass
class Dial:
    volts: float
    seconds: float
    span_v: tuple[float, float]
    span_s: tuple[float, float]

    @property
    def at_top(self) -> bool:
        return self.volts >= 0.9 * self.span_v[1] and self.seconds >= self.span_s[1]

    def adjust(self, wanted: float, seen: float, preferred_v: float) -> None:
        """The length changes most. The voltage creeps, since switching can be exponential in it."""
        error = _GAIN * min(max(math.log(wanted / max(seen, wanted * 1e-3)), _MOST_DOWN), _MOST_UP)
        volts = self.volts * math.exp(_INTO_VOLTS * error)
        pull = (preferred_v / volts) ** _PULL
        seconds = self.seconds * math.exp(error) / pull**_VOLTS_FOR_SECONDS
        self.seconds = _within(seconds, self.span_s)
        self.volts = _within(volts * pull * (seconds / self.seconds) ** _OVERFLOW, self.span_v)


def _within(value: float, span: tuple[float, float]) -> float:
    """To four digits, which keeps the log readable."""
    return min(max(float(f"{value:.4g}"), span[0]), span[1])
