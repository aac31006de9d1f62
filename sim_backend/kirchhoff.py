"""Kirchhoff's laws for fixed device states: every node's voltage and every device's current."""

from labctl_sim.arrays import Floats
from labctl_sim.compiled import call, inlined
from labctl_sim.nodal import FIXED, Circuit, Solution, arrange, solve_linear

UNARRANGED = -1
UNSOLVED = -2
_MAX_NEWTON_STEPS = 400
_UNDAMPED_STEPS = 40  # Full steps can go round in circles on a curve that levels off.


@inlined
def solve(circuit: Circuit, x: Floats, s: Solution, rows: int) -> int:
    """Find the operating point for `s.set_v` by Newton's method.

    `rows` is what the last solve returned, or UNARRANGED if the terminals' connections have changed.
    The result is UNSOLVED if the method does not converge.
    """
    terminals, devices = len(s.set_v), len(circuit.ends)
    for n in range(_MAX_NEWTON_STEPS):
        call(
            circuit.model.tangents,
            (
                devices,
                circuit.parameters,
                circuit.open,
                x,
                s.tangent_v,
                s.slope_s,
                s.intercept_a,
                s.steepness,
            ),
        )
        for _ in range(50 + 10 * terminals * terminals):
            if rows == UNARRANGED:
                rows = arrange(circuit, s)
            solve_linear(circuit, s, rows)
            if circuit.is_island or not _switch_a_source(s):
                break
            rows = UNARRANGED
        if rows == UNARRANGED:
            break
        if circuit.model.ohmic or _move_tangents(circuit, s, n) < 1e-5:
            return rows
    return UNSOLVED


@inlined
def _move_tangents(circuit: Circuit, s: Solution, steps: int) -> float:
    """Move each tangent to its device's new voltage, and return the largest move in units of 1/b."""
    largest = 0.0
    for d in range(len(circuit.ends)):
        if circuit.open[d]:
            continue
        b, volts = s.steepness[d], s.device_v[d]
        largest = max(largest, abs(volts - s.tangent_v[d]) * b)
        reach = abs(s.tangent_v[d]) + 2.0 / b  # A longer stride up the curve could overflow.
        if circuit.model.damped and steps > _UNDAMPED_STEPS:
            volts = s.tangent_v[d] + (min(max(volts, -reach), reach) - s.tangent_v[d]) * (20 / steps)
        s.tangent_v[d] = min(max(volts, -reach), reach)
    return largest


@inlined
def _switch_a_source(s: Solution) -> bool:
    """Each source holds its voltage, or its current limit, whichever the load allows. False if all do.

    Switching only the first source that is in the wrong mode (Murty's rule) cannot cycle.
    """
    for t in range(len(s.set_v)):
        if s.clamp[t] != 0:
            if s.clamp[t] * (s.node_v[t] - s.set_v[t]) > 1e-12:
                s.clamp[t] = 0
                return True
        elif s.row[t] == FIXED and abs(s.terminal_a[t]) > s.limit_a[t] * (1.0 + 1e-9) + 1e-15:
            s.clamp[t] = 1 if s.terminal_a[t] > 0.0 else -1
            return True
    return False
