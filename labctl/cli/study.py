"""`labctl study`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labctl.cli.console import say
from labctl.cli.options import JsonOption, SeedOption, SetOption
from labctl.cli.study_options import (
    Csv,
    Figure,
    Folder,
    Networks,
    Scheduler,
    Session,
    Topologies,
    WorkerCount,
    quantity_from,
    session_from,
)
from labctl.cli.study_output import Outputs

if TYPE_CHECKING:
    from labctl.codesign import Study, Workers

app = typer.Typer(
    help="Simulate many networks, to choose one before building it. Start with: labctl study trainability",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _function(name: str) -> Any:
    """Imported late, since it brings in the compiler."""
    from labctl import codesign

    return getattr(codesign, f"study_{name}")


def _add_ensemble_study(name: str, summary: str, default_networks: int = 200) -> None:
    @app.command(name, help=summary, short_help=summary)
    def command(
        session: Session = "paper-sim",
        networks: Networks = default_networks,
        topologies: Topologies = None,
        seed: SeedOption = None,
        settings: SetOption = None,
        folder: Folder = None,
        csv: Csv = None,
        figure: Figure = None,
        workers: WorkerCount = None,
        scheduler: Scheduler = None,
        as_json: JsonOption = False,
    ) -> None:
        def study(pool: "Workers") -> Any:
            loaded = session_from(session, settings, seed)
            return _function(name)(loaded, networks, topologies=topologies or (), workers=pool)

        Outputs(folder, csv, figure, as_json).deliver(name, study, workers, scheduler)


def _add_analysis(name: str, summary: str) -> None:
    @app.command(name, help=summary, short_help=summary)
    def command(
        session: Session = "paper-sim",
        topologies: Topologies = None,
        seed: SeedOption = None,
        settings: SetOption = None,
        folder: Folder = None,
        csv: Csv = None,
        figure: Figure = None,
        as_json: JsonOption = False,
    ) -> None:
        def study(pool: "Workers") -> Any:
            return _function(name)(session_from(session, settings, seed), topologies=topologies or ())

        Outputs(folder, csv, figure, as_json).deliver(name, study)


@app.command()
def trainability(
    session: Session = "paper-sim",
    networks: Networks = 200,
    random_places: Annotated[
        int, typer.Option(metavar="N", help="How many of them also get the slow control at random places.")
    ] = 50,
    topologies: Topologies = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    folder: Folder = None,
    csv: Csv = None,
    figure: Figure = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: JsonOption = False,
) -> None:
    """How many networks learn, beside two controls."""

    def study(pool: "Workers") -> Any:
        loaded, function = session_from(session, settings, seed), _function("trainability")
        return function(
            loaded, networks, topologies=topologies or (), workers=pool, random_places=random_places
        )

    Outputs(folder, csv, figure, as_json).deliver("trainability", study, workers, scheduler)


_add_ensemble_study("numbering", "Success averaged over the numberings of the outputs.")
_add_ensemble_study("variation", "Success with and without variation in beta and x0.")
_add_ensemble_study("sensitivity", "Success with other pulse lengths and read margins.")
_add_ensemble_study("capacity", "Maximum and ensemble capacity, cycles and bottlenecks.", 1000)
_add_ensemble_study("forgetting", "How an old pattern fades, read by the argmax and by a softmax.")
_add_ensemble_study("controllability", "Effective resistances, and how their changes correlate.")
_add_analysis("projector", "The loop projector, and Eq. 1 beside the circuit solver.")
_add_analysis("embedding", "The spectral embedding of the corrections' projectors.")


@app.command()
def iv(
    profiles: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PROFILE]...", help="Device profiles. Default: one of each model."),
    ] = None,
    amplitude: Annotated[str, typer.Option(metavar="VOLTS", help="Of the sine.")] = "0.5 V",
    period: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Of the slowest sweep. Default: one that opens the loop."),
    ] = None,
    folder: Folder = None,
    csv: Csv = None,
    figure: Figure = None,
    as_json: JsonOption = False,
) -> None:
    """Simulated IV curves of single devices."""

    def study(pool: "Workers") -> "Study":
        from labctl.codesign.studies.api import IV_PROFILES, study_iv

        period_s = None if period is None else quantity_from("--period", period, "s")
        return study_iv(profiles or IV_PROFILES, quantity_from("--amplitude", amplitude, "V"), period_s)

    Outputs(folder, csv, figure, as_json).deliver("iv", study)


@app.command()
def paper(
    session: Session = "paper-sim",
    networks: Networks = 200,
    seed: SeedOption = None,
    settings: SetOption = None,
    folder: Folder = None,
    csv: Csv = None,
    figure: Figure = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: JsonOption = False,
) -> None:
    """All these studies and the paper's claims, as one report."""

    def study(pool: "Workers") -> "Study":
        from labctl.codesign import study_paper

        if folder is None:
            say("Only the claims will be shown; -o DIR also writes the report.")
        return study_paper(session_from(session, settings, seed), networks, workers=pool)

    Outputs(folder, csv, figure, as_json).deliver("paper", study, workers, scheduler)


@app.command()
def spice(
    run: Annotated[
        str, typer.Argument(metavar="SESSION|LOG", help="A session to simulate, or the log of a run.")
    ],
    netlist: Annotated[str, typer.Option("-o", "--output", metavar="FILE", help="The new netlist.")],
    check: Annotated[bool, typer.Option("--check", help="Run it in ngspice, and compare.")] = False,
    seed: SeedOption = None,
    settings: SetOption = None,
    csv: Csv = None,
    figure: Figure = None,
    as_json: JsonOption = False,
) -> None:
    """Export a network and a run's biases as a SPICE netlist."""

    def study(pool: "Workers") -> "Study":
        from labctl.codesign import export_spice
        from labctl.codesign.engine.log_replay import is_log
        from labctl.config.document import parse_assignments
        from labctl.saving import check_new_file

        check_new_file(Path(netlist))
        if is_log(run):
            export = export_spice(run, parse_assignments(settings or []), seed)
        else:
            export = export_spice(session_from(run, settings, seed))
        export.save(netlist)
        say(f"Wrote {netlist}")
        return export.study(check)

    Outputs(None, csv, figure, as_json).deliver("spice", study)
