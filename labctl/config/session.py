"""The tables of a session file that procedures share. Every default is the paper's value."""

import math
from collections.abc import Mapping
from functools import cached_property
from importlib import import_module
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from labctl.config.document import Document
from labctl.config.fields import KeyedError, Quantity, Section
from labctl.config.kinds import MAX_RUNGS, NegativeVolts, PositiveVolts, Seconds
from labctl.config.source_models import SourceModel
from labctl.config.units import format_quantity
from labctl_drivers.instrument import DEFAULT_MODEL
from labctl_sim.devices import Fault
from labctl_sim.topology import Topology

SLOWEST_MAINS_HZ = 50.0

_LAST = ("read", "limits", "recovery", "simulation", "emulator", "log")


class NetworkSettings(Section):
    topology: str | None = None
    """Layer sizes such as "2x4x2", or "P3x3x3" or "P4x4x4"."""
    edges: list[list[str]] | None = None
    """In place of a topology: the two nodes of each device, from the input side to the output side."""

    @property
    def key(self) -> str:
        return "network.edges" if self.topology is None else "network.topology"

    @cached_property
    def graph(self) -> Topology:
        return (
            Topology.from_edges(self.edges or ()) if self.topology is None else Topology.named(self.topology)
        )

    @model_validator(mode="after")
    def _describes_a_network(self) -> Self:
        if (self.topology is None) == (self.edges is None):
            raise KeyedError("give either a topology or a list of edges, and not both", "topology")
        try:
            if self.graph.outputs < 2:
                raise ValueError("training compares outputs, so the network needs at least two")
        except ValueError as error:
            raise KeyedError(str(error), "edges" if self.topology is None else "topology") from None
        return self


class ReadSettings(Section):
    voltage: PositiveVolts = 0.05
    """The voltage of the first read. If no output leads by the margin, it is raised by `factor`."""
    factor: float = Field(1.2, gt=1)
    """By how much the voltage is multiplied for each further read."""
    max_voltage: PositiveVolts = 0.1
    """The voltage of the last read that is tried."""
    margin: Annotated[float, Quantity("A", 0, 1)] = 12e-9
    """How far the largest output current must lead the second."""
    width: Seconds = 20e-6
    """The length of a read pulse."""
    mode: Literal["pulse", "integrate"] = "pulse"
    """The meters digitize the pulse's second half, or integrate over its middle."""
    nplc: float = Field(1.0, ge=0.0005, le=12)
    """Mains periods over which to integrate."""
    averages: int = Field(1, ge=1, le=1000)
    """Pulses whose currents are averaged into one read."""
    range: Annotated[float, Quantity("A", 1e-9, 1)] | None = None
    """The largest output current to expect. Default: limits.current for a pulse, else the driver's."""

    @property
    def aperture_s(self) -> float:
        """The longest that an integration takes, which is on 50 Hz mains."""
        return self.nplc / SLOWEST_MAINS_HZ

    @cached_property
    def ladder_v(self) -> tuple[float, ...]:
        rungs: list[float] = []
        volts = self.voltage
        while (
            volts < self.max_voltage and not math.isclose(volts, self.max_voltage) and len(rungs) < MAX_RUNGS
        ):
            rungs.append(volts)
            volts = float(f"{volts * self.factor:.12g}")
        return (*rungs, self.max_voltage)

    @model_validator(mode="after")
    def _climbs(self) -> Self:
        if self.voltage > self.max_voltage:
            first, last = format_quantity(self.voltage, "V"), format_quantity(self.max_voltage, "V")
            raise KeyedError(
                f"read.voltage ({first}) is above read.max_voltage ({last})", "voltage", "max_voltage"
            )
        if self.mode == "integrate" and self.width < (least_s := self.aperture_s + 4e-3):
            message = f"for {self.nplc:g} NPLC, read.width must be at least {format_quantity(least_s, 's')}"
            raise KeyedError(message, "width", "nplc", "mode")
        if len(self.ladder_v) > MAX_RUNGS:
            message = f"the read ladder has more than {MAX_RUNGS} rungs; raise read.factor"
            raise KeyedError(message, "factor", "voltage", "max_voltage")
        return self


class LimitSettings(Section):
    current: Annotated[float, Quantity("A", 1e-9, 1)] = 60e-6
    """The compliance of every source channel, in reads and biases alike."""
    # Knowm's maximum ratings for its tungsten devices.
    max_voltage: PositiveVolts = 3.0
    """No input goes above this."""
    min_voltage: NegativeVolts = -5.0
    """No input goes below this."""


class DeviceFault(Section):
    device: list[str] = Field(min_length=2, max_length=2)
    fault: Fault


