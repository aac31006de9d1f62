"""`labctl emulate`."""

import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.console import reporting_errors, say
from labctl.cli.options import SeedOption, SetOption, SpeedOption
from labctl.computer.held_files import open_file
from labctl.paths import user_path

_HEADER = "# Written by `labctl emulate`. These addresses work for as long as it runs.\n\n"


def emulate(
    write_bench: Annotated[
        str, typer.Option("--write-bench", metavar="FILE", help="The bench file to write once they listen.")
    ],
    session: Annotated[
        str,
        typer.Argument(metavar="[SESSION]", help="Gives the network, the devices and the [emulator] table."),
    ] = "paper",
    seed: SeedOption = None,
    settings: SetOption = None,
    speed: SpeedOption = None,
) -> None:
    """Serve emulated instruments on this computer, to any program, until Ctrl-C."""
    with reporting_errors():
        import tomli_w

        from labctl.bench.backends.choice import emulation_of
        from labctl.config.document import parse_assignments
        from labctl.config.loading import load
        from labctl.errors import InstrumentError
        from labctl.saving import replace_file, write_new_file

        emulation = emulation_of(load(session, parse_assignments(settings or []), seed, "--set"), speed)
        path = user_path(write_bench)
        write = replace_file if _is_an_earlier_one(path) else write_new_file
        with ExitStack() as held:
            lab = emulation.serve(held)
            write(path, _HEADER + tomli_w.dumps(emulation.bench_values(lab)))
            for name in emulation.names:
                say(f"{name} listens at {lab.address(name)}")
            say(f"Wrote {path}. Use it with --bench; Ctrl-C ends the emulators.")
            while True:
                time.sleep(1)
                if lab.failure:
                    raise InstrumentError(f"the emulators stopped: {lab.failure}")


def _is_an_earlier_one(path: Path) -> bool:
    """Whether an emulator's bench file, or an empty file, has this name. Any other file is refused."""
    from labctl.errors import InputError
    from labctl.saving import check_target

    check_target(path, replace=True)
    if not path.exists():
        return False
    start = _HEADER.partition(".")[0].encode()
    with open_file(path) as file:
        if file.read(len(start)) not in (b"", start):
            raise InputError(f"{path}: the file exists, and is not an emulator's; choose another name")
    return True
