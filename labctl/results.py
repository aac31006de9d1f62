"""What scripts call to get data out of logs."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from labctl.errors import InputError
from labctl.log.folder import logs_in
from labctl.log.reader import Log
from labctl.paths import real_path, user_path

FilePath = str | os.PathLike[str]

_WARN = logging.getLogger("labctl").warning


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
    warn: Callable[[str], object] = _WARN,
) -> list[Path]:
    """Write one HTML page about logs, or folders of them. `figures` may hold "pdf", "svg" and "png".

    A folder's logs that cannot be read are left out. The page names them, and `warn` is told of each.
    """
    from labctl.procedures.base.results import summarize
    from labctl.reporting.writing import write_report

    named = [user_path(one) for one in ([logs] if isinstance(logs, str | os.PathLike) else logs)]
    found = {real_path(file): file for one in named for file in (logs_in(one) if one.is_dir() else [one])}
    if not found:
        raise InputError("a report needs at least one log")
    name = f"{real_path(named[0]).stem}.html" if len(named) == 1 else "report.html"
    opened, unreadable = [], []
    for file in found.values():
        try:
            summarize(log := Log(file))
            opened.append(log)
        except InputError as error:
            if file in named:
                raise
            unreadable.append(str(error))
    if not opened:
        raise InputError(f"no log can be read. {'; '.join(unreadable)}")
    for problem in unreadable:
        warn(f"left out: {problem}")
    return write_report(opened, user_path(path or name), figures, replace, unreadable)
