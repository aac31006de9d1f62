"""The jobs that read logs: a comparison, a report and a table."""

from collections.abc import Sequence
from pathlib import Path

from labctl import results
from labctl.gui.jobs.child import Tell
from labctl.gui.jobs.result import Picture, Progress, Result
from labctl.gui.jobs.showing import sheet_of
from labctl.log.reader import Log
from labctl.output.figures import render
from labctl.procedures.base.results import results_of, results_type, summarize

_MOST_DRAWN = 6  # runs of a procedure that has no figure of several together


def compare(paths: Sequence[Path], tell: Tell) -> Result:
    from labctl.reporting import facts

    logs, summaries = [], []
    for done, path in enumerate(paths):
        tell(Progress("Reading the logs", done, len(paths)))
        logs.append(Log(path))
        summaries.append(summarize(logs[-1]))
    tell(Progress("Drawing the figures"))
    together = {
        kind: kind.comparison(logs, summaries) for kind in dict.fromkeys(map(results_type, summaries))
    }
    plots = [(plot.caption, plot) for of_kind in together.values() for plot in of_kind.values()]
    apart = [n for n, summary in enumerate(summaries) if not together[results_type(summary)]]
    for n in apart[:_MOST_DRAWN]:
        own = results_of(logs[n]).figures(summaries[n]).values()
        plots += [(f"Run {n + 1}, {paths[n].name}. {plot.caption}", plot) for plot in own]
    tables = facts.runs(logs, summaries), facts.settings(logs)[0]
    return Result(
        f"{len(logs)} runs compared",
        [f"Only {_MOST_DRAWN} runs have figures of their own."] * (len(apart) > _MOST_DRAWN),
        sheets=[sheet_of(table) for table in tables if len(table.frame)],
        pictures=[Picture(caption, render([plot])) for caption, plot in plots],
    )


def report(paths: Sequence[Path], page: Path, tell: Tell) -> Result:
    """The file dialog has asked about replacing a file, here and in `export`."""
    tell(Progress("Writing the report"))
    results.report(paths, page, replace=True)
    return Result("Report", [f"Wrote {page}."], report=page)


def export(path: Path, table: str, file: Path, tell: Tell) -> Result:
    tell(Progress("Writing the table"))
    (rows,) = results.export(path, table, file, replace=True).values()
    return Result(f"The table {table}", [f"Wrote {file}: {rows} row{'s' * (rows != 1)}."], table=file)
