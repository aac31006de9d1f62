"""Waiting for a file that another program holds, as antivirus programs and OneDrive do for moments."""

import errno
import time
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, ParamSpec, TypeVar, cast

from labctl.paths import reachable

P = ParamSpec("P")
T = TypeVar("T")

_PAUSES_S = (0.01, 0.02, 0.03, 0.04, *[0.1] * 29)  # three seconds in all


def patiently(operation: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
    """Windows reports a held file as it does a forbidden one, so that error too comes only after the wait."""
    for pause_s in _PAUSES_S:
        try:
            return operation(*arguments, **options)
        except OSError as error:
            if not (isinstance(error, PermissionError) or error.errno == errno.EBUSY):
                raise
        time.sleep(pause_s)
    return operation(*arguments, **options)


def open_file(path: Path, mode: str = "rb", buffering: int = -1) -> BinaryIO:
    path = reachable(path)
    if path.is_dir():  # Windows would say that permission is denied.
        raise IsADirectoryError(errno.EISDIR, "Is a directory", str(path))
    return cast(BinaryIO, patiently(path.open, mode, buffering))


def delete_file(path: Path) -> None:
    """It need not exist."""
    patiently(reachable(path).unlink, missing_ok=True)
