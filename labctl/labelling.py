"""Letting a trained network label new rows."""

import logging
import os
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from labctl.bench.backends.choice import BenchSource
from labctl.bench.bench import Bench
from labctl.bench.preflight import preflight, require_passed
from labctl.computer.awake import staying_awake
from labctl.errors import InputError, InstrumentError
from labctl.log.reader import Log
from labctl.orchestrator.gap import require_same_bench
from labctl.orchestrator.lifecycle import describe_bench
from labctl.orchestrator.signals import raising_signals
from labctl.paths import user_path
from labctl.procedures.classifying.learning import TRAINED, winner
from labctl.procedures.classifying.tables.new_rows import read_new_rows
from labctl.procedures.classifying.tables.task import Task
from labctl.resume_plan import plan_after
from labctl.saving import check_target, saving
from labctl.spreadsheet import write_csv
from labctl_sim.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

FilePath = str | os.PathLike[str]

_DRIFT_ROWS = 30
_MOST_DRIFT = 0.25
_WARN = logging.getLogger("labctl").warning


def label(
    log: FilePath,
    table: FilePath,
    output: FilePath | None = None,
    *,
    bench: BenchSource | None = None,
    sheet: str = "",
    allow_drift: bool = False,
    replace: bool = False,
    warn: Callable[[str], object] = _WARN,
) -> "pd.DataFrame":
    """The rows of `table`, with the class that the network of a finished `classify` run gives each.

    The columns `predicted` and `lead_a` are added, and with `output` all is written as CSV. Only reads are
    applied, on the bench of the run; `bench` is its file, where the addresses have changed. Devices that have
    drifted since the run's test are refused, unless `allow_drift`.
    """
    import pandas as pd

    opened = Log(log)
    if opened.procedure != "classify" or opened.about["manual"]:
        raise InputError(f"{opened.path}: labelling takes the log of a run that classifies, such as iris")
    if opened.status != "finished":
        raise InputError(f"{opened.path}: the run is {opened.status}; let it finish, or use `labctl resume`")
    if output is not None:
        check_target(user_path(output), replace)
    task = Task.in_log(opened)
    rows, levels, notes = read_new_rows(user_path(table), sheet, task)
    for note in notes:
        warn(note)
    currents = _measure(opened, task, levels, bench, warn if allow_drift else None)
    answers = [winner(one) if np.isfinite(one).all() else None for one in currents]
    headings = [heading or f"column {n}" for n, heading in enumerate(rows.headings, 1)]
    frame = pd.DataFrame(dict(enumerate(rows.columns)))
    frame[len(headings)] = [task.classes[one[0]] if one else "" for one in answers]
    frame[len(headings) + 1] = [one[1] if one else np.nan for one in answers]
    frame.columns = pd.Index(_distinct([*headings, "predicted", "lead_a"]))
    if output is not None:
        with saving(user_path(output), replace) as file:
            write_csv(file, [frame], decimal_comma=rows.mark == ",", numerals=True)
    return frame


def _measure(
    log: Log, task: Task, levels: Floats, source: BenchSource | None, drifted: Callable[[str], object] | None
) -> Floats:
    """NaN for a row with no levels."""
    plan = plan_after(log, source)
    read_v, currents = plan.session.read.voltage, np.full((len(levels), len(task.classes)), np.nan)
    with (
        staying_awake(None if plan.bench.simulated else _WARN),
        raising_signals(),
        plan.open_bench() as bench,
    ):
        require_same_bench(log, describe_bench(plan.bench, bench), plan.bench.simulated)
        if plan.bench.needs_preflight:
            require_passed(list(preflight(bench)))
        if not plan.bench.has_truth and (drift := _drift(log, task, bench, read_v)) > _MOST_DRIFT:
            said = f"the devices have changed since {log.path.name}: their currents differ by {drift:.0%}"
            if drifted is None:
                raise InstrumentError(f"{said}. Train them again, or label all the same with --allow-drift")
            drifted(said)
        for row in np.flatnonzero(np.isfinite(levels).all(axis=1)):
            currents[row] = bench.read_all((levels[row] * read_v).tolist()).currents_a
    return currents


def _drift(log: Log, task: Task, bench: Bench, read_v: float) -> float:
    """Read some test rows again. Only the differences between the outputs count, as for a class."""
    tested = [row for row in log.records("answers") if row["stage"] == TRAINED]
    tested = tested[:: 1 + (len(tested) - 1) // _DRIFT_ROWS]
    logged = log.array("measurements", [f"current_{n}_a" for n in range(bench.outputs)])
    then = np.array([logged[row["step"]].tolist() for row in tested])
    now = np.array(
        [bench.read_all((task.levels[row["row"] - 1] * read_v).tolist()).currents_a for row in tested]
    )
    then, now = (amps - amps.mean(axis=1, keepdims=True) for amps in (then, now))
    return float(np.linalg.norm(now - then) / np.linalg.norm(then))


def _distinct(names: list[str]) -> list[str]:
    """The last of a name keeps it, so `predicted` is always the new column."""
    return [name + f" (column {n})" * (name in names[n:]) for n, name in enumerate(names, 1)]
