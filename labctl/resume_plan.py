"""The plan for going on with a log, on the bench that it was on."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from labctl.bench.backends.choice import BUILT_IN, BenchSource, choose_bench, trace_path, wired_bench
from labctl.bench.checkpoint import Checkpoint
from labctl.bench.rig import Blueprint, Rig
from labctl.config.bench_file import logged_bench_file
from labctl.errors import InputError
from labctl.log.reader import Log
from labctl.orchestrator.gap import checkpoint, gap_s
from labctl.orchestrator.plan import Plan, make_plan
from labctl.orchestrator.sources import session_of
from labctl.procedures.training.rules.base import RuleSource
from labctl_drivers.instrument import Clock


def plan_resume(
    log: Log,
    bench: BenchSource | None,
    speed: float | None,
    trace: BenchSource | None,
    redo: Sequence[str] = (),
    rule: RuleSource | None = None,
) -> Plan:
    """`bench` is a bench file for the same instruments, where their addresses have changed."""
    if rule is not None and not log.about.get("adaptive"):
        raise InputError(f"{log.path}: `rule` is for a run with an adaptive rule, and this one had none")
    plan = plan_after(log, bench, speed, trace, rule)
    _require_resumable(log, plan, redo)
    return replace(plan, resumed_log=log, redo=tuple(redo))


def plan_after(
    log: Log,
    bench: BenchSource | None,
    speed: float | None = None,
    trace: BenchSource | None = None,
    rule: Any = None,
) -> Plan:
    """The log's own plan, on its bench, with simulated devices as it left them. Its runner gets `rule`."""
    loaded, logged_rule = session_of(log)
    if source := _bench_source(log, bench, speed):
        blueprint = choose_bench(source, loaded, speed, trace)
    else:
        file = logged_bench_file(log.bench["file"], str(log.path))
        blueprint = wired_bench(log.bench["name"], file, loaded, trace_path(trace))
    plan = make_plan(loaded, blueprint, logged_rule if rule is None else rule)
    connect = partial(_reconnect, blueprint, checkpoint(log), log, plan.procedure.counts_gaps)
    return replace(plan, bench=replace(blueprint, connect=connect))


def _require_resumable(log: Log, plan: Plan, redo: Sequence[str]) -> None:
    procedure, problem = plan.procedure, ""
    if log.status == "running":
        problem = "another run is writing this log"
    elif not procedure.resumable:
        problem = (
            f'"{log.procedure}" cannot be resumed, since its procedure has no way to go on after a gap; '
            f"`labctl run {log.path}` repeats it into a new log"
        )
    elif redo and not procedure.guided:
        problem = f'`redo` is for a screening, and this log is of "{log.procedure}"'
    elif unknown := [name for name in redo if name not in log.devices]:
        problem = f'there is no device "{unknown[0]}"; the tray has {log.devices[0]} to {log.devices[-1]}'
    elif log.status == "finished" and procedure.guided and not redo:
        problem = "the screening has finished; `labctl screen --redo` sweeps a device again"
    elif log.status == "finished" and not redo:
        problem = "the run has finished, so there is nothing to resume"
    elif plan.rule_name != log.about["rule"]:
        problem = f"the run had the rule {log.about['rule']}, and cannot go on with {plan.rule_name}"
    elif not os.access(log.path, os.W_OK):
        problem = "the log is read-only"
    if problem:
        raise InputError(f"{log.path}: {problem}")


def _bench_source(log: Log, bench: BenchSource | None, speed: float | None) -> BenchSource | None:
    """None where only the log's copy of the bench file is left."""
    name: str = log.bench["name"]
    was_wired = "file" in log.bench
    if bench is not None and (bench in BUILT_IN if was_wired else bench != name):
        raise InputError(
            f"{log.path}: the run was on the bench {name}, and cannot go on on {os.fspath(bench)}"
        )
    if not was_wired:
        return name
    # The file comes before the log's copy of it, so that limits that have been tightened since then hold.
    if bench is not None or Path(log.bench["path"]).is_file() or speed is not None:
        return bench or str(log.bench["path"])
    return None


@dataclass(frozen=True)
class _Later:
    clock: Clock
    offset_s: float

    @property
    def instant(self) -> bool:
        return self.clock.instant

    def now(self) -> float:
        return self.clock.now() + self.offset_s


def _reconnect(blueprint: Blueprint, saved: Checkpoint | None, log: Log, counts_gaps: bool) -> Rig:
    time_s = log.bench_time_s()
    rig = blueprint.connect()
    if rig.memory and saved:
        rig.memory.load(saved)
    if counts_gaps and not rig.memory:  # For simulated devices, no time has passed.
        time_s += gap_s(log)
    return rig if rig.exact else replace(rig, clock=_Later(rig.clock, time_s - rig.clock.now()))
