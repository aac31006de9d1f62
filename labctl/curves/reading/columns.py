"""Which columns hold the voltage, the current and the time, and in which units."""

from dataclasses import dataclass

from labctl.curves.reading.headings import Heading
from labctl.curves.reading.options import UNITS, ReadOptions
from labctl.curves.reading.table import Table
from labctl.errors import InputError

_EXAMPLES = {"voltage": "V, mV", "current": "A, mA, uA, nA", "time": "s, ms"}


@dataclass(frozen=True)
class Column:
    index: int
    scale: float  # to SI


def choose_columns(table: Table, options: ReadOptions, notes: list[str]) -> dict[str, Column]:
    """By role. Whatever is taken on convention is added to `notes`."""
    found = {role: _index(table, role, options.column(role), notes) for role in UNITS}
    if not table.headings and table.width == 2 and found["time"] is None:
        given = {found["voltage"], found["current"]} - {None}
        if not given:
            notes.append("no header: column 1 is read as the voltage and column 2 as the current")
        spare = iter({0, 1} - given)
        found = {role: next(spare, None) if index is None else index for role, index in found.items()}
    for role in ("voltage", "current"):
        if found[role] is None:
            columns = ", ".join(table.describe(n) for n in range(min(table.width, 12)))
            raise InputError(
                f"{table.label}: nothing says which column is the {role}; "
                f"give --{role}-column. There are {columns}"
            )
    indices = {role: index for role, index in found.items() if index is not None}
    if len(set(indices.values())) < len(indices):
        raise InputError(f"{table.label}: one column was chosen for two quantities")
    scales = {role: _scale(table, role, index, options, notes) for role, index in indices.items()}
    return {role: Column(indices[role], scale) for role, scale in scales.items() if scale}


def _index(table: Table, role: str, asked: str | int | None, notes: list[str]) -> int | None:
    if asked is not None:
        text = str(asked).strip()
        index = int(text) - 1 if text.isdecimal() else table.find(text)
        if index is None or not 0 <= index < table.width:
            names = ", ".join(f'"{heading.text}"' for heading in table.headings[:12])
            raise InputError(
                f"{table.label}: --{role}-column {text}: no such column; "
                f"give a number from 1 to {table.width}" + (f" or one of {names}" if names else "")
            )
        return index
    candidates = [n for n, heading in enumerate(table.headings) if heading.role == role]
    if len(candidates) < 2:
        return candidates[0] if candidates else None
    rivals = " and ".join(map(table.describe, candidates[:6]))
    doubt = f"{rivals} could each be the {role}; give --{role}-column"
    if role != "time":
        raise InputError(f"{table.label}: {doubt}")
    notes.append(f"no times were read: {doubt}")
    return None


def _scale(table: Table, role: str, index: int, options: ReadOptions, notes: list[str]) -> float | None:
    heading, asked = table.headings[index] if table.headings else Heading(""), options.scale(role)
    if heading.scale and heading.role != role:
        raise InputError(f"{table.label}: {table.describe(index)} holds a {heading.role}, and not a {role}")
    if heading.scale:
        if asked and abs(asked / heading.scale - 1) > 1e-9:
            notes.append(f"{table.describe(index)} states its unit, so --{role}-unit does not apply")
        return heading.scale
    if asked:
        return asked
    lack = f'has the unknown unit "{heading.unknown_unit}"' if heading.unknown_unit else "has no unit"
    doubt = f"the {role} in {table.describe(index)} {lack}; give --{role}-unit ({_EXAMPLES[role]})"
    if role == "time":
        notes.append(f"no times were read: {doubt}")
        return None
    if role == "current" or heading.unknown_unit:
        raise InputError(f"{table.label}: {doubt}")
    notes.append("the voltage has no unit, and is read as volts")
    return 1.0
