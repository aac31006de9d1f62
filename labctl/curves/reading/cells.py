"""A text file as lines of cells, and cells as numbers."""

import csv
import json
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from labctl.curves.reading.problems import NoTable
from labctl.errors import InputError
from labctl_sim.arrays import Floats

_NUMBER = r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
# A cell is empty, a number, a missing reading, a statistic's name, a spoilt number (x), or else text (t).
_KIND = re.compile(
    rf"(?P<e>)|(?P<n>{_NUMBER})"
    r"|(?P<m>-+|[-+]?(?:nan|inf|infinity|ovf|overflow)|#?n/?a|null|none|#ref|#[a-z/0]+[!?])"
    r"|(?P<s>(?:min(?:imum)?|max(?:imum)?|mean|average|avg|median|st(?:an)?d(?:ard)?\.? ?(?:dev(?:iation)?)?"
    r"|cv|sum|count|(?:grand |sub)?total|pk-?pk|rms)\W*)"
    r"|(?P<x>(?![0-9]+(?::|[-/.][0-9]+[-/.][0-9]))[-+<>~(]?[.,]?[0-9].*"
    r"|[a-z.]+ -?[0-9]+[.,][0-9]+(?:e-?[0-9]+)?)",
    re.IGNORECASE,
)
_OVERFLOW = 1e21  # SCPI instruments write 9.9e37 for an overflow, and the 4200 writes 1e22 or 7e22
# The comma comes last, since it may be the decimal mark in a file that uses any of the others.
DELIMITERS = (";", "\t", "|", " ", ",")
_CODE_PAGES = (("cp1251", "жение"), ("gbk", "电压"), ("cp932", "電圧"))  # each known by its word for voltage
_SAMPLE = 500  # lines that decide the delimiter, and four times as many characters of each


@dataclass(frozen=True)
class Sheet:
    """A text file, or one sheet of a workbook."""

    label: str
    lines: Sequence[str]
    delimiter: str
    kinds: Sequence[str]  # for each line, a letter for each cell

    @classmethod
    def of(cls, text: str, label: str, delimiter: str | None = None) -> "Sheet":
        if not text.isascii():
            text = re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFKC", text))
            text = re.sub("[\u2212\u2013]", "-", text)
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        outlines = _outlines(text)
        try:
            delimiter = delimiter or _delimiter(outlines)
            kinds = {outline: _kinds(outline, delimiter) for outline in set(outlines)}
        except csv.Error as error:
            raise NoTable(f"{label}: not a table: {error}") from None
        return cls(label, text.split("\n"), delimiter, list(map(kinds.__getitem__, outlines)))

    def cells(self, row: int, delimiter: str | None = None) -> list[str]:
        """Trimmed, and without empty ones at the end."""
        cells = list(map(trimmed, _split(self.lines[row], delimiter or self.delimiter)))
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def kinds_in(self, rows: Sequence[int]) -> set[str]:
        return set(map(self.kinds.__getitem__, rows))

    def columns(self, rows: Sequence[int]) -> list[list[str]]:
        """The cells of these rows, not yet trimmed."""
        lines, widths = map(self.lines.__getitem__, rows), set(map(len, self.kinds_in(rows)))
        width, text = max(widths), self.delimiter.join(lines).replace('"', "")
        flat = text.split(None if self.delimiter == " " else self.delimiter)
        if len(widths) > 1 or len(flat) != width * len(rows):
            flat, padding = [], [""] * width
            for row in rows:
                flat += (_split(self.lines[row], self.delimiter) + padding)[:width]
        return [flat[column::width] for column in range(width)]


def decoded(data: bytes, label: str) -> str:
    try:
        # This tells UTF-8, -16 and -32 apart, with or without a byte-order mark.
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        # Only headings hang on the code page, and a unit that comes out garbled is asked for.
        page = next((page for page, word in _CODE_PAGES if word.encode(page) in data), None)
        text = data.decode(page, errors="replace") if page else _western(data)
    text = text.rstrip("\x00\x1a")
    if text.count("\x00") > len(text) / 100:  # A few are the padding of fixed-width names.
        raise InputError(f"{label}: neither a text file nor a workbook; export the readings as CSV")
    return text.replace("\x00", " ")


def _western(data: bytes) -> str:
    """As cp1252, unless it is UTF-8 into which some cp1252 has been pasted."""
    text = data.decode(errors="surrogateescape")
    special = {one for one in set(text) if not one.isascii()}
    stray = {ord(one): one for one in special if "\udc80" <= one <= "\udcff"}
    if 3 * len(stray) > 2 * len(special):
        return data.decode("cp1252", errors="replace")
    return text.translate({code: bytes([code & 0xFF]).decode("cp1252", "replace") for code in stray})


def trimmed(cell: str) -> str:
    return cell.strip().removeprefix("=").strip("\"'").strip()


@lru_cache(4096)
def kind_of(cell: str) -> str:
    match = _KIND.fullmatch(trimmed(cell))
    return (match and match.lastgroup) or "t"


def numbers(cells: Sequence[str], overflow: float = _OVERFLOW) -> tuple[Floats, list[int]]:
    """The values, with either decimal mark and NaN where there is none, and which cells hold text."""
    text = "\n".join(cells)
    pointed = text.replace(",", ".").split("\n") if "," in text else cells
    try:
        if "_" in text:  # Python would read 1_000.
            raise ValueError
        values, faulty = np.array(pointed, float), []
    except ValueError:
        kinds = list(map(kind_of, _outlines(text)))
        pairs = zip(pointed, kinds, strict=True)
        values = np.array([float(trimmed(cell)) if kind == "n" else math.nan for cell, kind in pairs])
        faulty = [row for row, kind in enumerate(kinds) if kind in "tsx"]
    return np.where(np.abs(values) < overflow, values, math.nan), faulty


def _outlines(text: str) -> list[str]:
    """The lines with each run of digits as 0. A million readings have few outlines, each judged once."""
    codes = np.frombuffer(text.encode().translate(bytes.maketrans(b"123456789", b"0" * 9)), np.uint8)
    digit, kept = codes == ord("0"), np.ones(len(codes), bool)
    kept[1:] = ~(digit[1:] & digit[:-1])
    return codes[kept].tobytes().decode().split("\n")


def _delimiter(outlines: Sequence[str]) -> str:
    filled = list(filter(None, outlines))
    sample = Counter(line[: 4 * _SAMPLE] for line in filled[:: len(filled) // _SAMPLE + 1])
    counts = dict.fromkeys(DELIMITERS, 0)
    for line, times in sample.items():
        for mark in DELIMITERS:
            # A space after a comma is padding, and no delimiter.
            if (mark != " " or ", " not in line) and (count := _kinds(line, mark).count("n")) > 1:
                counts[mark] += count * times
    return next(mark for mark in DELIMITERS if counts[mark] >= 0.8 * max(counts.values()))


def _kinds(line: str, delimiter: str) -> str:
    kinds = "".join(map(kind_of, _split(line, delimiter)))
    is_comment = line.lstrip(' "').startswith(("#", "%", "!", "*", "//")) and not kinds.startswith("m")
    return "t" * len(kinds) if is_comment else kinds


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line if kind_of(line.lstrip().partition(" ")[0]) == "m" else line.lstrip("#% ")
        return re.findall(r'"[^"]*"|\S+(?: (?:[(\[]\S+[)\]]|/ \S+))?', line)
    if delimiter == "  ":
        return re.split(r"\s{2,}|\t", line.strip("#% \t"))
    if '"' not in line:
        return line.split(delimiter)
    # Line by line, so that a stray quote in a title cannot swallow the readings.
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
