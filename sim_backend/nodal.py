"""The nodal equations of a network of resistors, solved by star-mesh transforms.

Only free nodes, whose voltage no source fixes, get a row. Nodes of one layer share no device, so with one
hidden layer of H nodes and F free terminals a solve costs the devices plus H F^2 / 2 + F^3 / 6.
"""

from typing import NamedTuple

import numpy as np

from labctl_sim.arrays import Flags, Floats, Indices, Ints
from labctl_sim.compiled import inlined, kernel

# Gives a voltage to nodes that nothing ties to ground. It takes attoamps.
LEAK_S = 1e-18
FIXED = 2**32 - 1  # in place of a row
_WIDE = 8


class Equations(NamedTuple):
    """A compiled model: the addresses of its two loops in equations.py, and how to solve with them."""

    tangents: int
    rates: int
    ohmic: bool
    damped: bool
    stiff: bool
    reaches_bounds: bool


class Circuit(NamedTuple):
    model: Equations
    ends: Indices  # [device, (from, to)]; the terminals are the lowest node numbers
    parameters: Floats  # the first parameter of every device, then the second, and so on
    open: Flags
    nodes: int
    is_island: bool = False  # Its sources are taken never to reach their limits.


class Solution(NamedTuple):
    """The operating point and the solver's scratch space. Each solve starts from the one before.

    An island uses the first part of each array.
    """

    limit_a: Floats  # per terminal: its source's compliance; 0 for no source, infinite for ground
    load_s: Floats  # the conductance to ground where there is no source
    set_v: Floats
    terminal_a: Floats  # into the network
    peak_a: Floats  # the largest so far, of an island
    clamp: Ints  # +1 or -1 while a source is held at its compliance
    node_v: Floats  # per node
    row: Indices
    width: Indices  # per row: it is joined to no row from this one up to itself
    ground_s: Floats
    injected_a: Floats
    mesh_s: Floats  # [higher row, lower row]
    tangent_v: Floats  # per device: where its I(V) curve is linearised
    slope_s: Floats
    intercept_a: Floats
    steepness: Floats  # b, where the curve grows like exp(b v)
    device_v: Floats
    device_a: Floats
    trial: Floats  # the integrator's: states, and [stage, device] of their rates
    rates: Floats
    lag: Floats  # one number, of a stiff model

    @classmethod
    def blank(cls, terminals: int, nodes: int, devices: int) -> "Solution":
        t, n, d = np.zeros((5, terminals)), np.zeros((3, nodes)), np.zeros((11, devices))
        clamp, (row, width) = np.zeros(terminals, np.int64), np.zeros((2, nodes), np.uint32)
        of_terminals, of_devices = (
            (t[0], t[1], t[2], t[3], t[4], clamp),
            (d[0], d[1], d[2], d[3], d[4], d[5], d[6], d[7:]),
        )
        return cls(
            *of_terminals, n[0], row, width, n[1], n[2], np.zeros((nodes, nodes)), *of_devices, np.zeros(1)
        )


@inlined
def arrange(circuit: Circuit, s: Solution) -> int:
    """Number the free nodes, and find which entries of their rows can be other than zero."""
    rows = 0
    for n in range(circuit.nodes):
        if n < len(s.set_v) and s.limit_a[n] != 0.0 and s.clamp[n] == 0:
            s.row[n] = FIXED
        else:
            s.row[n], s.width[rows] = rows, 0
            rows += 1
    for d in range(len(circuit.ends)):
        a, b = s.row[circuit.ends[d, 0]], s.row[circuit.ends[d, 1]]
        high, low = max(a, b), min(a, b)
        if high != FIXED:
            s.width[high] = max(s.width[high], low + 1)
    widest = 0  # Removing a node joins all its neighbours to each other.
    for r in range(rows - 1, -1, -1):
        if r < widest:
            s.width[r] = r
        widest = max(widest, s.width[r])
    return rows


