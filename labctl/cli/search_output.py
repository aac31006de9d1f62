"""What `labctl tune` and `labctl design` share: progress, Ctrl-C, and keeping what was found."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli.console import print_json, report, say
from labctl.cli.interrupts import ignore_signals
from labctl.cli.study_output import StudyProgress, print_study

if TYPE_CHECKING:
    from labctl.codesign import Found, Workers

FreshNetworks = Annotated[
    int, typer.Option("--networks", "-n", metavar="N", help="Networks for the report, unseen by the search.")
]


def deliver(
    search: Callable[["Workers"], "Found"],
    files: Mapping[str, Callable[["Found", str], None]],
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """If a file cannot be written, the others are still tried and the numbers still shown."""
    from labctl.codesign import Workers

    bar = StudyProgress(unit="done")
    try:
        found = search(Workers(workers, scheduler, bar))
    finally:
        bar.close()
    ignore_signals()  # What is left is to keep the results.
    written, problem = [], None
    for path, save in files.items():
        try:
            save(found, path)
            written.append(path)
        except Exception as error:
            problem = problem or error
    if as_json:
        print_json(
            {**found.study.as_dict(), "files": written, **({"error": str(problem)} if problem else {})}
        )
    else:
        print_study(found.study)
    for path in written:
        say(f"Wrote {path}")
    raise typer.Exit(report(problem) if problem else 128 + found.stopped_by if found.stopped_by else 0)