class SimulationSettings(Section):
    devices: str = "paper-bench"
    """A shipped device profile, the path of one, or the log of a simulated screening."""
    noise: Annotated[float, Quantity("A", 0, 1e-3)] = 1e-9
    """The RMS noise of each ammeter reading."""
    gate: Annotated[float, Quantity("Ohm", 1e3, 1e15, infinite="open")] = 10e6
    """A gated output's resistance to ground, or "open"."""
    shunts: bool = True
    """Whether the ammeters have a real meter's shunts, or none."""
    faults: list[DeviceFault] = Field(default_factory=list)
    """As [{ device = ["in0", "h0_0"], fault = "open" }]; or "stuck", "stuck-on" or "stuck-off"."""


class SourceEmulator(Section):
    model: SourceModel = DEFAULT_MODEL
    """The source meters."""
    transport: Literal["socket", "vxi11", "serial"] = "socket"
    """What carries the commands: a raw LAN socket, VXI-11, or a serial port on a pseudo-terminal."""
    baud: int | None = Field(None, ge=300, le=115200)
    """Gives a serial transport the real time that its bytes take. By default they take none."""
    language: Literal["SCPI", "TSP"] = "SCPI"
    """The command set of the meters, and of source meters that have both."""


class EmulatorSettings(SourceEmulator):
    outputs: Literal["meter", "source"] | None = None
    """A meter for each output, or a source channel. By default meters, if the model can gate them."""
    trigger_line: bool = True
    """Whether a trigger line joins the instruments, if the model has digital lines."""
    gating: Literal["meter", "relay"] = "relay"
    """As in a bench file."""
    amps_path: Literal["closed", "opens"] = "closed"
    """What a meter's AMPS input does in its voltage function. The real one probably stays closed."""


class RecoverySettings(Section):
    reconnects: int = Field(0, ge=0, le=1000)
    """How often in a row to try again after a lost connection. With 0, the run fails."""
    wait: Annotated[float, Quantity("s", 0, 3600)] = 10.0
    """Before each try."""


class SessionBase(Section):
    """What the sessions of every procedure have."""

    shown_first = (
        "sample",
        "network.topology",
        "limits.current",
        "simulation.devices",
        *(f"{t}." for t in _LAST),
    )

    procedure: str
    """What to do."""
    seed: int = Field(1, ge=0, lt=2**63)
    """Decides the order of the mappings, random patterns and, on a simulated bench, devices and noise."""
    sample: str = ""
    """The name of the devices under test."""
    operator: str = ""
    """Who ran it."""
    notes: str = ""
    """Free text for the log."""

    @property
    def devices(self) -> tuple[str, ...]:
        """The names of the single devices, in the order in which they are measured. A network has none."""
        return ()

    def completed(self, document: Document) -> Self:
        """With the settings that follow from other files, whose paths start where the document says."""
        return self

    def as_written(self) -> dict[str, Any]:
        """Every setting, in the form that a session file takes."""
        written = self.model_dump(exclude_none=True)
        return {key: written[key] for key in self.ordered_keys() if key in written}

    @classmethod
    def ordered_keys(cls) -> list[str]:
        """A procedure's own tables come before those about the bench."""
        return sorted(cls.model_fields, key=lambda key: _LAST.index(key) if key in _LAST else -1)

    @classmethod
    def unused_settings(cls, values: Mapping[str, Any]) -> list[str]:
        """The dotted keys or tables that have no effect, given what a file holds. That is not yet checked."""
        return []

    @field_validator("sample", "operator", "notes")
    @classmethod
    def _is_unicode(cls, text: str) -> str:
        # Python turns a command line's undecodable bytes into surrogates, which no file can hold.
        return text.encode(errors="replace").decode()


class NetworkSession(SessionBase):
    """The session of a procedure on the terminals of a network."""

    network: NetworkSettings = NetworkSettings(topology="2x4x2")
    read: ReadSettings = ReadSettings()
    limits: LimitSettings = LimitSettings()
    simulation: SimulationSettings = SimulationSettings()
    emulator: EmulatorSettings = EmulatorSettings()

    @property
    def terminals(self) -> tuple[int, int]:
        """How many inputs and outputs the bench must have."""
        return self.network.graph.inputs, self.network.graph.outputs

    @property
    def simulated_as(self) -> object:
        """Equal for sessions that simulate the same devices, given the same profile and seed."""
        return self.network.graph, self.simulation.faults

    @model_validator(mode="after")
    def _has_the_faulty_devices(self) -> Self:
        for number, entry in enumerate(self.simulation.faults):
            if not self.network.graph.devices_between(*entry.device):
                raise KeyedError(
                    f"no device joins {' and '.join(entry.device)}", f"simulation.faults[{number}]"
                )
        return self


def __getattr__(name: str) -> Any:
    """`Session` was released in this module. It now lives with training."""
    if name != "Session":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module("labctl").Session
