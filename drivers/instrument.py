"""What every instrument has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Cancelled = Callable[[], bool]


def never() -> bool:
    return False


class InstrumentError(RuntimeError):
    """An instrument refused a command, failed, or gave an answer that cannot be trusted."""


@dataclass(frozen=True)
class Identity:
    vendor: str
    model: str
    serial: str = ""
    firmware: str = ""
    address: str = ""


class Instrument(ABC):
    name: str
    identity: Identity

    @abstractmethod
    def make_safe(self) -> None:
        """End whatever is under way and go to the state that cannot harm a device, or raise."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the instrument."""


class Clock(Protocol):
    """A bench's time, in seconds since it was opened."""

    @property
    def instant(self) -> bool:
        """Waveforms take no real time."""

    def now(self) -> float: ...
