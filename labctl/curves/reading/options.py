"""What a user may have to say about a file, because the file does not."""

from dataclasses import dataclass
from typing import Literal

from labctl.config.units import parse_quantity
from labctl.errors import InputError

CurrentSign = Literal["as-is", "inverted", "magnitude"]
Decimal = Literal["point", "comma"]
UNITS = {"voltage": "V", "current": "A", "time": "s"}


@dataclass(frozen=True)
class ReadOptions:
    """A unit applies only to files that state none. A column is a heading, or a number from 1."""

    current_unit: str | None = None
    voltage_unit: str | None = None
    time_unit: str | None = None
    current_column: str | int | None = None
    voltage_column: str | int | None = None
    time_column: str | int | None = None
    current_sign: CurrentSign = "as-is"
    decimal: Decimal | None = None

    def __post_init__(self) -> None:
        for role in UNITS:
            self.scale(role)
        if self.current_sign not in ("as-is", "inverted", "magnitude"):
            raise InputError(f"--current-sign {self.current_sign}: expected as-is, inverted or magnitude")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal {self.decimal}: expected point or comma")

    def unit(self, role: str) -> str | None:
        return {"voltage": self.voltage_unit, "current": self.current_unit, "time": self.time_unit}[role]

    def column(self, role: str) -> str | int | None:
        return {"voltage": self.voltage_column, "current": self.current_column, "time": self.time_column}[
            role
        ]

    def scale(self, role: str) -> float | None:
        if (unit := self.unit(role)) is None:
            return None
        try:
            return parse_quantity(f"1 {unit}", UNITS[role])
        except ValueError as error:
            raise InputError(f"--{role}-unit {unit}: {error}") from None
