"""A log's tables as CSV files."""

from functools import partial
from pathlib import Path

from labctl.log.format import split_unit
from labctl.log.reader import Log
from labctl.paths import portable_name
from labctl.saving import check_target, make_folder, saving
from labctl.spreadsheet import write_csv


def heading(table: str, field: str) -> str:
    """The unit in the suffix becomes one in brackets: current_0_a gives current_0 (A)."""
    if table == "truth/conductance_s" and field != "step":
        return f"{field} (S)"
    name, unit = split_unit(field)
    return f"{name} ({unit})" if unit and not table.startswith("truth/") else field


def export(log: Log, table: str, path: Path, decimal_comma: bool, replace: bool) -> dict[Path, int]:
    """The table "all" makes `path` a folder, with a file for each table. Returns the rows of each file."""
    if table == "all":
        stems = [portable_name(name.replace("/", "-")) for name in log.tables]
        folded = [stem.casefold() for stem in stems]  # To Windows and macOS, IV.csv is iv.csv.
        stems = [stem + "+" * folded[:n].count(folded[n]) for n, stem in enumerate(stems)]
        targets = {path / f"{stem}.csv": name for stem, name in zip(stems, log.tables, strict=True)}
        make_folder(path)
    else:
        targets = {path: log.frames.find(table)}
    for target in targets:
        check_target(target, replace)
    rows = {}
    for target, name in targets.items():
        with saving(target, replace) as file:
            named = (block.rename(columns=partial(heading, name)) for block in log.frames.blocks(name))
            rows[target] = write_csv(file, named, decimal_comma)
    return rows
