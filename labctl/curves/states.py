"""A lobe's conductance before and after its peak, and the voltage at which it changed."""

import math

import numpy as np

from labctl.curves.lobes import Lobe
from labctl.curves.trace import Trace

READ_V = 0.05
_SIGNAL_TO_NOISE = 20.0


def starting_conductance(lobe: Lobe, trace: Trace) -> float:
    """I/V over the readings up to READ_V, or as many more as the noise calls for, up to half the peak."""
    volts, amps = lobe.volts, lobe.amps - lobe.start_a
    count = 1
    while count <= np.argmax(volts) and not lobe.limited[count] and volts[count] <= volts.max() / 2:
        if volts[count] > READ_V * 1.001 and amps[:count].mean() >= _SIGNAL_TO_NOISE * trace.noise_a:
            break
        count += 1
    # A current lost in the noise only bounds the conductance.
    return float(max(amps[:count].mean(), trace.noise_a, 1e-15) / volts[:count].mean())


def switching_voltage(lobe: Lobe, direction: int, trace: Trace) -> float | None:
    """The largest voltage reached by the time the conductance is halfway to its new value."""
    before, after = starting_conductance(lobe, trace), starting_conductance(lobe.backwards(), trace)
    if direction * (after - before) <= 0:
        return None
    beyond_a = direction * (lobe.amps - lobe.start_a - (before + after) / 2 * lobe.volts)
    past = beyond_a > 3 * math.hypot(trace.noise_a, max(before, after) * trace.noise_v)
    past[:-1] &= past[1:]
    # Where a file gives the programmed voltage, the limit hides the rest of the rise.
    past |= lobe.limited & (direction > 0)
    if not past.any():
        return None
    k = int(np.argmax(past))
    reached = np.maximum.accumulate(lobe.volts)[max(k - 1, 0) : k + 1]
    distance = (beyond_a / lobe.volts)[max(k - 1, 0) : k + 1]
    return lobe.sign * float(np.interp(0.0, distance, reached) if distance[0] < distance[-1] else reached[-1])
