"""A file as lines of cells, whatever its encoding and its separator."""

import csv
import io
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from labctl.curves.reading.cells import decoded, kind_of
from labctl.curves.reading.formats import workbook
from labctl.errors import InputError

MAX_BYTES = 20_000_000
_SPACES = ("  ", " ")  # The first stands for two or more, as between aligned columns.
_SEPARATORS = (";", "\t", "|", ",", *_SPACES)
_SELDOM = (":", "~", "^")
_SAMPLE = 30_000  # characters, from the end, that decide the separator


class Line(NamedTuple):
    number: int
    cells: list[str]  # trimmed, and without empty ones at the end

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


def read_lines(path: Path, sheet: str = "") -> tuple[list[Line], bool, list[str]]:
    """The lines that are not empty, whether only spaces part their cells, and notes."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file; give a table")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than {MAX_BYTES // 10**6} MB; save a sample of its rows")
    if workbook.is_workbook(data):
        return _in_workbook(data, str(path), sheet)
    text = re.sub("\r\r?\n?", "\n", decoded(data, str(path)).replace("\ufeff", ""))
    text = unicodedata.normalize("NFC", text)
    if stated := re.match('"?sep=(.)"?[;,]*\n', text):  # Excel's own hint
        separator, text = stated[1], text[stated.end() - 1 :]
    else:
        separator = _separator(text[-_SAMPLE:].partition("\n")[2] if len(text) > _SAMPLE else text)
    return _split(text, separator), separator in _SPACES, _encoding_notes(data)


def _encoding_notes(data: bytes) -> list[str]:
    """Nothing in a file says which code page it is in."""
    try:
        data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        return [
            "the file is not all Unicode, so its code page was guessed; if names look wrong, save it as UTF-8"
        ]
    return []


def _in_workbook(data: bytes, label: str, wanted: str) -> tuple[list[Line], bool, list[str]]:
    sheets = {
        sheet.label.removeprefix(f"{label}: "): _kept(enumerate((one.split("\t") for one in sheet.lines), 1))
        for sheet in workbook.sheets_in(data, label)
    }
    named = [name for name in sheets if wanted.casefold() in ("", name.casefold())]
    if not named:
        raise InputError(f'{label}: there is no sheet "{wanted}"; it has {", ".join(sheets)}')
    name = max(named, key=lambda name: sum(line.filled for line in sheets[name]))
    others = sum(bool(sheets[one]) for one in named) > 1
    return sheets[name], False, [f'the sheet "{name}" is the largest, and was taken'] * others


def _separator(text: str) -> str:
    """Of those that give most lines the same width, the one that leaves the most whole numbers."""
    for marks in (_SEPARATORS, _SELDOM):
        scores = {}
        for mark in marks:
            lines = _split(text, mark)[-200:]
            widths = Counter(len(line.cells) for line in lines if len(line.cells) > 1)
            if widths.total() > len(lines) / 2:
                numbers = sum(kind_of(cell) == "n" for line in lines for cell in line.cells)
                even = max(widths.values()) / len(lines)
                scores[mark] = (mark not in _SPACES or even > 0.8), numbers
        if scores:
            return max(scores, key=scores.__getitem__)
    return "\t"  # It has one column.


def _split(text: str, mark: str) -> list[Line]:
    lines = text.split("\n")
    if mark == "  ":
        return _kept(enumerate((re.split(r"\s{2,}|\t", line.strip()) for line in lines), 1))
    if mark == " ":
        words = (re.findall(r'"[^"]*"|\S+', line) for line in lines)
        return _kept(enumerate(([word.strip('"') for word in line] for line in words), 1))
    reader = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True, strict=True)
    try:
        return _kept((reader.line_num, cells) for cells in reader)
    except csv.Error:  # Line by line, a stray quote cannot swallow the rows after it.
        short = (line[: csv.field_size_limit()] for line in lines)
        rows = (next(csv.reader([line], delimiter=mark, skipinitialspace=True), []) for line in short)
        return _kept(enumerate(rows, 1))


def _kept(rows: Iterable[tuple[int, list[str]]]) -> list[Line]:
    lines = []
    for number, raw in rows:
        cells = [" ".join(cell.replace("\u200b", "").split()) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            lines.append(Line(number, cells))
    return lines
