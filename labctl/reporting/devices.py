"""The report's figures and tables for sessions on single devices."""

from typing import TYPE_CHECKING

import pandas as pd

from labctl.analysis.figures import COLOURS, Plot, legend_above
from labctl.analysis.resistances import resistances
from labctl.analysis.screening_tables import WIRING_KEY, ranking_cells, wiring_cells
from labctl.analysis.summary import Summary
from labctl.analysis.tables import Table
from labctl.curves.plots import gallery
from labctl.curves.reading.logs import sweep_at
from labctl.log.reader import Log

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_PER_GALLERY = 24
_CAPTIONS = {
    "forming": "The resistance read after each forming pulse.",
    "pulse": "The resistance read after each pulse: potentiation, then depression.",
    "retention": "The resistance against the time since the first read of the written state.",
    "endurance": "The resistance read after each set and each reset.",
}


def device_plots(log: Log, summary: Summary) -> dict[str, Plot]:
    """By the names of their files. A screening's loops come best first."""
    if log.procedure in _CAPTIONS:
        return _resistance_plot(log)
    rows = summary.results.get("ranking", summary.results["curves"])
    with log.held_open():
        curves = [sweep_at(log, row["step"], _title(row, summary)) for row in rows]
    pages = [curves[start : start + _PER_GALLERY] for start in range(0, len(curves), _PER_GALLERY)]
    return {"loops" + f"-{n}" * (len(pages) > 1): gallery(page) for n, page in enumerate(pages, 1)}


def device_tables(summary: Summary) -> list[Table]:
    return [
        Table(pd.DataFrame(wiring_cells(summary.results.get("wiring", ()))), f"Wiring. {WIRING_KEY}"),
        Table(pd.DataFrame(ranking_cells(summary.results.get("ranking", ()))), "Ranking"),
    ]


def _title(row: dict[str, object], summary: Summary) -> str:
    if "rank" not in row:
        return summary.sample or summary.session
    return f"{row['rank']}. {row['device']}" + ", chosen" * bool(row["chosen"])


def _resistance_plot(log: Log) -> dict[str, Plot]:
    found = resistances(log.session, log.array("measurements"))
    ohms = [value for line in found.lines for value in line.ohms.tolist() if value > 0]
    if not ohms:
        return {}
    low, high = min(ohms), max(ohms)

    def draw(figure: "SubFigure") -> None:
        from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

        axes = figure.subplots()
        for line, colour in zip(found.lines, COLOURS, strict=False):
            style = "." if log.procedure == "pulse" else ".-"
            axes.plot(line.x, line.ohms, style, color=colour, label=line.label, linewidth=0.8)
        axes.set(xlabel=found.x_name + f" ({found.x_unit})" * bool(found.x_unit), ylabel="Resistance")
        axes.set(xscale="log" if found.x_logarithmic else "linear", yscale="log")
        axes.set_ylim(low / 1.7, high * 1.7)  # A steady device should look steady.
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
        axes.yaxis.set_major_formatter(EngFormatter("Ω"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        if len(found.lines) > 1:
            legend_above(figure, axes)

    return {log.procedure: Plot(_CAPTIONS[log.procedure], 3.6, draw)}
