"""The plan for going on with a log, on the bench that it was on."""

import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from drivers.instrument import Clock
from labctl.analysis.summary import bench_time
from labctl.bench import wired
from labctl.bench.checkpoint import Checkpoint
from labctl.bench.choice import BUILT_IN, BenchSource, choose_bench, trace_path
from labctl.bench.rig import Blueprint, Rig
from labctl.config.bench_file import logged_bench_file
from labctl.config.loading import LoadedSession
from labctl.errors import InputError
from labctl.log.reader import Log
from labctl.orchestrator import left_off
from labctl.orchestrator.plan import Plan, make_plan
from labctl.orchestrator.sources import session_of


def plan_resumption(
    log: Log, bench: BenchSource | None, speed: float | None, trace: BenchSource | None
) -> Plan:
    """`bench` is a bench file for the same instruments, where their addresses have changed."""
    if log.status == "running":
        raise InputError(f"{log.path}: another run is writing this log")
    if log.status == "finished":
        raise InputError(f"{log.path}: the run has finished, so there is nothing to resume")
    if not os.access(log.path, os.W_OK):
        raise InputError(f"{log.path}: the log is read-only")
    loaded, rule = session_of(log)
    blueprint = _blueprint(log, loaded, bench, speed, trace)
    connect = partial(_reconnect, blueprint, left_off.checkpoint(log), bench_time(log))
    return replace(make_plan(loaded, replace(blueprint, connect=connect), rule), earlier=log)


def _blueprint(
    log: Log, loaded: LoadedSession, bench: BenchSource | None, speed: float | None, trace: BenchSource | None
) -> Blueprint:
    name, was_wired = log.bench["name"], "file" in log.bench
    if bench is not None and (bench in BUILT_IN if was_wired else bench != name):
        raise InputError(
            f"{log.path}: the run was on the bench {name}, and cannot go on on {os.fspath(bench)}"
        )
    if not was_wired:
        return choose_bench(name, loaded, speed, trace)
    # The file comes before the log's copy of it, so that limits that have been tightened since then hold.
    if bench is not None or Path(log.bench["path"]).is_file() or speed is not None:
        return choose_bench(bench or log.bench["path"], loaded, speed, trace)
    return wired.blueprint(
        name, logged_bench_file(log.bench["file"], str(log.path)), loaded, trace_path(trace)
    )


@dataclass(frozen=True)
class _Later:
    clock: Clock
    offset_s: float

    @property
    def instant(self) -> bool:
        return self.clock.instant

    def now(self) -> float:
        return self.clock.now() + self.offset_s


def _reconnect(blueprint: Blueprint, checkpoint: Checkpoint | None, time_s: float) -> Rig:
    rig = blueprint.connect()
    if rig.memory and checkpoint:
        rig.memory.load(checkpoint)
    return rig if rig.exact else replace(rig, clock=_Later(rig.clock, time_s - rig.clock.now()))
