"""A file's table: its headings and its rows, without the titles and notes around them."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from labctl.curves.reading.cells import kind_of
from labctl.errors import InputError
from labctl.procedures.classifying.tables.lines import Line, read_lines
from labctl.procedures.classifying.tables.values import decimal_mark, is_missing, is_numeric, mostly

_MOST_ABOVE = 100  # lines before the table
_SAMPLE = 300  # rows that show what a column holds


@dataclass(frozen=True)
class Table:
    source: str
    headings: list[str]  # empty texts where there are none
    columns: list[list[str]]
    lines: list[int]  # of the file, for each row
    mark: str = "."  # the decimal mark; empty if no number shows it
    notes: list[str] = field(default_factory=list)

    def name(self, column: int) -> str:
        return f'"{self.headings[column][:60]}"' if self.headings[column] else f"column {column + 1}"

    def find(self, wanted: str | int) -> int:
        """A column by its heading, or by its number from 1. -1 is the last."""
        text, width = " ".join(str(wanted).split()), len(self.headings)
        for same in (str, folded) if isinstance(wanted, str) or wanted > width else ():
            found = [n for n, heading in enumerate(self.headings) if same(heading) == same(text)]
            if found[1:]:
                raise InputError(f'{self.source}: several columns are headed "{text}"; give its number')
            if found:
                return found[0]
        if text.removeprefix("-").isdecimal() and 0 < abs(number := int(text[:12])) <= width:
            return number - 1 if number > 0 else width + number
        names = ", ".join(map(self.name, range(min(width, 70))))
        has = f"its headings are {names}" if any(self.headings) else "it has no headings"
        raise InputError(
            f'{self.source}: there is no column "{text}"; {has}, and the numbers go from 1 to {width}'
        )


def folded(text: str) -> str:
    return " ".join(text.casefold().replace("_", " ").split())


def read_table(path: Path, sheet: str = "", header: bool | None = None, known: Collection[str] = ()) -> Table:
    """`known` are headings to expect, which tell the header from a row."""
    lines, spaced, notes = read_lines(path, sheet)
    wide = [line for line in lines if line.filled > 1] or lines
    if not wide:
        raise InputError(f"{path}: no table was found; it needs a row for each example")
    sample = wide[(len(wide) + 3) // 5 :][:: len(wide) // _SAMPLE + 1]
    width = Counter(len(line.cells) for line in reversed(sample)).most_common(1)[0][0]
    first, headings = _top(wide, sample, width, header, {folded(name) for name in known if name})
    if len(headings) == width - 1 and sum(len(line.cells) == width for line in sample) > 0.9 * len(sample):
        headings = ["", *headings] if _all_differ(sample) else [*headings, ""]  # R heads no row names.
    if spaced and headings and len(headings) != width:
        headings, notes = [], [*notes, "the headings were passed over, since they do not fit the columns"]
    width = len(headings) if len(headings) >= width else width if headings or spaced else _widest(sample)
    if headings and len(headings) < width:
        raise _uneven(path, wide[first], len(headings))
    rows = [line for line in wide[first:] if line.cells != headings and not _is_remark(line, width)]
    while (
        rows and kind_of(rows[-1].cells[0]) == "s" and sum(r.cells[0] == rows[-1].cells[0] for r in rows) == 1
    ):
        rows.pop()  # a total or a mean
    if not rows:
        raise InputError(f"{path}: there are no rows under the headings")
    for line in rows:
        if len(line.cells) > width or (spaced and len(line.cells) < width):
            raise _uneven(path, line, width)
    taken = {line.number for line in rows}
    if left := [line.number for line in lines if line.number > rows[0].number and line.number not in taken]:
        notes = [
            *notes,
            f"left out {len(left)} of the lines as notes, totals or headings, from line {left[0]}",
        ]
    columns = [[line.cells[n] if n < len(line.cells) else "" for line in rows] for n in range(width)]
    mark = decimal_mark(cell for column in columns for cell in column[:: len(rows) // _SAMPLE + 1])
    return Table(str(path), headings or [""] * width, columns, [line.number for line in rows], mark, notes)


def _top(
    lines: Sequence[Line], sample: Sequence[Line], width: int, header: bool | None, known: set[str]
) -> tuple[int, list[str]]:
    """Where the rows begin, and the headings."""
    held = [[line.cells[n] for line in sample if n < len(line.cells)] for n in range(width)]
    held = [[cell for cell in cells if not is_missing(cell)] for cells in held]
    numeric = [n for n, cells in enumerate(held) if mostly(sum(map(is_numeric, cells)), len(cells))]
    usual = sorted(line.filled for line in sample)[len(sample) // 2]

    def is_wide(line: Line) -> bool:
        return line.filled > 0.6 * usual and len(line.cells) >= width - 1

    def is_row(line: Line) -> bool:
        cells = [line.cells[n] for n in numeric if n < len(line.cells) and not is_missing(line.cells[n])]
        numbers = sum(map(is_numeric, cells))
        return is_wide(line) and not _is_remark(line, width) and (not numeric or numbers > len(cells) / 2)

    def heads(line: Line) -> bool:
        """Headings may be numbers, such as wavelengths. Then a word that its column lacks gives them away."""
        if line.cells in ([str(n + start) for n in range(width)] for start in (0, 1)) and width > 2:
            return True
        odd = []
        for n, cell in enumerate(line.cells[:width]):
            if is_missing(cell) or is_numeric(cell):
                continue
            if n in numeric:
                return True
            if len(set(held[n])) <= len(held[n]) / 3:
                odd.append(sum(other.cells[n : n + 1] == [cell] for other in lines) == 1)
        return sum(odd) > len(odd) / 2

    top = lines[:_MOST_ABOVE]
    first = next((n for n, line in enumerate(top) if is_row(line)), len(top))
    if header is False:
        return first, []
    above = [line for line in top[:first] if is_wide(line)]
    named = [line for line in top[: first + 1] if is_wide(line) and known & set(map(folded, line.cells))]
    if first < len(top) and (top[first] in named or (not above and (header or heads(top[first])))):
        above, first = [top[first]], first + 1
    # A narrow line with an expected heading is the header all the same, and the rows are then refused.
    above = above or [line for line in top[:first][-1:] if known & set(map(folded, line.cells))]
    if not above:
        return first, []
    # Of several lines, the fullest. Units come under the names, so the first of those.
    chosen = max(
        [one for one in above if one in named] or above[-2:],
        key=lambda line: min(len({*line.cells} - {""}), width),
    )
    cells = chosen.cells[1:] if chosen.cells[0] == "#" and len(chosen.cells) > width else chosen.cells
    return first, [cells[0].removeprefix("#").strip() or cells[0], *cells[1:]]


def _is_remark(line: Line, width: int) -> bool:
    marked = line.cells[0].startswith(("#", "%", "//", "@")) and not is_missing(line.cells[0])
    return marked and (len(line.cells) != width or not any(map(is_numeric, line.cells[1:])))


def _all_differ(sample: Sequence[Line]) -> bool:
    return len({line.cells[0] for line in sample}) == len(sample) and "." not in sample[0].cells[0]


def _widest(sample: Sequence[Line]) -> int:
    """Without headings, a last column that is often empty still counts. One stray cell does not."""
    widths = Counter(len(line.cells) for line in sample)
    return max(
        width
        for width, count in widths.items()
        if count > 0.05 * len(sample) or count == max(widths.values())
    )


def _uneven(path: Path, line: Line, width: int) -> InputError:
    return InputError(
        f"{path}: line {line.number} has {len(line.cells)} cells, and the table has {width} columns; "
        "mend the line or, if cells hold commas or spaces, save the file with semicolons between the columns"
    )
