"""What every instrument has in common."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

DEFAULT_MODEL = "2636B"  # of an emulated bench

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Cancelled = Callable[[], bool]


def never() -> bool:
    """The `cancelled` of a wait that nobody will cut short."""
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
    """What an instrument says that it is. It goes into the log."""

    vendor: str
    model: str
    serial: str = ""
    firmware: str = ""
    address: str = ""


class Instrument(ABC):
    """One thread uses a driver at a time. Every wait must be bounded, and a fault must raise.

    Raise InstrumentError, or LinkError where the connection failed. labctl gives a lab's own driver a `name`
    and an `identity` if it sets none.
    """

    name: str  # in the bench file
    identity: Identity
    link: Any = None  # a Link, for scripts that talk to the instrument; None without VISA

    def connect(self) -> None:  # noqa: B027
        """Take the instrument over, whatever another program left it doing, and set `identity`.

        A source turns its outputs off first. Raise if it is the wrong instrument. `make_safe` comes next.
        """

    def close(self) -> None:  # noqa: B027
        """Let go of the connection, even if `connect` failed. A Link from `Setup.link` is closed for you."""

    def findings(self) -> list[Finding]:
        """What was noticed on connecting, for the preflight. A failed finding refuses the run."""
        return []

    def reconnect(self) -> None:
        """Connect again after a LinkError, and raise if another instrument now answers.

        After a LinkError from here it is worth another try; after any other error it is not.
        """
        raise InstrumentError(f"{self.name} cannot reconnect")

    def _require_same(self, before: Identity) -> None:
        if self.identity != before:
            raise InstrumentError(
                f"{self.name} is now another instrument, with serial {self.identity.serial}"
            )

    @abstractmethod
    def make_safe(self) -> None:
        """End whatever is armed or under way, and go to the state that cannot harm a device.

        It must work from any state, and raise unless the instrument confirms: the log and the operator
        rely on it.
        """


class Clock(Protocol):
    """A bench's time, in seconds since it was opened."""

    @property
    def instant(self) -> bool:
        """Waveforms take no real time."""

    def now(self) -> float: ...


class WallClock:
    instant = False

    def __init__(self) -> None:
        self._opened = time.perf_counter()

    def now(self) -> float:
        return time.perf_counter() - self._opened
