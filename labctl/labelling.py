"""Letting a trained network label new rows."""

import dataclasses
import logging
import os
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from labctl.api import prepare
from labctl.bench.backends.choice import BenchSource
from labctl.errors import InputError, InstrumentError
from labctl.log.reader import Log
from labctl.orchestrator.gap import require_same_bench
from labctl.paths import user_path
from labctl.procedures.classifying.answering import NewRows
from labctl.procedures.classifying.results import ClassifyingResults
from labctl.procedures.classifying.tables.new_rows import read_new_rows
from labctl.resume_plan import plan_after
from labctl.saving import check_target, saving
from labctl.spreadsheet import write_csv

if TYPE_CHECKING:
    import pandas as pd

FilePath = str | os.PathLike[str]

_WARN = logging.getLogger("labctl").warning


def label(
    log: FilePath,
    table: FilePath,
    output: FilePath | None = None,
    *,
    bench: BenchSource | None = None,
    sheet: str = "",
    new_log: FilePath | None = None,
    allow_drift: bool = False,
    replace: bool = False,
    warn: Callable[[str], object] = _WARN,
) -> "pd.DataFrame":
    """The rows of `table`, with the class that the network of a finished `classify` run gives each.

    The columns `predicted` and `lead_a` are added, and with `output` all is written as CSV. Only reads are
    applied, on the bench of the run; `bench` is its file, where the addresses have changed. Devices that have
    drifted since the run's test are refused, unless `allow_drift`. The reads go into `new_log`, which by
    default is named as a run's log is. The frame's `attrs["log"]` has its path.
    """
    import pandas as pd

    opened = Log(log)
    if opened.procedure != "classify" or opened.about["manual"] or "labelled" in opened.about:
        raise InputError(
            f"{opened.path}: labelling takes the log of a run that trained a classifier, such as iris"
        )
    if opened.status != "finished":
        raise InputError(f"{opened.path}: the run is {opened.status}; let it finish, or use `labctl resume`")
    if output is not None:
        check_target(user_path(output), replace)
    results = ClassifyingResults(opened)
    rows, levels, notes = read_new_rows(user_path(table), sheet, results.task)
    same_bench = partial(require_same_bench, opened)
    new = NewRows(
        opened, results.task, rows.source, levels, notes + results.doubts(), allow_drift, same_bench
    )
    plan = dataclasses.replace(plan_after(opened, bench, rule=new), name="label")
    for warning in plan.warnings:
        warn(warning)
    summary = prepare(plan, new_log).execute()
    if summary.status != "finished":
        raise InstrumentError(summary.reason)
    for warning in summary.warnings[len(plan.warnings) :]:
        warn(warning)
    read = {one["row"]: (one["answer"], one["lead_a"]) for one in Log(summary.log).records("answers")}
    answers = [read.get(row + 1, ("", np.nan)) for row in range(len(levels))]
    headings = [heading or f"column {n}" for n, heading in enumerate(rows.headings, 1)]
    frame = pd.DataFrame(dict(enumerate(rows.columns)))
    frame[len(headings)] = [name for name, _ in answers]
    frame[len(headings) + 1] = [lead_a for _, lead_a in answers]
    frame.columns = pd.Index(_distinct([*headings, "predicted", "lead_a"]))
    if output is not None:
        with saving(user_path(output), replace) as file:
            write_csv(file, [frame], decimal_comma=rows.mark == ",", numerals=True)
    frame.attrs["log"] = summary.log
    return frame


def _distinct(names: list[str]) -> list[str]:
    """The last of a name keeps it, so `predicted` is always the new column."""
    return [name + f" (column {n})" * (name in names[n:]) for n, name in enumerate(names, 1)]
