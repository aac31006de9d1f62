"""What scripts call to get data out of logs."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from labctl.errors import InputError
from labctl.log.folder import logs_in
from labctl.log.reader import Log
from labctl.paths import user_path

FilePath = str | os.PathLike[str]


def export(
    log: FilePath,
    table: str = "steps",
    path: FilePath | None = None,
    *,
    decimal_comma: bool = False,
    replace: bool = False,
) -> dict[Path, int]:
    """Write a table as CSV, or with "all" every table into a folder. Returns each file's rows."""
    from labctl.log.export import export

    opened = Log(log)
    name = f"{opened.path.stem}-" + ("tables" if table == "all" else f"{table.rpartition('/')[2]}.csv")
    return export(opened, table, user_path(path or name), decimal_comma, replace)


def report(
    logs: FilePath | Iterable[FilePath],
    path: FilePath | None = None,
    *,
    figures: Sequence[str] = (),
    replace: bool = False,
) -> list[Path]:
    """Write one HTML page about logs, or folders of them. `figures` may hold "pdf", "svg" and "png"."""
    from labctl.reporting.writing import write_report

    named = [user_path(one) for one in ([logs] if isinstance(logs, str | os.PathLike) else logs)]
    found = {file.resolve(): file for one in named for file in (logs_in(one) if one.is_dir() else [one])}
    if not found:
        raise InputError("a report needs at least one log")
    name = f"{named[0].resolve().stem}.html" if len(named) == 1 else "report.html"
    return write_report([Log(file) for file in found.values()], user_path(path or name), figures, replace)
