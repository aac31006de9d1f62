"""`labctl gui` and `labctl replay`."""

from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.console import reporting_errors
from labctl.cli.options import BenchOption, OnEndOption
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
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE...]", help="Logs, IV files or folders. They need no SESSION before them."
        ),
    ] = None,
    bench: BenchOption = "sim",
    snapshot: SnapshotOption = None,
    theme: ThemeOption = None,
    on_end: OnEndOption = None,
) -> None:
    """Open the dashboard: set up, run, watch and replay."""
    _open([session, *(files or ())], bench, [], None, snapshot, theme, on_end)


def replay(
    logs: Annotated[
        list[Path],
        typer.Argument(
            metavar="LOG...",
            help="The log. The error curves of any more are overlaid. Or IV files, or folders of them.",
        ),
    ],
    at: Annotated[
        int | None, typer.Option("--at", metavar="STEP", help="Start at this step. Default: the last.")
    ] = None,
    snapshot: SnapshotOption = None,
    theme: ThemeOption = None,
) -> None:
    """Replay a log in the dashboard, or follow one that is still being written, or show IV files."""
    _open(["push-pull"], "sim", logs, at, snapshot, theme)


def _open(
    names: list[str],
    bench: str,
    logs: list[Path],
    at: int | None,
    snapshot: Path | None,
    theme: str | None,
    on_end: str | None = None,
) -> None:
    with errors_in_a_box(), reporting_errors():
        from labctl.gui.display import application

        application(on_screen=snapshot is None)

        from labctl.gui import launch
        from labctl.gui.preferences import Preferences

        window = launch.new_dashboard(Preferences() if snapshot else Preferences.of_user(), theme)
        paths = launch.load_session(window, names) + [user_path(log) for log in logs]
        window.controller.bench.open(bench)
        if on_end is not None:
            window.controller.queue.set_on_end(on_end)
        launch.load_files(window, paths, at, at_once=snapshot is not None)
        if snapshot:
            launch.take_picture(window, user_path(snapshot))
        else:
            raise typer.Exit(launch.operate(window))
