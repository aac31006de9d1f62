"""The kinds of value in a settings file. One declaration gives the check, the help text and the unit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from labctl.config.units import format_quantity, parse_quantity


class Section(BaseModel):
    """A table of settings. Give each a type, a default in SI units, and a docstring below it as its help.

    `shown_first` names the settings that the dashboard's form opens with. Without it, they are the first six.
    """

    shown_first: ClassVar[tuple[str, ...]]

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )


Settings = Section  # as authors of procedures know it


def respelt(word: str, choices: Iterable[str]) -> str:
    """The choice that differs from the word only in letter case, if there is just one. Otherwise the word."""
    alike = {choice for choice in choices if choice.casefold() == word.casefold()}
    return alike.pop() if len(alike) == 1 else word


class KeyedError(ValueError):
    """A mistake found by looking at several keys. `keys` are those involved, the likeliest first."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys


@dataclass(frozen=True)
class Quantity:
    """Annotates a float that is written with a unit, or as a plain number when `unit` is empty."""

    unit: str
    low: float
    high: float
    infinite: str = ""  # the word that stands for infinity, where that is allowed

    def parse(self, written: object) -> float:
        """The SI value of what a file holds. Raises ValueError."""
        if self.infinite and str(written).casefold() == self.infinite.casefold():
            return math.inf
        if self.unit:
            value = parse_quantity(written, self.unit)
        elif isinstance(written, int | float) and not isinstance(written, bool):
            value = written
        else:
            raise ValueError("expected a plain number, with a decimal point and no quotes")
        if not self.low <= value <= self.high:
            span = f"from {format_quantity(self.low, self.unit)} to {format_quantity(self.high, self.unit)}"
            if self.low <= -value <= self.high:
                raise ValueError(
                    f"the sign is wrong; it must be {'positive' if value < 0 else 'negative'}, {span}"
                )
            raise ValueError(f"out of range; it must be {span}")
        return float(value)

    def write(self, value: float) -> str | float:
        """A form that parses back to the same float."""
        if math.isinf(value):
            return self.infinite
        if not self.unit:
            return value
        short = format_quantity(value, self.unit)
        return short if parse_quantity(short, self.unit) == value else f"{value!r} {self.unit}"

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(
            self.parse, serialization=core_schema.plain_serializer_function_ser_schema(self.write)
        )


class Named(Protocol):
    def names(self) -> list[str]: ...
    def get(self, name: str) -> Any: ...


@dataclass(frozen=True)
class Registered:
    """Annotates a text that is one of a registry's names."""

    registry: Named

    def _check(self, name: str) -> str:
        self.registry.get(name := respelt(name, self.registry.names()))
        return name

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_after_validator_function(self._check, handler(source))
