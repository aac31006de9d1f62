"""What every instrument has in common."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Cancelled = Callable[[], bool]


def never() -> bool:
    return False


class InstrumentError(RuntimeError):
    """An instrument refused a command, failed, or gave an answer that cannot be trusted."""


class LinkError(InstrumentError):
    """The connection failed, or no answer came."""


class MissedTrigger(InstrumentError):
    """An instrument waited for the trigger line in vain."""


@dataclass(frozen=True)
class Finding:
    """One line of a preflight's checklist."""

    check: str
    status: Literal["ok", "warning", "failed"]
    detail: str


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

    def findings(self) -> list[Finding]:
        """What was noticed on connecting."""
        return []

    def reconnect(self) -> None:
        """Connect again. After a LinkError it is worth another try; after any other error it is not."""
        raise InstrumentError(f"{self.name} cannot reconnect")

    def _require_same(self, before: Identity) -> None:
        if self.identity != before:
            raise InstrumentError(
                f"{self.name} is now another instrument, with serial {self.identity.serial}"
            )

    @abstractmethod
    def make_safe(self) -> None:
        """End whatever is under way and go to the state that cannot harm a device, or raise."""


class Clock(Protocol):
    """A bench's time, in seconds since it was opened."""

    @property
    def instant(self) -> bool:
        """Waveforms take no real time."""

    def now(self) -> float: ...


class WallClock:
    instant = False

    def __init__(self) -> None:
        self._opened = time.monotonic()

    def now(self) -> float:
        return time.monotonic() - self._opened
