"""Putting the report together, and writing it with its figures."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from labctl.errors import InputError
from labctl.log.reader import Log
from labctl.output.figures import FORMATS, Plot, render
from labctl.output.page import Section, html_page
from labctl.output.tables import Table
from labctl.paths import portable_name
from labctl.procedures.base.results import results_of, results_type, summarize
from labctl.procedures.base.summary import Summary
from labctl.reporting import facts
from labctl.saving import check_target, make_folder, saving

_MAX_DRAWN_RUNS = 10


def write_report(
    logs: Sequence[Log], path: Path, formats: Sequence[str], replace: bool, unreadable: Sequence[str] = ()
) -> list[Path]:
    """Returns the files: the page, then each figure in each of `formats`."""
    if unknown := [name for name in formats if name not in FORMATS]:
        raise InputError(f'"{unknown[0]}" is not a format for figures; choose from {", ".join(FORMATS)}')
    check_target(path, replace)
    summaries = [summarize(log) for log in logs]
    plots: dict[str, Plot] = {}
    sections = _sections(logs, summaries, plots)
    folder = path.with_name(f"{path.stem}-figures")
    figures = {
        folder / f"{portable_name(name)}.{format}": plot for name, plot in plots.items() for format in formats
    }
    if figures:
        make_folder(folder)
    for target in figures:
        check_target(target, replace)

    title = logs[0].path.name if len(logs) == 1 else f"{len(logs)} runs"
    simulated = sum(log.simulated for log in logs)
    opening = f"Simulated, not measured on real devices: {simulated} of {len(logs)} runs."
    left_out = [f"Left out: {problem}" for problem in unreadable]
    page = html_page(title, [opening] * (simulated and len(logs) > 1) + left_out, sections)
    with saving(path, replace) as file:
        file.write(page.encode(errors="replace"))
    for target, plot in figures.items():
        with saving(target, replace) as file:
            file.write(render([plot], target.suffix[1:]))
    return [path, *figures]


def _sections(logs: Sequence[Log], summaries: Sequence[Summary], plots: dict[str, Plot]) -> list[Section]:
    """Adds each figure to `plots`, by its file's name."""
    for kind in dict.fromkeys(map(results_type, summaries)):
        plots.update(kind.comparison(logs, summaries))
    sections, several = [], len(logs) > 1
    if several:
        sections.append(Section("Outcome", (), [*plots.values()], [facts.runs(logs, summaries)]))
    for number, (log, summary) in enumerate(zip(logs, summaries, strict=True), 1):
        mine = results_of(log).figures(summary) if number <= _MAX_DRAWN_RUNS else {}
        listings = results_type(summary).listings(summary, wide=True)
        listed = (Table(pd.DataFrame(cells), caption) for caption, cells in listings.items())
        story, tables = facts.story(summary), _filled(*listed, facts.messages(log), facts.instruments(log))
        if several:
            note = [f"Only the first {_MAX_DRAWN_RUNS} runs have figures."] * (number > _MAX_DRAWN_RUNS)
            sections.append(
                Section(f"Run {number}", [log.path.name, *story, *note], [*mine.values()], tables)
            )
        else:
            sections.append(Section("Outcome", story, [*plots.values()], tables))
            sections += [Section("Measurements", (), [*mine.values()])] * bool(mine)
        plots.update({f"run{number}-" * several + name: plot for name, plot in mine.items()})
    return [*sections, Section("Settings", tables=_filled(*facts.settings(logs)))]


def _filled(*tables: Table) -> list[Table]:
    return [table for table in tables if len(table.frame)]
