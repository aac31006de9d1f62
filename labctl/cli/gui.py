"""`labctl gui` and `labctl replay`."""

from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.console import reporting_errors
from labctl.cli.options import BenchOption
from labctl.cli.streams import errors_in_a_box
from labctl.paths import user_path

SnapshotOption = Annotated[
    Path | None,
    typer.Option(
        "--snapshot", metavar="F.png", help="Write a picture of the window and exit. Needs no display."
    ),
]
ThemeOption = Annotated[
    str | None, typer.Option("--theme", metavar="THEME", help="light or dark. Default: as last chosen.")
]


def gui(
    session: Annotated[
        str, typer.Argument(metavar="[SESSION]", help="A session file, a shipped session or a procedure.")
    ] = "push-pull",
    bench: BenchOption = "sim",
    snapshot: SnapshotOption = None,
    theme: ThemeOption = None,
) -> None:
    """Open the dashboard: set up, run, watch and replay."""
    _open(session, bench, [], None, snapshot, theme)


def replay(
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG...", help="The log. The error curves of any more are overlaid."),
    ],
    at: Annotated[
        int | None, typer.Option("--at", metavar="STEP", help="Start at this step. Default: the last.")
    ] = None,
    snapshot: SnapshotOption = None,
    theme: ThemeOption = None,
) -> None:
    """Replay a log in the dashboard, or follow one that is still being written."""
    _open("push-pull", "sim", logs, at, snapshot, theme)


def _open(
    session: str, bench: str, logs: list[Path], at: int | None, snapshot: Path | None, theme: str | None
) -> None:
    with errors_in_a_box(), reporting_errors():
        from labctl.gui.display import application

        application(on_screen=snapshot is None)

        from labctl.gui import launch
        from labctl.gui.preferences import Preferences

        window = launch.new_dashboard(Preferences() if snapshot else Preferences.of_user(), theme)
        window.controller.session.open(session)
        window.controller.bench.open(bench)
        if logs:
            launch.load_logs(window, [user_path(log) for log in logs], at)
        if snapshot:
            launch.take_picture(window, user_path(snapshot))
        else:
            raise typer.Exit(launch.operate(window))
