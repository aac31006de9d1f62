"""`labctl run`."""

from typing import Annotated

import typer

from labctl.cli.console import report, reporting_errors
from labctl.cli.interrupts import exit_on_signals
from labctl.cli.options import (
    BenchOption,
    JsonOption,
    SeedOption,
    SessionArgument,
    SetOption,
    SpeedOption,
    TraceOption,
    plan_from,
)


def run(
    session: SessionArgument,
    bench: BenchOption = "sim",
    log: Annotated[
        str | None,
        typer.Option(
            "-o", "--output", metavar="LOG", help="The new log. Default: SESSION-DATE-TIME.h5, here."
        ),
    ] = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    speed: SpeedOption = None,
    trace: TraceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a session and write its log. Ctrl-C stops it safely."""
    with reporting_errors(as_json):
        from labctl.analysis.summary import summarize
        from labctl.api import open_log, prepare
        from labctl.cli.progress import Progress
        from labctl.cli.summary_view import print_summary

        prepared = prepare(plan_from(session, bench, settings, seed, speed, trace), log)
        exit_on_signals(unless=lambda: prepared.has_log)
        prepared.subscribe(Progress(prepared.log))
        summary, status, problem = None, 0, {}
        try:
            summary = prepared.execute()
        except KeyboardInterrupt:
            status = 130
        except SystemExit as stop:
            status = int(stop.code or 0)
        except Exception as error:
            if not prepared.has_log:
                raise
            status, problem = report(error), {"error": str(error)}
        print_summary(summary or summarize(open_log(prepared.log)), as_json, problem, with_warnings=False)
        raise typer.Exit(status)
