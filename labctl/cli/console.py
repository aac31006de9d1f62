"""Writing to the terminal. Users' text is never read as markup or as control codes."""

import io
import json
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from contextvars import ContextVar
from typing import Any, TextIO

import typer
from rich.console import Console

from labctl.computer.outlet import SPELT_OUT

_JSON_STREAM: ContextVar[TextIO] = ContextVar("standard output, while it is kept for JSON")
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def console(stream: TextIO) -> Console:
    if isinstance(stream, io.TextIOWrapper):
        with suppress(OSError):
            stream.reconfigure(errors=SPELT_OUT)
    width = None if stream.isatty() else 110
    return Console(file=stream, markup=False, emoji=False, highlight=False, soft_wrap=True, width=width)


def plain(text: str) -> str:
    return _CONTROL.sub("?", text)


def say(text: str, style: str | None = None) -> None:
    """A line on standard error. A terminal that has gone away is no reason to end a run."""
    with suppress(OSError, SystemExit):
        console(sys.stderr).print(plain(text), style=style)


def warn(text: str) -> None:
    say(f"warning: {text}", "yellow")


def print_json(value: Mapping[str, Any]) -> None:
    print(json.dumps(value, indent=2, allow_nan=False), file=_JSON_STREAM.get(sys.stdout))


def report(error: Exception) -> int:
    """Say what went wrong, and return the exit status for it."""
    from labctl.errors import InputError, InstrumentError

    if os.environ.get("LABCTL_TRACEBACK"):
        raise error
    if isinstance(error, InputError | InstrumentError | OSError):
        say(f"error: {error}", "bold red")
    else:
        say(f"error: a fault in labctl itself: {error!r}. LABCTL_TRACEBACK=1 shows where.", "bold red")
    return 2 if isinstance(error, InputError) else 1


@contextmanager
def reporting_errors(as_json: bool = False) -> Iterator[None]:
    """Turn an error into one message and an exit status. A lab's own prints cannot spoil the JSON."""
    token = _JSON_STREAM.set(sys.stdout)
    try:
        with redirect_stdout(sys.stderr) if as_json else nullcontext():
            yield
    except (typer.Exit, BrokenPipeError):
        raise
    except Exception as error:
        status = report(error)
        if as_json:
            print_json({"error": str(error)})
        raise typer.Exit(status) from None
    finally:
        _JSON_STREAM.reset(token)
