"""A set of open instruments, and which terminal each is wired to."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from labctl.bench.checkpoint import Memory
from labctl.bench.limits import Ratings
from labctl_drivers.ammeter import Ammeter
from labctl_drivers.instrument import Clock, Floats, Instrument
from labctl_drivers.source_meter import SourceMeter


@dataclass(frozen=True, eq=False)
class Truth:
    """A simulator's inner state, one value per device. It goes to the log and never to a rule."""

    conductance_s: Floats
    state: Floats


@dataclass(frozen=True)
class OutputChannel:
    """A source meter's channel as an output. In each sweep it is at 0 V, or floats if it is gated."""

    source: SourceMeter
    channel: str

    @property
    def name(self) -> str:
        return f"{self.source.name}.{self.channel}"


@dataclass(frozen=True)
class Rig:
    inputs: tuple[tuple[SourceMeter, str], ...]  # the instrument and channel of each input
    outputs: tuple[Ammeter | OutputChannel, ...]
    clock: Clock
    truth: Callable[[], Truth] | None = None
    set_speed: Callable[[float | None], None] | None = None  # where it can change between waveforms
    memory: Memory | None = None
    move_probes: Callable[[int], None] | None = None  # to a device of a simulated tray
    exact: bool = False  # A checkpoint holds its clock and its noise too.
    spares: tuple[Instrument, ...] = ()  # on the bench and kept safe, but not used by this network
    triggered: bool = True
    linked: bool = True  # The source meters start together, without the host's help.
    wire_s: float = 0.0  # that each level spends on serial lines
    relays: bool = False
    slowdown: float = 1.0  # real seconds for each of the instruments'; above 1 for a slowed emulator
    flat_out: bool = False  # Emulators play each waveform as fast as they can.
    # On a bench with outputs that measures a single device: the same instruments, with those outputs in use.
    wired: "tuple[Rig, Ratings] | None" = None
    held: ExitStack = field(default_factory=ExitStack)  # connections, locks and emulators

    @property
    def sources(self) -> tuple[SourceMeter, ...]:
        outputs = (one.source for one in self.outputs if isinstance(one, OutputChannel))
        return tuple(dict.fromkeys((*(source for source, _ in self.inputs), *outputs)))

    @property
    def meters(self) -> tuple[Ammeter, ...]:
        return tuple(one for one in self.outputs if isinstance(one, Ammeter))

    @property
    def instruments(self) -> tuple[Instrument, ...]:
        """Sources first, which is the order in which to make them safe."""
        every = (*self.sources, *self.meters, *self.spares)
        return tuple(sorted(every, key=lambda instrument: not isinstance(instrument, SourceMeter)))

    def release(self) -> None:
        self.held.close()


@dataclass(frozen=True)
class Blueprint:
    """What is known of a bench without touching it, and how to open it."""

    name: str
    simulated: bool
    ratings: Ratings
    settings: Mapping[str, Any]  # for the log
    warnings: tuple[str, ...]
    connect: Callable[[], Rig]
    has_truth: bool = True
    needs_preflight: bool = False
    overhead_s: float = 0.0  # allowed for each waveform, on top of its length
    point_overhead_s: float = 0.0  # and for each of its levels
    read_overhead_s: float = 0.0  # in place of both, for a read