@inlined
def solve_linear(circuit: Circuit, s: Solution, rows: int) -> None:
    """Every voltage and current, with each device as its tangent."""
    _stamp(circuit, s, rows)
    _eliminate(s, rows)
    for n in range(circuit.nodes):
        if s.row[n] != FIXED:
            s.node_v[n] = s.injected_a[s.row[n]]
    terminals = len(s.set_v)
    for t in range(terminals):
        s.terminal_a[t] = 0.0
    # A terminal's devices follow each other, so their sum stays in a register.
    last, sum_a = np.uint32(0), 0.0
    for d in range(len(circuit.ends)):
        a, b = circuit.ends[d, 0], circuit.ends[d, 1]
        volts = s.node_v[a] - s.node_v[b]
        amps = s.slope_s[d] * volts + s.intercept_a[d]
        s.device_v[d], s.device_a[d] = volts, amps
        if a < terminals:
            if a != last:
                s.terminal_a[last] += sum_a
                last, sum_a = a, 0.0
            sum_a += amps
        if b < terminals:
            s.terminal_a[b] -= amps
    s.terminal_a[last] += sum_a


@inlined
def _stamp(circuit: Circuit, s: Solution, rows: int) -> None:
    for r in range(rows):
        s.ground_s[r], s.injected_a[r] = LEAK_S, 0.0
        for m in range(s.width[r]):
            s.mesh_s[r, m] = 0.0
    for t in range(len(s.set_v)):
        if s.row[t] == FIXED:
            s.node_v[t] = s.set_v[t]
        elif s.clamp[t] != 0:
            s.injected_a[s.row[t]] = s.clamp[t] * s.limit_a[t]
        else:
            s.ground_s[s.row[t]] += s.load_s[t]
    for d in range(len(circuit.ends)):
        first, second = circuit.ends[d, 0], circuit.ends[d, 1]
        a, b, g, amps = s.row[first], s.row[second], s.slope_s[d], s.intercept_a[d]
        if a != FIXED and b != FIXED:
            s.mesh_s[max(a, b), min(a, b)] += g
            if not circuit.model.ohmic:  # Its intercepts are zero.
                s.injected_a[a] -= amps
                s.injected_a[b] += amps
        elif a != FIXED:
            s.ground_s[a] += g
            s.injected_a[a] += g * s.node_v[second] - amps
        elif b != FIXED:
            s.ground_s[b] += g
            s.injected_a[b] += g * s.node_v[first] + amps


@inlined
def _eliminate(s: Solution, rows: int) -> None:
    """Remove the rows, last first, then leave their voltages in `injected_a`.

    Conductances are only ever added, so a gigaohm beside an ohm loses no digits.
    """
    waiting = 0  # Four wide rows that are not joined to each other add their meshes in one pass.
    for back in range(rows):
        r = np.uint32(rows - 1 - back)
        width, total = s.width[r], s.ground_s[r]
        if (
            not waiting
            and _WIDE <= width <= r - 3
            and s.width[r - 1] == s.width[r - 2] == s.width[r - 3] == width
        ):
            waiting = 4
        for m in range(width):
            total += s.mesh_s[r, m]
        ohms = 1.0 / total
        s.injected_a[r] *= ohms
        for m in range(width):
            if s.mesh_s[r, m] > 0.0:
                share = s.mesh_s[r, m] * ohms
                s.ground_s[m] += share * s.ground_s[r]
                s.injected_a[m] += s.mesh_s[r, m] * s.injected_a[r]
                for k in range(0 if waiting else m):
                    s.mesh_s[m, k] += share * s.mesh_s[r, k]
        s.ground_s[r] = ohms
        if waiting == 1:
            _add_four_meshes(s.mesh_s, s.ground_s, rows - 1 - back, width)
        waiting = max(waiting - 1, 0)
    for n in range(rows):
        amps = 0.0
        for m in range(s.width[n]):
            amps += s.mesh_s[n, m] * s.injected_a[m]
        s.injected_a[n] += amps * s.ground_s[n]


@kernel
def _add_four_meshes(mesh_s: Floats, ohms: Floats, r: int, width: int) -> None:
    """Those of the rows from `r` up."""
    a, b, c, d = mesh_s[r], mesh_s[r + 1], mesh_s[r + 2], mesh_s[r + 3]
    for m in range(width):
        p, q, u, v = a[m] * ohms[r], b[m] * ohms[r + 1], c[m] * ohms[r + 2], d[m] * ohms[r + 3]
        for k in range(m):
            mesh_s[m, k] += (p * a[k] + q * b[k]) + (u * c[k] + v * d[k])
