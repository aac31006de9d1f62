"""`labctl export` and `labctl report`."""

import sys
from typing import Annotated

import typer

from labctl.cli.console import console, plain, reporting_errors, warn
from labctl.config.units import counted

ForceOption = Annotated[bool, typer.Option("--force", help="Replace files that exist. Never a log.")]


def export(
    log: Annotated[str, typer.Argument(metavar="LOG", help="A log, which may still be being written.")],
    table: Annotated[
        str,
        typer.Option(
            "--table", metavar="TABLE", help="steps, epochs, reads, biases, samples, wiring, ..., or all."
        ),
    ] = "steps",
    output: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="The CSV file, or the folder for all. Default: LOG-TABLE.csv.",
        ),
    ] = None,
    decimal_comma: Annotated[
        bool, typer.Option("--decimal-comma", help="Write 0,5 and put semicolons between the cells.")
    ] = False,
    force: ForceOption = False,
) -> None:
    """Write a table of a log as CSV, with units in the header."""
    with reporting_errors():
        from labctl import results

        for path, rows in results.export(
            log, table, output, decimal_comma=decimal_comma, replace=force
        ).items():
            console(sys.stdout).print(plain(f"Wrote {path}: {counted(rows, 'row')}"))


def report(
    logs: Annotated[list[str], typer.Argument(metavar="LOG...", help="Logs, or folders of them.")],
    output: Annotated[
        str | None, typer.Option("-o", "--output", metavar="FILE", help="The page. Default: LOG.html.")
    ] = None,
    figures: Annotated[
        list[str] | None,
        typer.Option(
            "--figures", metavar="pdf|svg", help="Also write each figure, in a folder beside the page."
        ),
    ] = None,
    force: ForceOption = False,
) -> None:
    """Write one self-contained HTML page about one run, or about several together."""
    with reporting_errors():
        from labctl import results

        for path in results.report(logs, output, figures=figures or (), replace=force, warn=warn):
            console(sys.stdout).print(plain(f"Wrote {path}"))
