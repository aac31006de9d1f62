"""The commands."""

from typing import Annotated

import typer

from labctl.cli import (
    bench,
    check,
    classify,
    contract,
    demo,
    design,
    doctor,
    emulate,
    export,
    fit,
    gui,
    iv,
    library,
    preflight,
    run,
    screen,
    shortcut,
    show,
    study,
    tune,
)
from labctl.version import VERSION

app = typer.Typer(
    help="Train memristor networks through their terminals. Start with: labctl demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    demo.demo,
    run.run,
    run.resume,
    gui.gui,
    gui.replay,
    check.check,
    show.show,
    export.export,
    export.report,
    library.sessions,
    library.copy,
    preflight.preflight,
    preflight.off,
    doctor.doctor,
    contract.contract,
    emulate.emulate,
    screen.screen,
    iv.iv,
    fit.fit,
    classify.label,
):
    app.command()(command)
app.command()(tune.tune)
app.command()(design.design)
app.command()(shortcut.shortcut)
study.app.command()(classify.accuracy)
app.add_typer(bench.app, name="bench")
app.add_typer(study.app, name="study")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"labctl {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Holds the options that come before a command."""
