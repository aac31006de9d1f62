"""`labctl demo`."""

from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.console import print_json, reporting_errors, say
from labctl.cli.interrupts import exit_on_signals
from labctl.cli.options import JsonOption, SeedOption, plan_from
from labctl.cli.run import execute


def demo(
    figure: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="The picture: .png, .svg or .pdf. Default: demo-DATE-TIME.png, here."
        ),
    ] = None,
    seed: SeedOption = None,
    as_json: JsonOption = False,
) -> None:
    """Train the same simulated devices by the paper's rule and by push-pull, and draw both error curves."""
    with reporting_errors(as_json):
        from labctl.api import prepare
        from labctl.cli.summary_view import print_summary
        from labctl.output.figures import figure_format, render
        from labctl.reporting.first_look import SESSIONS, first_look, how_typical, unused_picture_name
        from labctl.saving import check_new_file, write_new_file

        path = unused_picture_name() if figure is None else Path(figure)
        format = figure_format(path)
        check_new_file(path)
        plans, summaries = [plan_from(session, "sim", None, seed) for session in SESSIONS], []
        say("The first run after an installation takes longer, to compile the physics.")
        for plan in plans:
            summary, status, problem = execute(prepare(plan))
            if status or not as_json:
                print_summary(summary, as_json, problem, with_warnings=False)
            if status:
                raise typer.Exit(status)
            summaries.append(summary)
            exit_on_signals()
        write_new_file(path, render([first_look(summaries)], format))
        if as_json:
            runs = [summary.as_dict() for summary in summaries]
            print_json({"runs": runs, "figure": str(path), "how_typical": how_typical()})
        else:
            print("", *how_typical(), sep="\n")
        say(f"Wrote {path}")
