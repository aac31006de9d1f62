"""A log's tables as CSV files."""

from functools import partial
from pathlib import Path

from labctl.log.frames import blocks, find_table, table_names
from labctl.log.reader import Log
from labctl.saving import check_target, make_folder, saving
from labctl.spreadsheet import write_csv

_UNITS = {"v": "V", "a": "A", "s": "s", "j": "J", "ohm": "Ohm", "w": "W"}


def heading(table: str, field: str) -> str:
    """The unit in the suffix becomes one in brackets: current_0_a gives current_0 (A)."""
    if table == "truth/conductance_s" and field != "step":
        return f"{field} (S)"
    name, _, suffix = field.rpartition("_")
    if table == "truth/tray_state" or not name or suffix not in _UNITS:
        return field
    return f"{name} ({'S' if 'conductance' in name else _UNITS[suffix]})"


def export(log: Log, table: str, path: Path, decimal_comma: bool, replace: bool) -> dict[Path, int]:
    """The table "all" makes `path` a folder, with a file for each table. Returns the rows of each file."""
    if table == "all":
        targets = {path / f"{name.replace('/', '-')}.csv": name for name in table_names(log)}
        make_folder(path)
    else:
        targets = {path: find_table(log, table)}
    for target in targets:
        check_target(target, replace)
    rows = {}
    for target, name in targets.items():
        with saving(target, replace) as file:
            named = (block.rename(columns=partial(heading, name)) for block in blocks(log, name))
            rows[target] = write_csv(file, named, decimal_comma)
    return rows
