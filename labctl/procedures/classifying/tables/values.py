"""Cells as numbers, the way that people and spreadsheets write them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from labctl.curves.reading.cells import kind_of, numbers, trimmed
from labctl_sim.arrays import Floats

_OVERFLOW = 9e37  # as SCPI instruments write it
_WITH_UNIT = re.compile(
    r"([-+]?) ?([$€£¥]?) ?([-+]?[.,]?[0-9][0-9.,' ]*(?:[eE][-+]?[0-9]+)?) ?([^0-9]{0,12})"
)
_GROUPED = {
    point: re.compile(
        rf"[-+]?[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{2,3}})*[{group}' ][0-9]{{3}}(?:[{point}][0-9]*)?"
    )
    for point, group in (".,", ",.")
}
_TYPESET = str.maketrans("\u2212\u2013\u2019", "--'")
_ACCOUNTED = re.compile(r"\((.?[0-9.,]+)\)|([0-9.,]+)-")  # a negative number, as accountants write it
_MOSTLY = 0.7


def is_missing(cell: str) -> bool:
    return cell in ("?", ".", "\N{EM DASH}", "\N{EN DASH}") or kind_of(cell) in "em"


def is_numeric(cell: str) -> bool:
    return kind_of(cell) == "n" or bool(_WITH_UNIT.fullmatch(_plain(cell)))


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark that most numbers show to be the decimal one. Empty if none does, as in 1,234."""
    votes: Counter[str] = Counter()
    for match in filter(None, map(_WITH_UNIT.fullmatch, map(_plain, cells))):
        number = match[3].strip()
        for mark, other in (".,", ",."):
            only = kind_of(number) == "n" and mark in number and not _GROUPED[other].fullmatch(number)
            votes[mark] += only or bool(
                kind_of(number) != "n" and other in number and _GROUPED[mark].fullmatch(number)
            )
    return max(".,", key=votes.__getitem__) if votes.total() else ""


def column_values(cells: Sequence[str], mark: str) -> Floats:
    """NaN where there is no number. A unit is dropped only where it is that of most of the column."""
    matches = [_WITH_UNIT.fullmatch(_plain(cell)) for cell in cells]
    units = Counter(match[2] + match[4] for match in matches if match)
    unit = next((unit for unit, count in units.items() if count >= _MOSTLY * units.total()), "")
    texts = [
        match[1] + match[3].strip() if match and match[2] + match[4] in ("", unit) else ""
        for match in matches
    ]
    grouped = _GROUPED[mark or "."]
    texts = [
        re.sub(f"[^-+0-9{mark or '.'}]", "", text) if grouped.fullmatch(text) else text for text in texts
    ]
    return numbers(texts, _OVERFLOW)[0]


def mostly(count: int, of: int) -> bool:
    return count >= _MOSTLY * of > 0


def _plain(cell: str) -> str:
    cell = trimmed(cell)
    if cell.endswith((")", "-")) and (negative := _ACCOUNTED.fullmatch(cell)):
        cell = f"-{negative[1] or negative[2]}"
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_TYPESET)
