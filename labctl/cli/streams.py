"""The standard streams of a command, which may be blocked, closed or not there at all."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path

from labctl.cli.interrupts import exit_on_signals
from labctl.computer.outlet import drain_output, is_drained, unblocked_output
from labctl.computer.shutdown import shutdown_reason


@contextmanager
def command_output() -> Iterator[None]:
    """Nothing waits for a reader until the work is done. A result that could not be written is an error."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # as under pythonw.exe
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
    with unblocked_output():
        results = sys.stdout
        try:
            yield
        finally:
            if not is_drained(1.0):
                exit_on_signals()
                drain_output()
            if failure := getattr(results, "failure", None):
                print(f"error: standard output cannot be written: {failure.strerror}", file=sys.stderr)
                os._exit(1)  # Python would try again, and print a traceback.


@contextmanager
def errors_in_a_box() -> Iterator[None]:
    """A dashboard that was started from a Windows shortcut has no console to say why it did not open."""
    if sys.platform == "win32" and sys.__stderr__ is None:
        import ctypes

        with redirect_stderr(io.StringIO()) as said:
            try:
                yield
            finally:
                _, error, cause = f"\n{said.getvalue()}".partition("\nerror: ")
                if error and not shutdown_reason():
                    ctypes.WinDLL("user32").MessageBoxW(None, cause, "labctl", 0x10)  # MB_ICONERROR
    else:
        yield
