"""`labctl design`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli.console import reporting_errors
from labctl.cli.options import JsonOption, SeedOption, SetOption
from labctl.cli.search_output import FreshNetworks, deliver
from labctl.cli.study_options import Scheduler, WorkerCount, session_from
from labctl.paths import user_path

if TYPE_CHECKING:
    from labctl.codesign import Found


def design(
    inputs: Annotated[int, typer.Option(metavar="N", help="The network's inputs.")],
    outputs: Annotated[int, typer.Option(metavar="N", help="Its outputs.")],
    devices: Annotated[int, typer.Option(metavar="D", help="The most devices that it may have.")],
    folder: Annotated[
        str | None,
        typer.Option(
            "-o", "--output", metavar="DIR", help="For the results. Default: design-INPUTS-OUTPUTS-D."
        ),
    ] = None,
    session: Annotated[
        str, typer.Option("--session", metavar="SESSION", help="Gives the rule, the read and the devices.")
    ] = "push-pull-4x4",
    topologies: Annotated[int, typer.Option(metavar="N", help="How many topologies to try.")] = 16,
    networks: FreshNetworks = 200,
    seed: SeedOption = None,
    settings: SetOption = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: JsonOption = False,
) -> None:
    """Search topologies within a device budget."""
    with reporting_errors(as_json):
        from labctl import codesign
        from labctl.codesign.studies.result import check_folder
        from labctl.saving import check_new_file

        place = user_path(f"design-{inputs}-{outputs}-{devices}" if folder is None else folder)
        check_folder(place, "design")
        if place.exists():
            check_new_file(place / "design.toml")
        loaded = session_from(session, settings, seed)
        deliver(
            lambda pool: codesign.design(
                inputs, outputs, devices, loaded, topologies=topologies, networks=networks, workers=pool
            ),
            {str(place / "design.toml"): _save_session, str(place / "design.html"): _save_report},
            workers,
            scheduler,
            as_json,
        )


def _save_session(found: "Found", path: str) -> None:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    found.save_session(path)


def _save_report(found: "Found", path: str) -> None:
    found.study.save(Path(path).parent)
