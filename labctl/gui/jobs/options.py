"""What the operator may choose for each kind of job."""

from dataclasses import dataclass
from typing import Any

from labctl.config.fields import Quantity
from labctl.config.units import format_quantity, parse_number
from labctl.errors import InputError


@dataclass(frozen=True)
class Option:
    """An argument of the job's function. Left empty, it has the function's default."""

    name: str
    label: str
    kind: type = int  # or float or str
    default: Any = None
    help: str = ""
    unit: str = ""
    several: bool = False

    @property
    def default_text(self) -> str:
        values = [] if self.default is None else self.default if self.several else [self.default]
        return ", ".join(format_quantity(one, self.unit) if self.unit else str(one) for one in values)

    def parse(self, text: str) -> Any:
        try:
            return [self._one(item.strip()) for item in text.split(",")] if self.several else self._one(text)
        except ValueError as error:
            raise InputError(f"{self.label}: {error}") from None

    def _one(self, text: str) -> Any:
        if self.kind is int:
            if not (text.isascii() and text.isdecimal() and len(text) < 20):
                raise ValueError(f'expected a whole number, in digits only, not "{text}"')
            return int(text)
        if self.unit:
            return Quantity(self.unit, 0.0, 1e12).parse(text)
        return parse_number(text) if self.kind is float else text


@dataclass(frozen=True)
class StudyOffer:
    name: str
    about: str
    session: str | None  # the shipped one that it takes by default; None if it takes no session
    options: tuple[Option, ...]


WORKERS = Option("workers", "Processes", help="Leave it empty for all cores.")
_FRESH = Option("networks", "Test networks", int, 200, "Networks for the report, unseen by the search.")
FIT = (
    Option("frequency_hz", "Frequency", float, None, "Of the drive, for files without times.", "Hz"),
    Option("series_ohm", "Series resistor", float, None, "If its voltage is not in the files.", "Ohm"),
)
TUNE = (
    Option("trials", "Trials", int, 600, "How many settings to try."),
    Option("search_networks", "Networks a trial", int, 40, "Networks to try each setting on."),
    _FRESH,
    WORKERS,
)
DESIGN = (
    Option("inputs", "Inputs", int, 4),
    Option("outputs", "Outputs", int, 4),
    Option("devices", "Most devices", int, 32),
    Option("topologies", "Topologies", int, 16, "How many to try."),
    _FRESH,
    WORKERS,
)
