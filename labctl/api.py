"""What scripts call. The command line is built on the same functions."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from labctl.bench import preflight as checks
from labctl.bench.backends.choice import (
    BUILT_IN,
    BenchSource,
    bench_chooser,
    choose_bench,
    default_session,
    trace_path,
)
from labctl.bench.backends.wired import connect, turn_off
from labctl.bench.bench import Bench
from labctl.computer.awake import staying_awake
from labctl.config.bench_file import load_bench_file
from labctl.config.loading import SessionSource
from labctl.errors import InputError, InstrumentError, UnsafeError
from labctl.log.reader import Log
from labctl.notebook.progress import CellProgress, in_notebook
from labctl.orchestrator.controls import Operator
from labctl.orchestrator.plan import Plan, make_idle_plan, make_plan
from labctl.orchestrator.run import Run
from labctl.orchestrator.series import Series
from labctl.orchestrator.signals import raising_signals, unheard_signals
from labctl.orchestrator.sources import load_source
from labctl.orchestrator.stream import Subscriber
from labctl.paths import portable_name, user_path
from labctl.procedures.base.summary import Summary
from labctl.procedures.training.rules.base import RuleSource
from labctl.resume_plan import plan_resume
from labctl_drivers.instrument import Finding

FilePath = str | os.PathLike[str]
Overrides = Mapping[str, Any] | None


def load_session(session: SessionSource, *, overrides: Overrides = None, seed: int | None = None) -> Any:
    """A session from a shipped name, a path, a log, or a mapping laid out like the file."""
    return load_source(session, overrides, seed)[0].session


def check(
    session: SessionSource,
    bench: BenchSource = "sim",
    *,
    overrides: Overrides = None,
    seed: int | None = None,
    rule: RuleSource | None = None,
    speed: float | None = None,
    trace: FilePath | None = None,
) -> Plan:
    """A dry run, which touches no instrument. Raises InputError for whatever a run would refuse."""
    loaded, logged_rule = load_source(session, overrides, seed)
    return make_plan(loaded, choose_bench(bench, loaded, speed, trace), logged_rule if rule is None else rule)


def prepare(
    plan: Plan, log: FilePath | None = None, *, operator: Operator | None = None, allow_wired: bool = False
) -> Run:
    """A run that has not begun, for callers that want to pause or stop it or add notes."""
    if operator and not plan.procedure.guided:
        raise InputError(f'an operator is for a screening, not for "{plan.session.procedure}"')
    prepared = Run(plan, unused_log_name(plan.name) if log is None else user_path(log), operator)
    prepared.allow_wired = allow_wired
    return prepared


def run(
    session: SessionSource,
    bench: BenchSource = "sim",
    log: FilePath | None = None,
    *,
    overrides: Overrides = None,
    seed: int | None = None,
    rule: RuleSource | None = None,
    speed: float | None = None,
    trace: FilePath | None = None,
    on_event: Subscriber | None = None,
    operator: Operator | None = None,
    allow_wired: bool = False,
) -> Summary:
    """Run a session to its end, into a new log.

    `overrides` maps dotted keys to values as a session file writes them: {"correction.voltage": "-3 V"}.
    Without `log`, the log goes to the current folder, named after the session and the time.
    `operator` answers each Prompt of a screening; a simulated tray can do without one.
    `allow_wired` lets a procedure for a single device go on where the bench's outputs carry current.
    """
    prepared = prepare(
        check(session, bench, overrides=overrides, seed=seed, rule=rule, speed=speed, trace=trace),
        log,
        operator=operator,
        allow_wired=allow_wired,
    )
    return _execute(prepared, on_event)


def prepare_resume(
    log: FilePath,
    bench: BenchSource | None = None,
    *,
    speed: float | None = None,
    trace: FilePath | None = None,
    redo: Sequence[str] = (),
    operator: Operator | None = None,
    rule: RuleSource | None = None,
    allow_wired: bool = False,
) -> Run:
    """A run that will go on with a log. `bench` is a bench file, where the addresses have changed."""
    names = [redo] if isinstance(redo, str) else redo
    return prepare(
        plan_resume(Log(log), bench, speed, trace, names, rule),
        log,
        operator=operator,
        allow_wired=allow_wired,
    )


def resume(
    log: FilePath,
    bench: BenchSource | None = None,
    *,
    speed: float | None = None,
    trace: FilePath | None = None,
    on_event: Subscriber | None = None,
    redo: Sequence[str] = (),
    operator: Operator | None = None,
    rule: RuleSource | None = None,
    allow_wired: bool = False,
) -> Summary:
    """Go on with a run that did not finish, from its next step and on the bench that it was on.

    `rule` is the run's adaptive rule, unless that is registered. A log holds any other rule itself.
    """
    return _execute(
        prepare_resume(
            log,
            bench,
            speed=speed,
            trace=trace,
            redo=redo,
            operator=operator,
            rule=rule,
            allow_wired=allow_wired,
        ),
        on_event,
    )


def run_series(
    sessions: Sequence[SessionSource],
    folder: FilePath,
    bench: BenchSource = "sim",
    *,
    overrides: Overrides = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    repeat: int = 1,
    carry: bool = False,
    on_event: Subscriber | None = None,
    operator: Operator | None = None,
    allow_wired: bool = False,
) -> list[Summary]:
    """Each session with each combination of the sweep's values, `repeat` times with the seed counting up.

    With `carry`, each run gets the simulated devices as the one before left them.
    """
    listed = [sessions] if isinstance(sessions, str) else sessions
    series = Series(
        listed, bench_chooser(bench), user_path(folder), overrides or {}, sweep or {}, repeat, carry
    )
    if series.needs_operator and not operator:
        raise InputError("someone has to move the probes in this series; give an operator")
    summaries, bar = [], CellProgress(len(series))
    with staying_awake():
        for prepared in series:
            assert isinstance(prepared, Run)
            prepared.operator, prepared.allow_wired = operator, allow_wired
            summaries.append(_execute(prepared, on_event, bar))
            if summaries[-1].status != "finished":
                break
    return summaries


def _execute(prepared: Run, on_event: Subscriber | None, bar: CellProgress | None = None) -> Summary:
    if in_notebook():
        (bar or CellProgress()).follow(prepared)
    if on_event:
        prepared.subscribe(on_event)
    return prepared.execute()


@contextmanager
def open_bench(
    bench: BenchSource = "sim",
    session: SessionSource | None = None,
    *,
    overrides: Overrides = None,
    seed: int | None = None,
    speed: float | None = None,
    trace: FilePath | None = None,
    preflight: bool = True,
) -> Iterator[Bench]:
    """The Bench itself, made safe on leaving. Real and emulated benches must pass the preflight first.

    `session` gives the network, the read and the limits. The default is the paper's, fitted to the bench.
    Nothing is logged. For work by hand with a log, run `check(...).by_hand()`.
    """
    source = default_session(bench) if session is None else session
    loaded = load_source(source, overrides, seed)[0]
    plan = make_idle_plan(loaded, choose_bench(bench, loaded, speed, trace))
    warn = logging.getLogger("labctl").warning
    if unheard := unheard_signals():
        warn(unheard)
    with (
        staying_awake(None if plan.bench.simulated else warn),
        raising_signals(),
        plan.open_bench() as opened,
    ):
        if preflight and plan.bench.needs_preflight:
            checks.require_passed(list(checks.preflight(opened)))
        yield opened


def preflight(
    bench: BenchSource,
    session: SessionSource | None = None,
    *,
    overrides: Overrides = None,
    trace: FilePath | None = None,
) -> list[Finding]:
    """Test the wiring at read voltage. An instrument's fault is a failed finding, unless it is unsafe.

    A bench file with no outputs has only its instruments checked, with no voltage.
    """
    findings: list[Finding] = []
    file = load_bench_file(bench) if session is None and not overrides and bench not in BUILT_IN else None
    try:
        if file and not file.outputs:
            rig = connect(file, 1, 0, trace_path(trace))
            with rig.held:
                untested = Finding("device", "ok", "not tested, since an open or a short is a result here")
                return [*checks.instrument_findings(rig), untested]
        with open_bench(bench, session, overrides=overrides, trace=trace, preflight=False) as opened:
            if not opened.outputs:
                raise InputError("the preflight is for a network, and this session measures single devices")
            findings.extend(checks.preflight(opened))
    except UnsafeError:
        raise
    except InstrumentError as error:
        findings.append(Finding("instruments", "failed", str(error)))
    return findings


def off(
    bench: BenchSource, *, trace: FilePath | None = None, tell: Callable[[str], object] = lambda line: None
) -> list[str]:
    """Turn every output off, even under a run. Raises UnsafeError unless each source confirms it.

    Returns a line about each instrument; `tell` gets them too, even if another instrument fails.
    """
    lines = []
    if bench in BUILT_IN:
        found: Iterable[str] = [f"the bench {bench} exists only within a run, so nothing is on"]
    else:
        found = turn_off(load_bench_file(bench, to_turn_off=True), trace_path(trace))
    for line in found:
        lines.append(line)
        tell(line)
    return lines


def open_log(path: FilePath) -> Log:
    """Read a log, even one that is still being written. No plug-in is needed, and none is run."""
    return Log(path)


def unused_log_name(session: str, folder: Path = Path()) -> Path:
    stem = f"{portable_name(session[:100])}-{datetime.now():%Y%m%d-%H%M%S}"
    paths = (folder / (f"{stem}.h5" if n == 1 else f"{stem}-{n}.h5") for n in count(1))
    return next(path for path in paths if not os.path.lexists(path))
