"""The `labctl` command."""

from labctl.cli.interrupts import exit_on_signals, ignore_signals


def main() -> None:
    exit_on_signals()
    from labctl.cli.app import app

    try:
        app(prog_name="labctl")
    finally:
        ignore_signals()


if __name__ == "__main__":
    main()
