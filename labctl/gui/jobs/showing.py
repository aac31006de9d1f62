"""From a study to its files and to what the window shows of it. This runs in the job's process."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.errors import InputError
from labctl.gui.jobs.child import Tell
from labctl.gui.jobs.result import Picture, Progress, Result, Sheet
from labctl.output.figures import render

if TYPE_CHECKING:
    from labctl.codesign import Study
    from labctl.output.tables import Table

_MOST_ROWS = 200


def sheet_of(table: "Table") -> Sheet:
    more = len(table.frame) - _MOST_ROWS
    caption = table.caption + f" Only the first {_MOST_ROWS} rows are shown." * (more > 0)
    return Sheet(caption, table.headings, replace(table, frame=table.frame[:_MOST_ROWS]).cells)


def saved(study: "Study", folder: Path, tell: Tell, **files: Callable[[Path], object]) -> Result:
    """`files` writes the profile or the session. If something cannot be written, the rest is still shown."""
    tell(Progress("Drawing the figures"))
    written: dict[str, Any] = {}
    problems = []
    try:
        folder.mkdir(exist_ok=True)
        for kind, write in files.items():
            write(path := folder / f"{study.name}.toml")
            written[kind] = path
        written["report"] = study.save(folder)
    except (InputError, OSError) as error:
        problems.append(f"The result is not saved whole: {error}")
    pictures, sheets = [], []
    for part in (study, *study.parts):
        prefix = study.name if part is study else f"{study.name}-{part.name}"
        sheets += [sheet_of(table) for table in part.tables.values() if table.caption]
        for name, plot in part.plots.items():
            file = folder / f"{prefix}-{name}.png"
            pictures.append(Picture(plot.caption, file.read_bytes() if file.is_file() else render([plot])))
    return Result(study.title, list(study.notes), problems, sheets, pictures, **written)
