"""Several runs in one table."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from rich import box
from rich.table import Table

from labctl.analysis.summary import Summary
from labctl.cli.console import console, plain, print_json

_STYLES = {"failed": "red", "interrupted": "red", "stopped": "yellow"}


def print_runs(
    summaries: Sequence[Summary],
    as_json: bool,
    unreadable: Sequence[str] = (),
    extra: Mapping[str, str] | None = None,
) -> None:
    if as_json:
        print_json({"runs": [one.as_dict() for one in summaries], "unreadable": unreadable, **(extra or {})})
        return
    rows = [
        {
            "log": Path(one.log).name,
            "started (UTC)": one.started_utc[:16].replace("T", " "),
            "procedure": one.procedure * any(other.procedure != "train" for other in summaries),
            "bench": Path(one.bench).name,
            "sample": one.sample,
            "status": one.status,
            "seed": str(one.seed),
            "steps": str(one.steps),
            "corrections": str(one.corrections) * (one.procedure == "train"),
            "learned": f"{sum(era.learned for era in one.eras)} of {one.planned_eras}"
            * bool(one.planned_eras),
        }
        for one in summaries
    ]
    out = console(sys.stdout)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    names = [name for name in rows[0] if any(row[name] for row in rows)] if rows else []
    for name in names:
        counts = name in ("seed", "steps", "corrections", "learned")
        table.add_column(name, justify="right" if counts else "left", overflow="fold")
    for row in rows:
        table.add_row(*(plain(row[name]) for name in names), style=_STYLES.get(row["status"]))
    if rows:
        out.print(table, soft_wrap=False)
    for problem in unreadable:
        out.print(plain(f"warning: {problem}"), style="yellow")
