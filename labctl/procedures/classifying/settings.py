"""The tables [data] and [classify] of a session."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from labctl.config.fields import KeyedError, Quantity, Section
from labctl.config.kinds import NegativeVolts, PositiveVolts, Seconds


class DataSettings(Section):
    shown_first = ("file", "label", "ignore", "held_out")

    file: str = ""
    """Your table, as CSV, text or a workbook, with a row for each example."""
    label: str | int | None = None
    """The column that holds the class: its heading, or its number from 1. By default labctl looks for it."""
    ignore: list[str | int] = Field(default_factory=list)
    """Columns that are no features, by heading or number."""
    sheet: str = ""
    """Of a workbook. By default the one with the largest table."""
    header: bool | None = None
    """Whether the table begins with a line of headings. By default labctl looks."""
    example: Literal["letters", "iris", "wine"] | None = None
    """A shipped data set, which is used if there is no file."""
    decorrelate: bool | None = None
    """Whether to mix the features so that they vary independently. By default only if they are much alike."""
    held_out: float = Field(0.3, ge=0, le=0.9)
    """The share of the rows that is kept for the test. With 0, the training rows are the test too."""


class ClassifySettings(Section):
    shown_first = ("rounds", "span", "max_set", "erase")

    rounds: int = Field(10, ge=0, le=1000)
    """How often to read a batch of training rows and correct its mistakes."""
    batch: int | None = Field(None, ge=10, le=100_000)
    """The most rows in a round. By default three for each device, and from 300 to 2,000."""
    span: Annotated[float, Quantity("S", 1e-9, 1)] = 5e-6
    """The largest difference in conductance to ask for. About half of a device's on conductance suits."""
    first_set: PositiveVolts = 0.1
    """A device's first set pulse. They grow from here until it moves."""
    max_set: PositiveVolts = 1.2
    """No set pulse is higher."""
    shortest_set: Seconds = 2e-3
    """No set pulse is shorter."""
    longest_set: Seconds = 2.0
    """No set pulse is longer. A device's first ones last a twentieth of this."""
    erase: NegativeVolts = -2.0
    """The pulse that resets all the devices of one input."""
    erase_width: Seconds = 2.0
    """The length of that pulse."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for low, high in (("first_set", "max_set"), ("shortest_set", "longest_set")):
            if getattr(self, low) > getattr(self, high):
                raise KeyedError(f"classify.{low} is above classify.{high}", low, high)
        return self
