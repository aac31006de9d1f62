"""A table of new rows, matched to the columns that a network was trained on."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from labctl.errors import InputError
from labctl.procedures.classifying.tables.features import levels_of, values_of
from labctl.procedures.classifying.tables.table import Table, folded, read_table
from labctl.procedures.classifying.tables.task import Task
from labctl_sim.arrays import Floats


def read_new_rows(path: Path, sheet: str, task: Task) -> tuple[Table, Floats, list[str]]:
    """The table, each row's levels by the task's own scaling, and notes. An empty row has NaN."""
    table = read_table(path, sheet, known=[name for name in task.table.headings if not name.isdecimal()])
    table = replace(table, mark=table.mark or task.table.mark)
    places, notes = _places(table, task), list(table.notes)
    features = [replace(one, column=places[one.column]) for one in task.features]
    values = values_of(table, features)
    levels, numeric = (
        levels_of(values, features, task.mixing),
        np.array([one.equals is None for one in features]),
    )
    known = np.isfinite(values) & (numeric | (values > 0))
    for n in np.flatnonzero(numeric):
        name, beyond = (
            table.name(features[n].column),
            np.abs(values[:, n] - features[n].centre) > features[n].scale,
        )
        if not known[:, n].any() and any(table.columns[features[n].column]):
            raise InputError(f"{path}: {name} holds no numbers, and it did in the training")
        if beyond.mean() > 0.5:
            notes.append(f"most of {name} is far outside the training's range; is it in the same unit?")
    if gaps := int((~known[:, numeric]).sum()):
        notes.append(f"{gaps} of the cells have no number, and count as their column's mean")
    for column in sorted({one.column for one in task.features if one.equals is not None}):
        seen = {cell.casefold() for cell in task.table.columns[column]}
        if new := [cell for cell in table.columns[places[column]] if cell.casefold() not in seen]:
            notes.append(
                f'{table.name(places[column])} has text that the training lacked, such as "{new[0][:60]}"'
            )
    empty = np.array([not any(table.columns[n][row] for n in places.values()) for row in range(len(values))])
    levels[empty] = np.nan
    return (
        table,
        levels,
        notes + [f"{empty.sum()} of the rows have no features, and get no class"] * bool(empty.any()),
    )


def _places(table: Table, task: Task) -> dict[int, int]:
    """Where each column that the task uses is now. Without headings, the width has to say."""
    used, old = sorted({one.column for one in task.features}), task.table.headings
    names = [folded(old[column]) for column in used]
    if any(table.headings) and all(names) and len(set(names)) == len(names):
        return {column: table.find(old[column]) for column in used}
    every = list(range(len(old)))
    for layout in (every, [n for n in every if n != task.label], used):
        if len(layout) == len(table.headings):
            return {column: layout.index(column) for column in used}
    raise InputError(
        f"{table.source}: it has {len(table.headings)} columns, which cannot be matched by their headings; "
        f"give the {len(old)} columns of the training's table in their order, with or without the class"
    )
