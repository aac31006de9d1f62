"""The writer's lock, which tells a running log from an interrupted one.

It sits on a file beside the log, because HDF5 readers take their own locks on the log itself.
"""

import os
import time
from contextlib import suppress
from pathlib import Path

from labctl.errors import InputError
from labctl.locks import try_lock


def _lock_path(log: Path) -> Path:
    real = log.resolve()
    return real.with_name(real.name + ".lock")


def _lock(fd: int, shared: bool) -> bool:
    """Someone else's test of the lock holds it for a moment, so try more than once."""
    for _ in range(3):
        if try_lock(fd, shared):
            return True
        time.sleep(0.005)
    return False


class WriterLock:
    """The system lets go of it when the process dies, however that happens."""

    def __init__(self, log: Path) -> None:
        self._path = _lock_path(log)
        self._fd = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            if not _lock(self._fd, shared=False):
                raise InputError(f"{log}: another run is writing this log; choose another name")
        except BaseException:
            os.close(self._fd)
            raise

    def release(self) -> None:
        os.close(self._fd)
        with suppress(OSError):
            self._path.unlink()


def has_writer(log: Path) -> bool:
    try:
        with _lock_path(log).open("rb") as file:
            return not _lock(file.fileno(), shared=True)
    except OSError:
        return False
