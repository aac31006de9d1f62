"""Putting the report together, and writing it with its figures."""

from collections.abc import Sequence
from pathlib import Path

from labctl.analysis.figures import FORMATS, Plot, render
from labctl.analysis.page import Section, html_page
from labctl.analysis.summary import Summary, summarize
from labctl.analysis.tables import Table
from labctl.config.units import format_duration, format_quantity
from labctl.errors import InputError
from labctl.log.reader import Log
from labctl.reporting import facts
from labctl.reporting.devices import device_plots, device_tables
from labctl.reporting.error_curves import error_plot
from labctl.reporting.measurements import training_plots
from labctl.saving import check_target, make_folder, saving

_MAX_DRAWN_RUNS = 10


def write_report(logs: Sequence[Log], path: Path, formats: Sequence[str], replace: bool) -> list[Path]:
    """Returns the files: the page, then each figure in each of `formats`."""
    if unknown := [name for name in formats if name not in FORMATS]:
        raise InputError(f'"{unknown[0]}" is not a format for figures; choose from {", ".join(FORMATS)}')
    check_target(path, replace)
    summaries = [summarize(log) for log in logs]
    plots: dict[str, Plot] = {}
    sections = _sections(logs, summaries, plots)
    folder = path.with_name(f"{path.stem}-figures")
    figures = {folder / f"{name}.{format}": plot for name, plot in plots.items() for format in formats}
    if figures:
        make_folder(folder)
    for target in figures:
        check_target(target, replace)

    title = logs[0].path.name if len(logs) == 1 else f"{len(logs)} runs"
    simulated = sum(log.simulated for log in logs)
    opening = f"Simulated, not measured on real devices: {simulated} of {len(logs)} runs."
    page = html_page(title, [opening] * (simulated and len(logs) > 1), sections)
    with saving(path, replace) as file:
        file.write(page.encode(errors="replace"))
    for target, plot in figures.items():
        with saving(target, replace) as file:
            file.write(render([plot], target.suffix[1:]))
    return [path, *figures]


def _sections(logs: Sequence[Log], summaries: Sequence[Summary], plots: dict[str, Plot]) -> list[Section]:
    """Adds each figure to `plots`, by its file's name."""
    if any(log.rows["steps"] for log in logs):
        plots["error"] = error_plot(logs, summaries)
    sections, several = [], len(logs) > 1
    if several:
        sections.append(Section("Outcome", (), [*plots.values()], [facts.runs(logs, summaries)]))
    for number, (log, summary) in enumerate(zip(logs, summaries, strict=True), 1):
        mine = _plots(log, summary) if number <= _MAX_DRAWN_RUNS else {}
        story, tables = (
            _story(summary),
            _filled(
                facts.eras(summary), *device_tables(summary), facts.messages(log), facts.instruments(log)
            ),
        )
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


def _plots(log: Log, summary: Summary) -> dict[str, Plot]:
    return device_plots(log, summary) if log.devices else training_plots(log)


def _filled(*tables: Table) -> list[Table]:
    return [table for table in tables if len(table.frame)]


def _story(run: Summary) -> list[str]:
    kind = "simulated" if run.simulated else "real instruments"
    who = "".join(
        f" {label}: {text}." for label, text in (("Sample", run.sample), ("Operator", run.operator)) if text
    )
    off = "" if run.outputs_off or run.status == "running" else " The outputs were not confirmed off."
    learned = (
        f"Learned {sum(era.learned for era in run.eras)} of {run.planned_eras} eras with the rule {run.rule}"
    )
    totals = (
        f"{learned}, in {run.steps} steps, {run.corrections} corrections, "
        f"{format_duration(run.bench_time_s)} of bench time and {format_quantity(run.energy_j, 'J', 3)}."
    )
    return [
        f"{run.session} on {run.bench} ({kind}), started {run.started_utc[:19].replace('T', ' ')} UTC.{who}",
        f"{run.status.capitalize()}{run.reason and f': {run.reason}'}.{off}",
        *[totals] * bool(run.planned_eras),
        *run.outcome,
    ]
