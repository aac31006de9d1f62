"""`labctl run` and `labctl resume`."""

from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli.console import report, reporting_errors, say
from labctl.cli.ending import Ending
from labctl.cli.options import (
    AllowWiredOption,
    BenchOption,
    JsonOption,
    OnEndOption,
    SeedOption,
    SetOption,
    SpeedOption,
    TraceOption,
    plan_from,
)
from labctl.computer.awake import staying_awake
from labctl.paths import user_path

if TYPE_CHECKING:
    from labctl.orchestrator.run import Run
    from labctl.orchestrator.series import Series
    from labctl.procedures.base.summary import Summary


def run(
    sessions: Annotated[
        list[str],
        typer.Argument(metavar="SESSION...", help="Session files, logs, or names from `labctl sessions`."),
    ],
    bench: BenchOption = "sim",
    log: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="LOG",
            help="The new log, or a folder for several runs. Default: SESSION-DATE-TIME, here.",
        ),
    ] = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    repeat: Annotated[
        int | None, typer.Option("--repeat", metavar="N", help="Run each N times, with the seed counting up.")
    ] = None,
    sweeps: Annotated[
        list[str] | None,
        typer.Option(
            "--sweep", metavar="KEY=A,B,...", help="A run for each value, or for each of 1..5. Repeatable."
        ),
    ] = None,
    carry: Annotated[
        bool, typer.Option("--carry", help="Give each run the simulated devices as the last one left them.")
    ] = False,
    go_on: Annotated[
        bool, typer.Option("--continue", help="Go on with a series that was cut short, in the folder -o.")
    ] = False,
    speed: SpeedOption = None,
    trace: TraceOption = None,
    allow_wired: AllowWiredOption = False,
    as_json: JsonOption = False,
    on_end: OnEndOption = None,
) -> None:
    """Run a session and write its log, or several in turn. Ctrl-C stops safely."""
    with reporting_errors(as_json):
        from labctl.api import prepare, prepare_resume
        from labctl.bench.backends.choice import BUILT_IN, bench_chooser, trace_path
        from labctl.config.document import parse_assignments, parse_sweeps
        from labctl.errors import InputError
        from labctl.orchestrator.series import Series
        from labctl.saving import LOG_SUFFIXES

        ending = Ending(on_end)
        if len(sessions) == 1 and repeat is None and not (sweeps or carry or go_on):
            plan = plan_from(sessions[0], bench, settings, seed, speed, trace)
            _run_one(prepare(plan, log, allow_wired=allow_wired), as_json, ending)
        folder = user_path(log or f"runs-{datetime.now():%Y%m%d-%H%M%S}")
        if go_on and not (log and folder.is_dir()):
            raise InputError(
                "--continue needs the folder of a series as -o; for one log, use `labctl resume`"
            )
        if folder.suffix.lower() in LOG_SUFFIXES:
            raise InputError(f"{folder}: each run gets a log of its own, so give -o a folder")
        file, wire_log = bench if bench in BUILT_IN else user_path(bench).absolute(), trace_path(trace)
        series = Series(
            sessions,
            bench_chooser(bench, speed, trace),
            folder,
            parse_assignments(settings or []) | ({} if seed is None else {"seed": seed}),
            parse_sweeps(sweeps or []),
            1 if repeat is None else repeat,
            carry,
            "--set or --sweep" if sweeps else "--set",
            (lambda path: prepare_resume(path, file, speed=speed, trace=wire_log)) if go_on else None,
        )
        _run_series(series, allow_wired, as_json, ending)


def resume(
    log: Annotated[str, typer.Argument(metavar="LOG", help="The log of a run that did not finish.")],
    bench: Annotated[
        str | None,
        typer.Option(
            "--bench", metavar="FILE", help="For the same instruments at new addresses. Default: the run's."
        ),
    ] = None,
    speed: SpeedOption = None,
    trace: TraceOption = None,
    allow_wired: AllowWiredOption = False,
    as_json: JsonOption = False,
    on_end: OnEndOption = None,
) -> None:
    """Go on with a run from its next step, into the same log."""
    with reporting_errors(as_json):
        from labctl.api import prepare_resume

        ending = Ending(on_end)
        prepared = prepare_resume(log, bench, speed=speed, trace=trace, allow_wired=allow_wired)
        _run_one(prepared, as_json, ending)


def _run_one(prepared: "Run", as_json: bool, ending: Ending) -> None:
    raise typer.Exit(run_and_print(prepared, as_json, ending))


@staying_awake()
def run_and_print(
    prepared: "Run", as_json: bool, ending: Ending, then: "Callable[[Summary], None]" = lambda summary: None
) -> int:
    """Returns the exit status. The user's command comes last, so that it can delay nothing."""
    from labctl.cli.summary_view import print_summary

    with ending.telling_failure():
        summary, status, problem = execute(prepared, ending)
    try:
        print_summary(summary, as_json, problem, with_warnings=False)
        then(summary)
    finally:
        ending.tell(summary, problem)
    return status


@staying_awake()
def _run_series(series: "Series", allow_wired: bool, as_json: bool, ending: Ending) -> None:
    """A stop or a fault ends the whole series."""
    from labctl.cli.runs_view import print_runs
    from labctl.log.reader import Log
    from labctl.procedures.base.results import summarize

    summaries: list[Summary] = []
    status, left = 0, series.unfinished
    problem: dict[str, str] = {}
    try:
        with ending.telling_failure():
            for number, prepared in enumerate(series, 1):
                if isinstance(prepared, Log):
                    summaries.append(summarize(prepared))
                    continue
                say(f"Run {number} of {len(series)}", "bold")
                prepared.allow_wired = allow_wired
                summary, status, problem = execute(prepared, ending)
                allow_wired = prepared.allow_wired  # One yes serves the whole series.
                summaries.append(summary)
                goes_on = not status and summary.status == "finished"
                late = ending.tell(summary, problem, (left := max(0, left - 1)) if goes_on else 0)
                if (status := status or late) or not goes_on:
                    break
                if left:
                    ending.expect(None)
    except Exception as error:
        if not summaries:
            raise
        status, problem = report(error), {"error": str(error)}
    print_runs(summaries, as_json, extra=problem)
    raise typer.Exit(status)


def execute(prepared: "Run", ending: Ending | None = None) -> "tuple[Summary, int, dict[str, str]]":
    """The summary, the exit status, and the error if there was one."""
    from labctl.cli.operator import ask_at_terminal, confirm_at_terminal
    from labctl.cli.progress import Progress
    from labctl.log.reader import Log
    from labctl.procedures.base.results import summarize

    (ending or Ending(None)).expect(prepared)
    prepared.subscribe(progress := Progress(prepared))
    if prepared.operator or prepared.plan.needs_operator:
        prepared.operator = progress.before(prepared.operator or ask_at_terminal)
    prepared.confirm = confirm_at_terminal
    problem = {}
    try:
        return prepared.execute(), 0, {}
    except KeyboardInterrupt:
        status = 130
    except SystemExit as stop:
        status = int(stop.code or 0)
    except Exception as error:
        if not prepared.has_log:
            raise
        report(error)
        status, problem = 1, {"error": str(error)}
    return summarize(Log(prepared.log)), status, problem
