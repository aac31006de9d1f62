"""A network of devices, and what it does under a drive."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from labctl_sim import integrator
from labctl_sim.arrays import Flags, Floats
from labctl_sim.devices import Devices
from labctl_sim.equations import equations_of
from labctl_sim.islands import Islands
from labctl_sim.model_trial import evaluate
from labctl_sim.nodal import Circuit, Solution
from labctl_sim.seeds import stream
from labctl_sim.topology import Topology

TOLERANCE = 1e-5  # of x, per integration step

_FAILURES = {
    integrator.NO_SOLUTION: "the circuit has no finite operating point; check the profile and its model",
    integrator.TOO_STIFF: "the devices switch too fast to integrate; lower the profile's rates or the bias",
}


class SimulationError(RuntimeError):
    """The circuit could not be solved."""


def check_status(status: int) -> None:
    if status != integrator.OK:
        raise SimulationError(_FAILURES[status])


@dataclass(frozen=True, eq=False)
class Source:
    """A source channel. In segment k it goes from `start_v[k]` to `end_v[k]`, or holds `end_v[k]`."""

    end_v: float | Floats
    limit_a: float = math.inf
    start_v: float | Floats | None = None


@dataclass(frozen=True)
class Load:
    """A resistor to ground, such as an ammeter's shunt or a gate."""

    ohms: float


GROUND = Load(0.0)
FLOATING = Load(math.inf)


@dataclass(frozen=True, eq=False)
class Drive:
    """What is connected to the terminals through a series of segments. Arrays are [segment, terminal]."""

    limit_a: Floats
    load_s: Floats
    start_v: Floats
    end_v: Floats
    durations_s: Floats

    @classmethod
    def of(
        cls, topology: Topology, terminals: Mapping[str, Source | Load], durations_s: float | Floats
    ) -> "Drive":
        """A drive from what each named terminal is connected to. The others float."""
        durations = np.array(durations_s, float, ndmin=1)
        limit_a, load_s = np.zeros((2, topology.terminals))
        start_v, end_v = np.zeros((2, len(durations), topology.terminals))
        for name, connection in terminals.items():
            t = topology.nodes.index(name, 0, topology.terminals)
            if isinstance(connection, Source):
                limit_a[t], end_v[:, t] = connection.limit_a, connection.end_v
                start_v[:, t] = connection.end_v if connection.start_v is None else connection.start_v
            elif connection.ohms == 0:
                limit_a[t] = math.inf
            else:
                load_s[t] = 1 / connection.ohms
        return cls(limit_a, load_s, start_v, end_v, durations)

    def cut_after(self, segments: int) -> "Drive":
        cut = slice(segments)
        return Drive(self.limit_a, self.load_s, self.start_v[cut], self.end_v[cut], self.durations_s[cut])


@dataclass(frozen=True, eq=False)
class Response:
    """The terminals at the end of each segment, as [segment, terminal]. Currents flow into the network."""

    volts: Floats
    amps: Floats
    in_compliance: Flags


class Network:
    """Devices on a topology. `x` is their state, which every drive advances."""

    def __init__(
        self, topology: Topology, devices: Devices, seed: int = 0, tolerance: float = TOLERANCE
    ) -> None:
        if len(devices.x0) != len(topology.edges):
            raise ValueError(f"{len(devices.x0)} devices do not fit {len(topology.edges)} edges")
        self.topology = topology
        self.devices = devices
        self.x = devices.x0.copy()
        self.tolerance = tolerance
        self.pace = np.where(devices.stuck, 0.0, 1.0)  # each device's speed in the latest waveform
        self.scratch = Solution.blank(topology.terminals, len(topology.nodes), len(self.x))
        self._seed = seed

    @cached_property
    def circuit(self) -> Circuit:
        ends, devices = np.array(self.topology.numbered_edges, np.uint32), self.devices
        return Circuit(
            equations_of(devices.definition),
            ends,
            _by_column(devices),
            devices.open,
            len(self.topology.nodes),
        )

    @cached_property
    def islands(self) -> Islands | None:
        return Islands.of(self.circuit.ends, self.topology.terminals, self.devices.parameters.shape[1])

    def __getstate__(self) -> dict[str, Any]:
        """The circuit holds addresses in this process."""
        return {name: value for name, value in vars(self).items() if name != "circuit"}

    @property
    def drifts_at_rest(self) -> bool:
        """Whether a state can change at 0 V."""
        states = np.linspace(0, 1, 11)[:, None]
        return bool(evaluate(self.devices.definition, self.devices.parameters, states, 0.0).rate.any())

    def apply(self, drive: Drive) -> Response:
        """Run one waveform. Cycle-to-cycle noise scales each device's speed anew for each waveform."""
        if self.devices.cycle_noise:
            self.pace = self.draw_paces(1)[0]
        shape = drive.end_v.shape
        response = Response(np.empty(shape), np.empty(shape), np.empty(shape, bool))
        status = integrator.integrate(
            self.circuit,
            self.islands,
            self.scratch,
            self.x,
            self.pace,
            drive.limit_a,
            drive.load_s,
            drive.start_v,
            drive.end_v,
            drive.durations_s,
            self.tolerance,
            response.volts,
            response.amps,
            response.in_compliance,
        )
        check_status(status)
        return response

    def draw_paces(self, waveforms: int) -> Floats:
        """Each device's speed in the next waveforms, as [waveform, device]."""
        sigma, moves = self.devices.cycle_noise, ~self.devices.stuck
        return moves * self.cycles.lognormal(-sigma * sigma / 2, sigma, (waveforms, len(moves)))

    @cached_property
    def cycles(self) -> np.random.Generator:
        return stream(self._seed, "cycle noise")

    def conductance(self) -> Floats:
        """Each device's small-signal conductance, in siemens."""
        return conductance_of(self.devices, self.x)

    def compile(self) -> None:
        """Compile the physics now, or load it from the cache, so that the first real call is quick."""
        scratch = Network(self.topology, self.devices)
        scratch.apply(Drive.of(self.topology, {}, 0.0))
        scratch.conductance()


def conductance_of(devices: Devices, x: Floats) -> Floats:
    """Small-signal conductances at the states `x`, as [..., device]."""
    moments = np.ascontiguousarray(x, float).reshape(-1, len(devices.x0))
    result, tangents = (
        np.zeros((len(moments) + 2, len(devices.x0))),
        equations_of(devices.definition).tangents,
    )
    integrator.small_signal(tangents, _by_column(devices), devices.open, moments, result)
    return result[:-2].reshape(x.shape)


def _by_column(devices: Devices) -> Floats:
    """The parameters as the compiled loops take them."""
    return devices.parameters.T.flatten()
