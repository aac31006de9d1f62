"""A meter from one output to ground, which is armed before the waveform that it measures."""

from abc import abstractmethod
from dataclasses import dataclass

from drivers.instrument import Floats, Instrument


@dataclass(frozen=True)
class Acquisition:
    """One reading for each level of the next sweep, on the lowest fixed range that holds `max_a`.

    The range is fixed because its shunt is part of the circuit.
    """

    points: int
    dwell_s: float
    max_a: float


class Ammeter(Instrument):
    """Used as arm, then fetch once the sweep has ended. Its safe state is idle and not gated."""

    @abstractmethod
    def arm(self, acquisition: Acquisition) -> None:
        """Get ready to measure the next sweep."""

    @abstractmethod
    def fetch(self) -> Floats:
        """The readings taken so far, in amperes from the output to ground. An overflow is NaN."""

    @abstractmethod
    def gate(self, gated: bool) -> None:
        """Put a high impedance in place of the shunt, or take it away. A gated meter cannot be armed."""
