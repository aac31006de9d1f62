"""`labctl show`."""

from typing import Annotated

import typer

from labctl.cli.console import reporting_errors
from labctl.cli.options import JsonOption
from labctl.paths import user_path


def show(
    log: Annotated[
        str,
        typer.Argument(metavar="LOG", help="A log, which may still be being written, or a folder of logs."),
    ],
    as_json: JsonOption = False,
) -> None:
    """Summarise a log, or list the runs in a folder."""
    with reporting_errors(as_json):
        from labctl.cli.runs_view import print_runs
        from labctl.cli.summary_view import print_summary
        from labctl.errors import InputError
        from labctl.log.folder import logs_in
        from labctl.log.reader import Log
        from labctl.procedures.base.results import summarize

        if not user_path(log).is_dir():
            print_summary(summarize(Log(log)), as_json)
            return
        summaries, unreadable = [], []
        for path in logs_in(user_path(log)):
            try:
                summaries.append(summarize(Log(path)))
            except InputError as error:
                unreadable.append(str(error))
        print_runs(sorted(summaries, key=lambda summary: summary.started_utc), as_json, unreadable)
