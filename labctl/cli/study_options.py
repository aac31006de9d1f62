"""The options of the `labctl study` commands."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from labctl.config.loading import LoadedSession

Session = Annotated[
    str, typer.Argument(metavar="SESSION", help="A session file, or a name from `labctl sessions`.")
]
Networks = Annotated[int, typer.Option("--networks", "-n", metavar="N", help="How many random networks.")]
Topologies = Annotated[
    list[str] | None,
    typer.Option(
        "--topology", "-t", metavar="T", help="Such as 4x4x4, in place of the session's. Repeatable."
    ),
]
Folder = Annotated[
    str | None,
    typer.Option(
        "-o", "--output", metavar="DIR", help="Write an HTML report, and every table and figure, here."
    ),
]
Csv = Annotated[str | None, typer.Option("--csv", metavar="FILE", help="Write the main table.")]
Figure = Annotated[
    str | None, typer.Option("--figure", metavar="FILE", help="Write the figure: .png, .svg or .pdf.")
]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", "-j", metavar="N", help="Processes. Default: all cores.")
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at tcp://HOST:PORT."),
]


def session_from(session: str, settings: list[str] | None, seed: int | None) -> "LoadedSession":
    from labctl.config.document import parse_assignments
    from labctl.config.loading import load

    return load(session, parse_assignments(settings or []), seed, overrides_label="--set")


def quantity_from(option: str, written: str, unit: str) -> float:
    from labctl.config.units import parse_quantity
    from labctl.errors import InputError

    try:
        return parse_quantity(written, unit)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
