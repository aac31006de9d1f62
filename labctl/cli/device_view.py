"""What a session on single devices found, for the terminal."""

from rich import box
from rich.console import Console
from rich.table import Table

from labctl.analysis.screening_tables import WIRING_KEY, Cells, ranking_cells, wiring_cells
from labctl.analysis.summary import Summary
from labctl.cli.console import plain
from labctl.config.units import format_duration, format_quantity


def print_findings(out: Console, summary: Summary) -> None:
    _print_table(out, ranking_cells(summary.results.get("ranking", ())))
    if wiring := summary.results.get("wiring"):
        out.print(f"Wiring. {WIRING_KEY}")
        _print_table(out, wiring_cells(wiring))
    for sentence in summary.outcome:
        out.print(plain(sentence), style="bold")
    out.print(
        f"{summary.steps} waveform{'s' * (summary.steps != 1)}, {format_duration(summary.bench_time_s)} of "
        f"bench time, {format_quantity(summary.energy_j, 'J', 3)}."
    )
    if summary.steps_in_compliance:
        out.print(f"The source reached its current limit in {summary.steps_in_compliance}.")
    if summary.results.get("left") and summary.status != "running":
        out.print(plain(f"`labctl screen {summary.log}` goes on from {summary.results['left'][0]}."))


def _print_table(out: Console, rows: Cells) -> None:
    if rows:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
        for heading in rows[0]:
            table.add_column(heading, overflow="fold")
        for row in rows:
            table.add_row(*map(plain, row.values()))
        out.print(table, soft_wrap=False)
