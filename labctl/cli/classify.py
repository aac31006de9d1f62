"""`labctl label` and `labctl study accuracy`."""

import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli.console import console, plain, print_json, reporting_errors, warn
from labctl.cli.export import ForceOption
from labctl.cli.options import JsonOption, SeedOption, SetOption
from labctl.cli.study_options import (
    Csv,
    Figure,
    Folder,
    Networks,
    Scheduler,
    Session,
    WorkerCount,
    session_from,
)
from labctl.cli.study_output import Outputs

if TYPE_CHECKING:
    from labctl.codesign import Study, Workers


def label(
    log: Annotated[str, typer.Argument(metavar="LOG", help="Of a finished run that classifies.")],
    table: Annotated[str, typer.Argument(metavar="TABLE", help="New rows, with the training's columns.")],
    output: Annotated[
        str | None, typer.Option("-o", "--output", metavar="FILE", help="Default: TABLE-labelled.csv.")
    ] = None,
    bench: Annotated[
        str | None, typer.Option("--bench", metavar="BENCH", help="The run's bench file, if it has changed.")
    ] = None,
    sheet: Annotated[str, typer.Option("--sheet", metavar="NAME", help="Of a workbook.")] = "",
    new_log: Annotated[
        str | None, typer.Option("--log", metavar="LOG", help="For the reads. Default: label-TIME.h5.")
    ] = None,
    allow_drift: Annotated[
        bool, typer.Option("--allow-drift", help="Label even if the devices have changed since the run.")
    ] = False,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Let a trained network give the class of each row of a table."""
    with reporting_errors(as_json):
        from labctl import labelling

        path = output or f"{Path(table).stem}-labelled.csv"
        frame = labelling.label(
            log,
            table,
            path,
            bench=bench,
            sheet=sheet,
            new_log=new_log,
            allow_drift=allow_drift,
            replace=force,
            warn=warn,
        )
        labels, new_log = frame["predicted"].tolist(), frame.attrs["log"]
        if as_json:
            print_json({"output": path, "log": new_log, "rows": len(labels), "labels": labels})
        else:
            counts = ", ".join(
                f"{name or 'unlabelled'} ({count})" for name, count in Counter(labels).most_common()
            )
            console(sys.stdout).print(plain(f"Wrote {path}: {counts}. The reads are in {new_log}."))


def accuracy(
    session: Session = "iris",
    networks: Networks = 20,
    seed: SeedOption = None,
    settings: SetOption = None,
    folder: Folder = None,
    csv: Csv = None,
    figure: Figure = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: JsonOption = False,
) -> None:
    """How well networks classify a table, beside logistic regression."""

    def study(pool: "Workers") -> "Study":
        from labctl.codesign import study_accuracy

        return study_accuracy(session_from(session, settings, seed), networks, workers=pool)

    Outputs(folder, csv, figure, as_json).deliver("accuracy", study, workers, scheduler)
