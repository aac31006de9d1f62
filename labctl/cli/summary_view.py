"""A run's summary for the terminal."""

import math
import sys
from collections.abc import Mapping

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from labctl.analysis.summary import EraSummary, Summary
from labctl.cli.console import console, plain, print_json
from labctl.cli.device_view import print_findings
from labctl.config.units import format_duration, format_quantity

_BLOCKS = "▁▂▃▄▅▆▇█"
_ASCII_BLOCKS = "_.:-=+*#"
_SPARK_WIDTH = 16
_UNENDED = {
    "running": "still being written",
    "interrupted": "the writer died without closing the log; every step shown is whole",
}


def sparkline(rates: list[float], blocks: str = _BLOCKS) -> str:
    """Rates from 0 to 1. Only a rate of exactly 0 gets the lowest block."""
    group = max(1, math.ceil(len(rates) / _SPARK_WIDTH))
    parts = (rates[start : start + group] for start in range(0, len(rates), group))
    return "".join(blocks[math.ceil(sum(part) / len(part) * (len(blocks) - 1))] for part in parts)


def print_summary(
    summary: Summary, as_json: bool, extra: Mapping[str, str] | None = None, with_warnings: bool = True
) -> None:
    if as_json:
        print_json({**summary.as_dict(), **(extra or {})})
        return
    out = console(sys.stdout)
    kind = "simulated" if summary.simulated else "real instruments"
    started = summary.started_utc[:19].replace("T", " ")
    reason = summary.reason or _UNENDED.get(summary.status, "no reason was given")
    out.print(plain(f"{summary.log}: {summary.status} ({reason})"), style="bold")
    out.print(
        plain(f"{summary.session} on {summary.bench} ({kind}), seed {summary.seed}, started {started} UTC")
    )
    labelled = [
        ("sample", summary.sample),
        ("operator", summary.operator),
        *(("note", n) for n in summary.notes),
    ]
    for label, text in labelled:
        if text:
            out.print(plain(f"{label}: {text}"))
    (_print_training if summary.procedure == "train" else print_findings)(out, summary)
    for warning in summary.warnings if with_warnings else ():
        out.print(plain(f"warning: {warning}"), style="yellow")


def _print_training(out: Console, summary: Summary) -> None:
    if summary.eras:
        out.print(_era_table(summary, _ASCII_BLOCKS if out.options.ascii_only else _BLOCKS), soft_wrap=False)
    learned = sum(era.learned for era in summary.eras)
    out.print(
        f"Learned {learned} of {summary.planned_eras} eras with the rule {plain(summary.rule)}.", style="bold"
    )
    out.print(
        f"{summary.steps} steps, {summary.corrections} corrections, "
        f"{format_duration(summary.bench_time_s)} of bench time, {format_quantity(summary.energy_j, 'J', 3)}."
    )
    if summary.steps_in_compliance:
        out.print(f"A source reached its current limit in {summary.steps_in_compliance} steps.")
    if summary.status in ("stopped", "failed", "interrupted") and summary.planned_steps:
        out.print("`labctl resume` goes on from here.")


def _era_table(summary: Summary, blocks: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("era", justify="right")
    table.add_column("targets", overflow="fold")
    table.add_column("result", overflow="fold")
    for name in ("steps", "corrections"):
        table.add_column(name, justify="right", no_wrap=True)
    table.add_column("error by epoch", no_wrap=True)
    table.add_column("last", justify="right", no_wrap=True)
    for era in summary.eras:
        table.add_row(
            str(era.era),
            " ".join(map(str, era.pattern)),
            _result(era, summary.status),
            str(era.steps),
            str(era.corrections),
            sparkline(era.error_by_epoch, blocks),
            f"{era.error_by_epoch[-1]:.0%}" if era.error_by_epoch else "",
        )
    return table


def _result(era: EraSummary, status: str) -> Text:
    if not era.complete:
        return Text("under way" if status == "running" else "cut short", "yellow")
    if era.learned:
        return Text("learned (known at start)" if era.known_at_start else "learned", "green")
    return Text("not learned", "red")
