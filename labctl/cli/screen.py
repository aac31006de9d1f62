"""`labctl screen`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli.console import reporting_errors, say
from labctl.cli.ending import Ending
from labctl.cli.options import (
    AllowWiredOption,
    JsonOption,
    OnEndOption,
    SeedOption,
    SetOption,
    SpeedOption,
    TraceOption,
    plan_from,
)
from labctl.paths import user_path

if TYPE_CHECKING:
    from labctl.procedures.base.summary import Summary


def screen(
    source: Annotated[
        str,
        typer.Argument(metavar="[SESSION|LOG]", help="A screening session, or the log of one to go on with."),
    ] = "screen",
    bench: Annotated[
        str | None,
        typer.Option(
            "--bench", metavar="BENCH", help="sim, emulated, or a bench file. Default: sim, or the log's."
        ),
    ] = None,
    log: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="LOG", help="The new log. Default: SESSION-DATE-TIME, here."),
    ] = None,
    redo: Annotated[
        list[str] | None,
        typer.Option(
            "--redo", metavar="DEVICE", help="Sweep a device of the log again, as in A-3. Repeatable."
        ),
    ] = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    speed: SpeedOption = None,
    trace: TraceOption = None,
    allow_wired: AllowWiredOption = False,
    as_json: JsonOption = False,
    on_end: OnEndOption = None,
) -> None:
    """Walk over a tray of chips, sweep each device, and choose the best for a network."""
    with reporting_errors(as_json):
        from labctl.api import prepare, prepare_resume
        from labctl.cli.operator import ask_at_terminal
        from labctl.cli.run import run_and_print
        from labctl.errors import InputError
        from labctl.log.reader import Log
        from labctl.saving import is_hdf5

        ending = Ending(on_end)
        if is_hdf5(path := user_path(source)):
            _require_screening(source, Log(path).procedure)
            if log or settings or seed is not None:
                raise InputError(
                    f"{source}: a screening goes on in its own log, so -o, --set and --seed do not apply"
                )
            prepared = prepare_resume(
                path, bench, speed=speed, trace=trace, redo=redo or (), operator=ask_at_terminal
            )
        else:
            if redo:
                raise InputError(f"--redo needs the log of a screening, and {source} is not one")
            plan = plan_from(source, bench or "sim", settings, seed, speed, trace)
            _require_screening(source, plan.session.procedure)
            prepared = prepare(plan, log, operator=ask_at_terminal)
        prepared.allow_wired = allow_wired
        raise typer.Exit(run_and_print(prepared, as_json, ending, _write_page))


def _require_screening(source: str, procedure: str) -> None:
    from labctl.errors import InputError

    if procedure != "screen":
        raise InputError(f'{source}: its procedure is "{procedure}", not "screen"; use `labctl run`')


def _write_page(summary: "Summary") -> None:
    """Beside the log, under a name that is free. The screening is done whether or not this works."""
    from itertools import count

    from labctl.cli.console import warn
    from labctl.errors import InputError, StorageError
    from labctl.results import report

    if summary.status != "finished" or not summary.results["ranking"]:
        return
    log = Path(summary.log)
    pages = (log.with_name(log.stem + f"-{n}" * (n > 1) + ".html") for n in count(1))
    try:
        (page,) = report(log, next(page for page in pages if not page.exists()))
        say(f"Wrote {page}, with the gallery of loops")
    except (InputError, StorageError) as error:
        warn(f"{error}; `labctl report` can write the gallery elsewhere")
