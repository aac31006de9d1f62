"""`labctl doctor`."""

import sys
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli.console import console, plain, print_json, reporting_errors
from labctl.cli.options import JsonOption
from labctl.cli.preflight import STYLES

if TYPE_CHECKING:
    from labctl.diagnosis.finding import Diagnosis


def doctor(
    file: Annotated[
        str | None,
        typer.Argument(metavar="[BENCH]", help="A bench file, to ask its instruments who they are."),
    ] = None,
    bench: Annotated[
        str | None, typer.Option("--bench", metavar="BENCH", help="The same, as an option.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Say what this computer lacks, and how to mend it. Applies no voltage and searches no network."""
    with reporting_errors(as_json):
        from labctl.diagnosis.computer import computer_findings
        from labctl.diagnosis.visa import visa_findings
        from labctl.errors import InputError

        if file and bench and file != bench:
            raise InputError(f"give one bench file, not both {file} and {bench}")
        sources = [computer_findings(Path.cwd()), visa_findings()]
        if (path := file or bench) and path not in ("sim", "emulated"):
            from labctl.diagnosis.instruments import instrument_findings

            sources.append(instrument_findings(path))
        findings: list[Diagnosis] = []
        for finding in chain(*sources):
            if not as_json:
                _print(finding, heading=not findings or findings[-1].topic != finding.topic)
            findings.append(finding)
        failed = sum(finding.status == "failed" for finding in findings)
        if as_json:
            print_json({"passed": not failed, "checks": [asdict(finding) for finding in findings]})
        else:
            verdict = f"{failed} of these checks failed." if failed else "No check failed."
            console(sys.stdout).print(f"\n{verdict}", style="bold")
        raise typer.Exit(1 if failed else 0)


def _print(finding: "Diagnosis", heading: bool) -> None:
    out = console(sys.stdout)
    if heading:
        out.print(finding.topic, style="bold")
    out.print(f"  {finding.status:<8}", style=STYLES[finding.status], end="")
    out.print(plain(f"{finding.check:<14} {finding.detail}"))
    if finding.mend:
        out.print(plain(f"{'':<25}{finding.mend}"))
