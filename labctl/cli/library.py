"""`labctl sessions` and `labctl copy`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.console import console, plain, print_json, reporting_errors, warn
from labctl.cli.options import JsonOption
from labctl.paths import user_path


def sessions(as_json: JsonOption = False) -> None:
    """List the shipped sessions, device profiles, bench files and scripts, and any plug-ins."""
    from labctl.config.shipped import SHELVES, describe
    from labctl.registry import REGISTRIES, plugin_problems

    listing = {
        f"{shelf.kind}s": {name: describe(path) for name, path in shelf.files().items()} for shelf in SHELVES
    }
    for problem in plugin_problems():
        warn(problem)
    for registry in REGISTRIES:
        if own := [name for name in registry.names() if not registry.is_built_in(name)]:
            listing[f"own {registry.kind}s"] = {name: registry.describe(name) for name in own}
    if as_json:
        print_json({kind.replace(" ", "_"): files for kind, files in listing.items()})
        return
    out = console(sys.stdout)
    for kind, files in listing.items():
        out.print(kind.capitalize(), style="bold")
        for name, description in files.items():
            out.print(plain(f"  {name:<18} {description}"))
    out.print("\nRun a session with `labctl run NAME`. Get any of these to edit with `labctl copy NAME`.")


def copy(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A name from `labctl sessions`.")],
    destination: Annotated[
        str,
        typer.Argument(
            metavar="[DESTINATION]", help="A new file, or a folder. Default: here.", show_default=False
        ),
    ] = ".",
) -> None:
    """Copy a shipped file or a plug-in's session out for editing. Nothing is overwritten."""
    with reporting_errors():
        from labctl.config.shipped import SHELVES
        from labctl.config.template import session_template
        from labctl.errors import InputError
        from labctl.registry import PROCEDURES
        from labctl.saving import write_new_file

        files = {stem: path for shelf in SHELVES for stem, path in shelf.files().items()}
        source = files.get(name.removesuffix(".toml").removesuffix(".py"))
        if source is None and not PROCEDURES.knows(name):
            raise InputError(f'no shipped file is called "{name}"; there are {", ".join(files)}')
        target = user_path(destination)
        if target.is_dir() or destination.endswith(("/", "\\")):
            # Under the same name, `labctl run paper` would go on meaning the shipped file.
            target /= source.name if source and source.suffix == ".py" else f"my-{Path(name).stem}.toml"
        write_new_file(
            target, source.read_bytes() if source else session_template(name, PROCEDURES.describe(name))
        )
        console(sys.stdout).print(plain(f"Wrote {target}"))
