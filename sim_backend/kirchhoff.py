"""Kirchhoff's laws for fixed device states: every node's voltage and every device's current."""

from typing import NamedTuple

from sim_backend.arrays import Flags, Floats, Ints
from sim_backend.compiled import kernel
from sim_backend.equations import YAKOPCIC, B, tangent

# Gives a voltage to nodes that nothing ties to ground. It takes attoamps.
LEAK_S = 1e-18
_MAX_NEWTON_STEPS = 400


class Circuit(NamedTuple):
    model: int
    ends: Ints  # [device, (from, to)]; the terminals are the lowest node numbers
    parameters: Floats
    open: Flags
    limit_a: Floats  # per terminal: its source's compliance; 0 for no source, infinite for ground
    load_s: Floats  # per terminal: the conductance to ground where there is no source


class Solution(NamedTuple):
    """The operating point and the solver's scratch space. Each solve starts from the one before."""

    set_v: Floats  # per terminal
    terminal_a: Floats  # into the network
    clamp: Ints  # +1 or -1 while a source is held at its compliance
    node_v: Floats
    free: Flags  # per node: no source fixes its voltage
    ground_s: Floats
    injected_a: Floats
    mesh_s: Floats  # [higher node, lower node]
    tangent_v: Floats  # per device: where its I(V) curve is linearised
    slope_s: Floats
    intercept_a: Floats
    device_a: Floats


@kernel
def solve(circuit: Circuit, x: Floats, s: Solution) -> bool:
    """Find the operating point for `s.set_v` by Newton's method. False if it does not converge."""
    for _ in range(_MAX_NEWTON_STEPS):
        for d in range(len(x)):
            slope, intercept = tangent(circuit.model, circuit.parameters, d, x[d], s.tangent_v[d])
            s.slope_s[d] = 0.0 if circuit.open[d] else slope
            s.intercept_a[d] = 0.0 if circuit.open[d] else intercept
        if not _solve_with_compliance(circuit, s):
            return False
        if circuit.model != YAKOPCIC or _move_tangents(circuit, s) < 1e-5:
            return True
    return False


@kernel
def _move_tangents(circuit: Circuit, s: Solution) -> float:
    """Move each tangent to its device's new voltage, and return the largest move in units of 1/b."""
    largest = 0.0
    for d in range(len(s.tangent_v)):
        if circuit.open[d]:
            continue
        b = circuit.parameters[d, B]
        volts = s.node_v[circuit.ends[d, 0]] - s.node_v[circuit.ends[d, 1]]
        largest = max(largest, abs(volts - s.tangent_v[d]) * b)
        reach = abs(s.tangent_v[d]) + 2.0 / b  # A longer stride up the sinh could overflow.
        s.tangent_v[d] = min(max(volts, -reach), reach)
    return largest


@kernel
def _solve_with_compliance(circuit: Circuit, s: Solution) -> bool:
    """Each source holds its voltage, or its current limit, whichever the load allows.

    Switching only the first source that is in the wrong mode (Murty's rule) cannot cycle.
    """
    terminals = len(s.set_v)
    for _ in range(50 + 10 * terminals * terminals):
        _solve_linear(circuit, s)
        settled = True
        for t in range(terminals):
            if s.clamp[t] != 0:
                if s.clamp[t] * (s.node_v[t] - s.set_v[t]) > 1e-12:
                    s.clamp[t], settled = 0, False
            elif not s.free[t] and abs(s.terminal_a[t]) > circuit.limit_a[t] * (1.0 + 1e-9) + 1e-15:
                s.clamp[t], settled = (1 if s.terminal_a[t] > 0.0 else -1), False
            if not settled:
                break
        if settled:
            return True
    return False


@kernel
def _solve_linear(circuit: Circuit, s: Solution) -> None:
    _stamp(circuit, s)
    _eliminate(s)
    terminals = len(s.set_v)
    for t in range(terminals):
        s.terminal_a[t] = 0.0
    for d in range(len(s.slope_s)):
        a, b = circuit.ends[d, 0], circuit.ends[d, 1]
        amps = s.slope_s[d] * (s.node_v[a] - s.node_v[b]) + s.intercept_a[d]
        s.device_a[d] = amps
        if a < terminals:
            s.terminal_a[a] += amps
        if b < terminals:
            s.terminal_a[b] -= amps


@kernel
def _stamp(circuit: Circuit, s: Solution) -> None:
    """Write the nodal equations of the free nodes."""
    for n in range(len(s.node_v)):
        s.free[n], s.ground_s[n], s.injected_a[n] = True, LEAK_S, 0.0
        for m in range(n):
            s.mesh_s[n, m] = 0.0
    for t in range(len(s.set_v)):
        if circuit.limit_a[t] == 0.0:
            s.ground_s[t] += circuit.load_s[t]
        elif s.clamp[t] != 0:
            s.injected_a[t] = s.clamp[t] * circuit.limit_a[t]
        else:
            s.free[t], s.node_v[t] = False, s.set_v[t]
    for d in range(len(s.slope_s)):
        a, b, g = circuit.ends[d, 0], circuit.ends[d, 1], s.slope_s[d]
        s.injected_a[a] -= s.intercept_a[d]
        s.injected_a[b] += s.intercept_a[d]
        if s.free[a] and s.free[b]:
            s.mesh_s[max(a, b), min(a, b)] += g
        else:
            node, fixed = (a, b) if s.free[a] else (b, a)
            s.ground_s[node] += g
            s.injected_a[node] += g * s.node_v[fixed]


@kernel
def _eliminate(s: Solution) -> None:
    """Remove the free nodes by star-mesh transforms, last first, then recover their voltages.

    Conductances are only ever added, so a gigaohm beside an ohm loses no digits. Nodes of one layer
    share no device, so removing one costs nothing at the others.
    """
    nodes = len(s.node_v)
    for n in range(nodes - 1, -1, -1):
        if not s.free[n]:
            continue
        total = s.ground_s[n]
        for m in range(n):
            total += s.mesh_s[n, m]
        s.injected_a[n] /= total
        for m in range(n - 1, -1, -1):
            if s.mesh_s[n, m] > 0.0:
                share = s.mesh_s[n, m] / total
                s.ground_s[m] += share * s.ground_s[n]
                s.injected_a[m] += s.mesh_s[n, m] * s.injected_a[n]
                for k in range(m):
                    s.mesh_s[m, k] += share * s.mesh_s[n, k]
                s.mesh_s[n, m] = share
    for n in range(nodes):
        if s.free[n]:
            volts = s.injected_a[n]
            for m in range(n):
                volts += s.mesh_s[n, m] * s.node_v[m]
            s.node_v[n] = volts
