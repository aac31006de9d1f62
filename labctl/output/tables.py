"""A table of results, as numbers for files and as text for people."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from labctl.output.plain_values import json_ready
from labctl.spreadsheet import as_text

_UNITS = {"a": "A", "j": "J", "ohm": "Ohm", "s": "s", "v": "V", "w": "W"}  # by the end of a name


@dataclass(frozen=True, eq=False)
class Table:
    """Columns `x_low` and `x_high` are the interval of the column `x`. `shares` are shown in percent.

    A table with no caption is the data behind a figure: it goes to files, and is not shown. So do the
    columns `unshown`.
    """

    frame: pd.DataFrame
    caption: str = ""
    shares: tuple[str, ...] = ()
    unshown: tuple[str, ...] = ()

    @property
    def headings(self) -> list[str]:
        splits = (name.rpartition("_") for name in self._shown)
        units = (
            f"{stem} ({_UNITS[end]})" if stem and end in _UNITS else stem + bar + end
            for stem, bar, end in splits
        )
        return [heading.replace("_", " ") for heading in units]

    @property
    def cells(self) -> list[list[str]]:
        return [[self._cell(row, name) for name in self._shown] for row in self.records()]

    def is_numeric(self, column: int) -> bool:
        return self.frame[self._shown[column]].dtype.kind in "iuf"

    def records(self) -> list[dict[str, Any]]:
        """Rows that JSON can hold: what is not finite is None."""
        rows = self.frame.to_dict("records")
        return [{str(name): json_ready(value) for name, value in row.items()} for row in rows]

    def as_csv(self) -> str:
        return self.frame.map(as_text).to_csv(index=False, lineterminator="\n")

    @property
    def _shown(self) -> list[str]:
        names = list(self.frame.columns)
        hidden = {*self.unshown, *(f"{n}_{end}" for n in names for end in ("low", "high"))}
        return [name for name in names if name not in hidden]

    def _cell(self, row: dict[str, Any], name: str) -> str:
        value, low, high = row[name], row.get(f"{name}_low"), row.get(f"{name}_high")
        if value is None:
            return "-"
        if isinstance(value, bool):
            return "yes" if value else "no"
        if name in self.shares:
            return format_share(value, low, high)
        if not isinstance(value, float):
            return str(value)
        return _number(value) + (
            "" if low is None or high is None else f" ({_number(low)} to {_number(high)})"
        )


def format_share(share: float, low: float | None = None, high: float | None = None) -> str:
    return f"{100 * share:.1f} %" + (
        "" if low is None or high is None else f" ({100 * low:.0f}-{100 * high:.0f})"
    )


def _number(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"
