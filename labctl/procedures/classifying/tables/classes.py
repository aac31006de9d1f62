"""Which column holds the classes, and the class of each row."""

import re
from collections import Counter

from labctl.errors import InputError
from labctl.procedures.classifying.tables.table import Table, folded

MAX_CLASSES = 40
_LONGEST = 60
_HEADINGS = ("label", "class", "target", "species", "category", "diagnosis", "outcome", "variety", "y")
_NO_CLASS = {"", "?", "na", "n/a", "#n/a", "nan", "null"}  # "none" and "-" can be classes.
_WHOLE = re.compile(r"([-+]?[0-9]+)[.,]0+")


def label_column(table: Table, wanted: str | int | None, notes: list[str]) -> int:
    if wanted not in (None, ""):
        return table.find(wanted or 0)
    names, last = [folded(heading) for heading in table.headings], len(table.headings) - 1
    usual = [name for name in _HEADINGS if name in names and not (name == "y" and "x" in names)]
    for column in (*map(names.index, usual), last, 0):
        if _can_be_classes(Counter(filter(None, _spelt(table.columns[column])))):
            notes.append(f"{table.name(column)} was taken as the class; data.label names another")
            return column
    raise InputError(f"{table.source}: it is not clear which column holds the classes; give data.label")


def classes_of(table: Table, column: int, notes: list[str]) -> tuple[list[str], list[int]]:
    """The classes in order, and each row's place among them. A row that is left out has -1."""
    labels, where = _spelt(table.columns[column]), f"{table.source}: {table.name(column)}"
    counts = Counter(filter(None, labels))
    if len(counts) > 1 and not _can_be_classes(counts):
        raise InputError(
            f"{where} has {len(counts)} different values in {counts.total()} rows, so it holds "
            "measurements or names rather than classes. Give another data.label, or group it into at most "
            f"{MAX_CLASSES} classes of several rows each"
        )
    classes = sorted((name for name, count in counts.items() if count > 1), key=_in_order)
    if len(classes) < 2:
        raise InputError(
            f"{where} needs at least two classes with two rows each; is it the right data.label?"
        )
    if long := next((name for name in classes if len(name) > _LONGEST), None):
        raise InputError(f'{where} has the class "{long[:_LONGEST]}..."; shorten it to {_LONGEST} characters')
    if blank := labels.count(""):
        notes.append(
            f"left out {blank} of the rows for having no class, from line {table.lines[labels.index('')]}"
        )
    if lone := [f'"{name[:_LONGEST]}"' for name, count in counts.items() if count == 1]:
        notes.append(
            f"left out {', '.join(lone[:8])}: a class with one row cannot be both learned and tested"
        )
    if few := [f'"{name}"' for name in classes if counts[name] < 7]:
        notes.append(f"there are under 7 rows of {', '.join(few)}, so the test says little of them")
    for cell, name in zip(table.columns[column], labels, strict=True):
        if name != cell and name.casefold() == cell.casefold():
            notes.append(f'classes that differ only in capitals count as one, such as "{cell}" and "{name}"')
            break
    places = {name: n for n, name in enumerate(classes)}
    return classes, [places.get(name, -1) for name in labels]


def plain_name(cell: str) -> str:
    """A workbook may write the class 1 as 1.0."""
    return whole[1] if (whole := _WHOLE.fullmatch(cell)) else cell


def _spelt(cells: list[str]) -> list[str]:
    """Each as it is most often written. Empty where there is no class."""
    names = ["" if cell.casefold() in _NO_CLASS else plain_name(cell) for cell in cells]
    usual = {name.casefold(): name for name, _ in reversed(Counter(names).most_common())}
    return [usual[name.casefold()] if len(name) > 2 else name for name in names]  # "a" may differ from "A".


def _can_be_classes(counts: Counter[str]) -> bool:
    repeated = [count for count in counts.values() if count > 1]
    return len(counts) > 1 and len(repeated) <= MAX_CLASSES and sum(repeated) >= 0.8 * counts.total()


def _in_order(name: str) -> tuple[float, str]:
    return float(name) if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", name) else float("inf"), name.casefold() + name
