"""`labctl show`."""

from typing import Annotated

import typer

from labctl.cli.console import reporting_errors
from labctl.cli.options import JsonOption


def show(
    log: Annotated[str, typer.Argument(metavar="LOG", help="A log, which may still be being written.")],
    as_json: JsonOption = False,
) -> None:
    """Summarise a log: how the run ended and what each era learned."""
    with reporting_errors(as_json):
        from labctl.analysis.summary import summarize
        from labctl.cli.summary_view import print_summary
        from labctl.log.reader import Log

        print_summary(summarize(Log(log)), as_json)
