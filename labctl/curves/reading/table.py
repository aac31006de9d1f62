"""Finding the readings among a file's titles, settings and statistics."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from labctl.curves.reading.cells import Row, is_missing, is_number
from labctl.curves.reading.headings import Heading, unit_of
from labctl.errors import InputError

_STATISTIC = re.compile(
    r"(min(imum)?|max(imum)?|mean|average|avg|median|st(an)?d(ard)?\.? ?(dev(iation)?)?|cv|sum|count"
    r"|(grand |sub)?total|pk-?pk|rms)\W*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Table:
    label: str
    headings: Sequence[Heading]  # none in a file without a header
    rows: Sequence[Row]

    @property
    def width(self) -> int:
        return len(self.headings) or max(len(row.cells) for row in self.rows)

    def find(self, name: str) -> int | None:
        return next((n for n, h in enumerate(self.headings) if h.text.casefold() == name.casefold()), None)

    def describe(self, column: int) -> str:
        return (
            f'column {column + 1} "{self.headings[column].text}"' if self.headings else f"column {column + 1}"
        )


def find_table(rows: Sequence[Row], label: str) -> Table:
    rows = [row for row in rows if not row.numeric or not any(map(_STATISTIC.fullmatch, row.cells))]
    shapes = Counter(shape for row in rows if len(shape := row.numeric) > 1)
    if not shapes:
        raise InputError(
            f"{label}: no table of readings was found; it needs a column of voltages and one of currents, "
            "as plain numbers with their units in the header"
        )
    shape = shapes.most_common(1)[0][0]
    data = [n for n, row in enumerate(rows) if _is_reading(row, shape)]
    header, start = _header(rows[: data[0]], max(shape) + 1)
    above = {tuple(row.cells) for row in rows[: data[0]]}
    # A faulty reading after the last good one must be reported, and not pass for a footer.
    end = data[-1] + 1
    while end < len(rows) and is_number(rows[end][min(shape)]):
        end += 1
    body = [row for row in rows[start:end] if tuple(row.cells) not in above or row.numeric & shape]
    body = [row for row in body if not row[0].startswith("#") or is_missing(row[0])]
    if header and (wide := next((row for row in body if len(row.cells) > len(header)), None)):
        raise InputError(
            f"{label}: line {wide.line} has {len(wide.cells)} cells under {len(header)} headings; "
            "if its commas are decimal marks, save the file with semicolons between the columns"
        )
    return Table(label, header, body)


def _is_reading(row: Row, shape: frozenset[int]) -> bool:
    return len(row.numeric & shape) > 1 and all(is_number(row[n]) or is_missing(row[n]) for n in shape)


def _header(above: Sequence[Row], width: int) -> tuple[list[Heading], int]:
    """The headings, and the index of the row after them."""
    fallback: tuple[list[Heading], int] | None = None
    for n in reversed(range(max(0, len(above) - 5), len(above))):
        cells = list(above[n].cells)
        if n and len(above[n - 1].cells) >= max(width, len(cells)) and _holds_units(above[n]):
            names = above[n - 1].cells
            cells = [
                f"{name} ({unit})" if (unit := above[n][k].strip("()[]-")) else name
                for k, name in enumerate(names)
            ]
        headings = [Heading.of(cell) for cell in cells]
        if any(map(is_number, cells)):
            continue
        if {"voltage", "current"} <= {h.role for h in headings} or "reading" in map(str.lower, cells):
            return headings, n + 1
        if len(cells) >= width:
            fallback = fallback or (headings, n + 1)
    start = len(above)
    while start and is_number(above[start - 1][0]) and len(above[start - 1].cells) > 1:
        start -= 1
    return fallback or ([], start)


def _holds_units(row: Row) -> bool:
    """Units under the names. "V, I" or "t, V, I" are names themselves."""
    units = [unit_of(cell.strip("()[]")) for cell in row.cells]
    return sum(map(bool, units)) > 1 and not any(
        Heading.of(c).role and not u for c, u in zip(row.cells, units, strict=True)
    )
