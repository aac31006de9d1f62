"""A set of open instruments, and which terminal each is wired to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from drivers.ammeter import Ammeter
from drivers.instrument import Clock, Floats, Instrument
from drivers.source_meter import SourceMeter
from labctl.bench.limits import Ratings


@dataclass(frozen=True, eq=False)
class Truth:
    """A simulator's inner state, one value per device. It goes to the log and never to a rule."""

    conductance_s: Floats
    state: Floats


@dataclass(frozen=True)
class Rig:
    inputs: tuple[tuple[SourceMeter, str], ...]  # the instrument and channel of each input
    outputs: tuple[Ammeter, ...]
    clock: Clock
    truth: Callable[[], Truth] | None = None

    @property
    def sources(self) -> tuple[SourceMeter, ...]:
        return tuple(dict.fromkeys(source for source, _ in self.inputs))

    @property
    def instruments(self) -> tuple[Instrument, ...]:
        """Sources first, which is the order in which to make them safe."""
        return (*self.sources, *self.outputs)


@dataclass(frozen=True)
class Blueprint:
    """What is known of a bench without touching it, and how to open it."""

    name: str
    simulated: bool
    ratings: Ratings
    settings: Mapping[str, Any]  # for the log
    warnings: tuple[str, ...]
    connect: Callable[[], Rig]
