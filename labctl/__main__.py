"""The `labctl` command."""

import gc
from collections.abc import Sequence

from labctl.cli.interrupts import exit_on_signals, ignore_signals
from labctl.cli.streams import command_output


def main(arguments: Sequence[str] | None = None) -> None:
    """Be the `labctl` command, and end the program. A script calls it to add what it has registered."""
    exit_on_signals()
    # The libraries make a great many objects that live to the end, and each collection walks them all.
    gc.set_threshold(200_000)
    from labctl.cli.app import app

    with command_output():
        try:
            app(arguments, prog_name="labctl")
        finally:
            ignore_signals()
            gc.freeze()


if __name__ == "__main__":
    main()
