"""Device states through time, by the error-controlled Bogacki-Shampine 3(2) method."""

import numpy as np

from sim_backend.arrays import Flags, Floats, Ints
from sim_backend.compiled import entry_point, kernel
from sim_backend.equations import VOLATILITY, drift, tangent
from sim_backend.kirchhoff import Circuit, Solution, solve

OK, NO_SOLUTION, TOO_STIFF = range(3)
MAX_STEPS = 2_000_000  # in one segment

# Row n weighs the earlier rates to give stage n. The last stage is the step's result.
_STAGES = np.array([[0, 0, 0], [1 / 2, 0, 0], [0, 3 / 4, 0], [2 / 9, 1 / 3, 4 / 9]])
_TIMES = np.array([0, 1 / 2, 3 / 4, 1])
# The method's own error estimate is exactly zero for a decay and a step of one time constant. The second
# row, the distance from the midpoint rule at the same scale, has no such blind spot.
_ERRORS = np.array([[-5 / 72, 1 / 12, 1 / 9, -1 / 8], [1 / 36, -1 / 12, 1 / 18, 0]])


@entry_point
def integrate(
    model: int,
    ends: Ints,
    parameters: Floats,
    is_open: Flags,
    nodes: int,
    x: Floats,
    pace: Floats,
    limit_a: Floats,
    load_s: Floats,
    start_v: Floats,
    end_v: Floats,
    durations_s: Floats,
    tolerance: float,
    volts: Floats,
    amps: Floats,
    clamped: Flags,
) -> int:
    """Advance `x` through straight segments, and fill in the terminals' values at the end of each.

    `pace` scales each device's drift; 0 freezes the device altogether.
    """
    terminals, devices = len(limit_a), len(x)
    circuit = Circuit(model, ends, parameters, is_open, limit_a, load_s)
    t, n, d = np.zeros((2, terminals)), np.zeros((3, nodes)), np.zeros((5, devices))
    clamp, free, mesh = np.zeros(terminals, np.int64), np.zeros(nodes, np.bool_), np.zeros((nodes, nodes))
    s = Solution(t[0], t[1], clamp, n[0], free, n[1], n[2], mesh, d[0], d[1], d[2], d[3])
    rates = np.zeros((4, devices))
    for k in range(len(durations_s)):
        status = _segment(circuit, s, x, pace, start_v[k], end_v[k], durations_s[k], tolerance, rates, d[4])
        if status != OK:
            return status
        for j in range(terminals):
            volts[k, j], amps[k, j], clamped[k, j] = s.node_v[j], s.terminal_a[j], clamp[j] != 0
    return OK


@entry_point
def small_signal(model: int, parameters: Floats, is_open: Flags, x: Floats, conductance_s: Floats) -> None:
    for d in range(len(x)):
        conductance_s[d] = 0.0 if is_open[d] else tangent(model, parameters, d, x[d], 0.0)[0]


@kernel
def _segment(
    circuit: Circuit,
    s: Solution,
    x: Floats,
    pace: Floats,
    start_v: Floats,
    end_v: Floats,
    duration: float,
    tolerance: float,
    rates: Floats,
    trial: Floats,
) -> int:
    steady = True
    for t in range(len(start_v)):
        s.set_v[t] = start_v[t]
        steady &= start_v[t] == end_v[t]
    if not _rates(circuit, s, x, pace, rates[0]):
        return NO_SOLUTION
    fastest = 0.0
    for d in range(len(x)):
        fastest = max(fastest, abs(rates[0, d]))
    if duration == 0.0 or (steady and fastest == 0.0):
        return OK

    # Time runs from 0 to 1. A ramp starts with a short step, so that no threshold is stepped over.
    time, step = 0.0, 1.0 if steady else 1 / 16
    for _ in range(MAX_STEPS):
        last = step >= 1.0 - time
        step = min(step, 1.0 - time)
        for stage in range(1, 4):
            for d in range(len(x)):
                rate = 0.0
                for earlier in range(stage):
                    rate += _STAGES[stage, earlier] * rates[earlier, d]
                trial[d] = _within_bounds(x[d], step * duration * rate, tolerance)
            for t in range(len(start_v)):
                s.set_v[t] = start_v[t] + (end_v[t] - start_v[t]) * (time + _TIMES[stage] * step)
            if not _rates(circuit, s, trial, pace, rates[stage]):
                return NO_SOLUTION
        error = 1e-9
        for d in range(len(x)):
            for row in range(2):
                estimate = 0.0
                for stage in range(4):
                    estimate += _ERRORS[row, stage] * rates[stage, d]
                error = max(error, abs(estimate) * step * duration / tolerance)
        if error <= 1.0:
            for d in range(len(x)):
                x[d], rates[0, d] = trial[d], rates[3, d]
            if last:
                return OK
            time += step
        step *= min(4.0, max(0.1, 0.85 * error ** (-1 / 3)))
    return TOO_STIFF


@kernel
def _within_bounds(x: float, change: float, tolerance: float) -> float:
    """A state within the tolerance of the bound it is heading for lands on it.

    The endless exponential approach would otherwise hold the step size down.
    """
    if change > 0.0 and x + change > 1.0 - tolerance:
        return 1.0
    if change < 0.0 and x + change < tolerance:
        return 0.0
    return x + change


@kernel
def _rates(circuit: Circuit, s: Solution, x: Floats, pace: Floats, rates: Floats) -> bool:
    if not solve(circuit, x, s):
        return False
    for d in range(len(x)):
        rate = 0.0
        if pace[d] > 0.0:
            volts = s.node_v[circuit.ends[d, 0]] - s.node_v[circuit.ends[d, 1]]
            rate = pace[d] * drift(circuit.model, circuit.parameters, d, x[d], volts, s.device_a[d])
            rate -= circuit.parameters[d, VOLATILITY] * x[d]
        if not abs(rate) < np.inf:
            return False
        rates[d] = 0.0 if (x[d] >= 1.0 and rate > 0.0) or (x[d] <= 0.0 and rate < 0.0) else rate
    return True
