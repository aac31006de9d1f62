"""What scripts call. The command line is built on the same functions."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from labctl.analysis.summary import Summary
from labctl.bench.bench import Bench
from labctl.bench.choice import BenchSource, choose_bench
from labctl.config.loading import SessionSource, load
from labctl.config.session import Session
from labctl.log.reader import Log
from labctl.orchestrator.plan import Plan, make_plan
from labctl.orchestrator.run import Run
from labctl.orchestrator.signals import raising_signals
from labctl.orchestrator.stream import Subscriber
from labctl.procedures.rules import Rule

FilePath = str | os.PathLike[str]
Overrides = Mapping[str, Any] | None


def load_session(session: SessionSource, *, overrides: Overrides = None, seed: int | None = None) -> Session:
    """A session from a shipped name, a path, or a mapping laid out like the file."""
    return load(session, overrides, seed).session


def check(
    session: SessionSource,
    bench: BenchSource = "sim",
    *,
    overrides: Overrides = None,
    seed: int | None = None,
    rule: Rule | None = None,
    speed: float | None = None,
) -> Plan:
    """A dry run, which touches no instrument. Raises InputError for whatever a run would refuse."""
    loaded = load(session, overrides, seed)
    return make_plan(loaded, choose_bench(bench, loaded, speed), rule)


def prepare(plan: Plan, log: FilePath | None = None) -> Run:
    """A run that has not begun, for callers that want to pause or stop it or add notes."""
    return Run(plan, _unused_name(plan.name) if log is None else Path(log).expanduser())


def run(
    session: SessionSource,
    bench: BenchSource = "sim",
    log: FilePath | None = None,
    *,
    overrides: Overrides = None,
    seed: int | None = None,
    rule: Rule | None = None,
    speed: float | None = None,
    on_event: Subscriber | None = None,
) -> Summary:
    """Run a session to its end, into a new log.

    `overrides` maps dotted keys to values as a session file writes them: {"correction.voltage": "-3 V"}.
    Without `log`, the log goes to the current folder, named after the session and the time.
    """
    prepared = prepare(check(session, bench, overrides=overrides, seed=seed, rule=rule, speed=speed), log)
    if on_event:
        prepared.subscribe(on_event)
    return prepared.execute()


@contextmanager
def open_bench(
    bench: BenchSource = "sim",
    session: SessionSource = "paper",
    *,
    overrides: Overrides = None,
    seed: int | None = None,
    speed: float | None = None,
) -> Iterator[Bench]:
    """The Bench itself, made safe on leaving. `session` gives the network, the read pulse and the limits."""
    plan = check(session, bench, overrides=overrides, seed=seed, rule=lambda *mistake: [], speed=speed)
    with raising_signals(), plan.open_bench() as opened:
        yield opened


def open_log(path: FilePath) -> Log:
    return Log(path)


def _unused_name(session: str) -> Path:
    stem = f"{session}-{datetime.now():%Y%m%d-%H%M%S}"
    paths = (Path(f"{stem}.h5" if n == 1 else f"{stem}-{n}.h5") for n in count(1))
    return next(path for path in paths if not os.path.lexists(path))
