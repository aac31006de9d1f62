"""The arguments with which `labctl iv` and `labctl fit` read curves."""

import glob
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labctl.cli.console import say

if TYPE_CHECKING:
    from labctl.curves import Curve


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


FilesArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE...", help="A log, CSV or TSV, or an export of Knowm, KickStart or a Keithley buffer."
    ),
]
CurrentUnit = Annotated[
    str | None, _option("--current-unit", "UNIT", "A, mA, uA or nA, where a file has none.")
]
VoltageUnit = Annotated[str | None, _option("--voltage-unit", "UNIT", "V or mV, where a file has none.")]
TimeUnit = Annotated[str | None, _option("--time-unit", "UNIT", "s or ms, where a file has none.")]
CurrentColumn = Annotated[str | None, _option("--current-column", "COLUMN", "Its heading, or number from 1.")]
VoltageColumn = Annotated[str | None, _option("--voltage-column", "COLUMN", "Its heading, or number from 1.")]
TimeColumn = Annotated[str | None, _option("--time-column", "COLUMN", "Its heading, or number from 1.")]
CurrentSign = Annotated[
    str, _option("--current-sign", "SIGN", "as-is, inverted, or magnitude for a file that holds |I|.")
]
DecimalMark = Annotated[str | None, _option("--decimal", "MARK", "point or comma, where 1,234 is ambiguous.")]


def read_files(files: Sequence[str], **options: Any) -> list[list["Curve"]]:
    """The curves of each file. Patterns are expanded here, because Windows' shells do not."""
    from labctl.curves import read_curves

    paths: list[str] = []
    for file in files:
        matches = [] if Path(file).exists() else sorted(glob.glob(file))  # noqa: PTH207 (it may be absolute)
        paths += matches or [file]
    return [read_curves(path, **options) for path in paths]


def say_notes(curves: Sequence["Curve"]) -> None:
    """Each note once, however many curves it is about."""
    names = defaultdict(list)
    for curve in curves:
        for note in curve.notes:
            names[note].append(curve.name)
    for note, about in names.items():
        say(f"note: {about[0]}{f' and {len(about) - 1} more' if about[1:] else ''}: {note}")
