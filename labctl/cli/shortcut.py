"""`labctl shortcut`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.console import console, plain, reporting_errors
from labctl.cli.options import BenchOption
from labctl.paths import portable_name, user_path


def shortcut(
    session: Annotated[
        str, typer.Argument(metavar="[SESSION]", help="The session that the dashboard opens with.")
    ] = "push-pull",
    bench: BenchOption = "sim",
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="What it is called.")] = "labctl",
    to: Annotated[
        str | None, typer.Option("--to", metavar="FOLDER", help="Where it goes. Default: the desktop.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a shortcut of that name.")] = False,
) -> None:
    """Put a shortcut to the dashboard on the desktop. It starts in the current folder."""
    with reporting_errors():
        from labctl.bench.backends.choice import BUILT_IN
        from labctl.computer.shortcut import SUFFIX, desktop, shortcut_to
        from labctl.config.bench_file import load_bench_file
        from labctl.config.loading import load
        from labctl.errors import InputError
        from labctl.saving import looks_like_log, saving

        if not looks_like_log(user_path(session)):
            load(session)
        if bench not in BUILT_IN:
            load_bench_file(bench)
        if not (folder := desktop() if to is None else user_path(to)).is_dir():
            raise InputError(f"there is no folder {folder}; say where the shortcut goes with --to")
        # With -P, a file of the user's in that folder is never taken for a library.
        arguments = ["-P", "-m", "labctl", "gui", f"--bench={bench}", "--", session]
        with saving(path := folder / (portable_name(name) + SUFFIX), force) as file:
            file.write(shortcut_to(name, arguments, Path.cwd()))
        with suppress(OSError):
            path.chmod(0o755)
        console(sys.stdout).print(plain(f"Wrote {path}. It opens the dashboard in {Path.cwd()}."))
