"""The loop projector, and the paper's Eq. 1."""

from collections.abc import Collection

import numpy as np

from labctl.codesign.circuit.effective_resistance import incidence
from labctl_sim.arrays import Floats
from labctl_sim.topology import Topology


def loop_projector(topology: Topology, connected: Collection[str]) -> Floats:
    """Omega, as [device, device], when the terminals `connected` have a source or a ground.

    It projects onto the currents that sum to zero at every other node.
    """
    free = incidence(topology)[[node not in connected for node in topology.nodes]]
    # The cut-off is far above rounding, and far below any eigenvalue that a graph of this size can have.
    inverse = np.linalg.pinv(free @ free.T, rcond=1e-10, hermitian=True)
    return np.asarray(np.eye(len(topology.edges)) - free.T @ inverse @ free)


def source_vector(topology: Topology, volts: dict[str, float]) -> Floats:
    """The terminals' voltages as a source in series with each device, with the sign that Eq. 1 gives it."""
    return np.asarray(-np.array([volts.get(node, 0.0) for node in topology.nodes]) @ incidence(topology))


def state_rates(
    omega: Floats, x: Floats, source_v: Floats, chi: float, beta: Floats | float, alpha: Floats | float = 0.0
) -> Floats:
    """Eq. 1: dx/dt = -(1 / beta) (I - chi Omega X)^-1 Omega v - alpha x, with chi = 1 - r_on / r_off."""
    return np.asarray(-np.linalg.solve(np.eye(len(x)) - chi * omega * x, omega @ source_v) / beta - alpha * x)


def correction_terminals(topology: Topology, input: int, output: int, idle_inputs: str) -> tuple[str, ...]:
    """The terminals that are connected in a correction. Gated outputs count as open."""
    inputs = topology.layers[0] if idle_inputs != "float" else (f"in{input}",)
    return (*inputs, f"out{output}")
