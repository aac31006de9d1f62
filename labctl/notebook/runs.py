"""A run's summary and its log, as a table and a picture."""

from contextlib import suppress
from typing import TYPE_CHECKING

import pandas as pd

from labctl.errors import InputError
from labctl.log.reader import Log
from labctl.output.figures import Plot, compose
from labctl.output.page import Section, html_fragment
from labctl.output.tables import Table
from labctl.procedures.base.results import results_of, results_type, summarize
from labctl.procedures.base.summary import Summary
from labctl.reporting.facts import story

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_WARNINGS = 10


def log_figure(log: Log, name: str | None) -> "Figure":
    """One of the report's figures, or all of them below each other."""
    plots = _plots(log, summarize(log))
    if not plots:
        raise InputError(f"{log.path}: it holds nothing to plot")
    if name is not None and name not in plots:
        raise InputError(f"{log.path} has no figure {name!r}; choose from {', '.join(plots)}")
    return compose([*plots.values()] if name is None else [plots[name]])


def summary_html(summary: Summary) -> str:
    """It has a picture as long as its log is where it was, and has not gone on since."""
    plots: list[Plot] = []
    with suppress(InputError, OSError):
        log = Log(summary.log)
        if (log.started_utc, log.rows[log.step_table]) == (summary.started_utc, summary.steps):
            plots = [*_plots(log, summary).values()]
    return _html(summary, plots, [])


def log_html(log: Log) -> str:
    summary = summarize(log)
    tables = ", ".join(name for name in log.tables if log.rows.get(name) != 0)
    return _html(summary, [*_plots(log, summary).values()], [f"log.table(name) gives: {tables}."])


def _plots(log: Log, summary: Summary) -> dict[str, Plot]:
    results = results_of(log)
    return {**results.comparison([log], [summary]), **results.figures(summary)}


def _html(summary: Summary, plots: list[Plot], more: list[str]) -> str:
    listings = results_type(summary).listings(summary, wide=True)
    tables = [Table(pd.DataFrame(cells), caption) for caption, cells in listings.items() if cells]
    tables = tables or _result_tables(summary)
    warnings = [f"Warning: {text}" for text in summary.warnings[:_MOST_WARNINGS]]
    warnings += ["The other warnings are in summary.warnings."] * (len(summary.warnings) > _MOST_WARNINGS)
    return html_fragment(Section(summary.log, story(summary) + warnings + more, plots[:1], tables))


def _result_tables(summary: Summary) -> list[Table]:
    """For a procedure that declares no listing: its single figures in one row, and each list of records."""
    single = {name: v for name, v in summary.results.items() if not isinstance(v, list | dict | None)}
    row = {"status": summary.status, "steps": summary.steps, **single}
    tables = [Table(pd.DataFrame([row]), "The summary")]
    for name, rows in summary.results.items():
        if isinstance(rows, list) and rows and all(isinstance(row, dict) for row in rows):
            tables.append(Table(pd.DataFrame(rows), name))
    return tables
