"""The writer's lock, which tells a running log from an interrupted one.

It sits on a file beside the log, because HDF5 readers take their own locks on the log itself. Lock
libraries need write access to test a lock, which a reader may not have.
"""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

from labctl.errors import InputError

if sys.platform == "win32":
    import msvcrt

    def _try_lock(fd: int, shared: bool) -> bool:
        try:
            msvcrt.locking(fd, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

else:
    import fcntl

    def _try_lock(fd: int, shared: bool) -> bool:
        try:
            fcntl.flock(fd, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True


def _lock_path(log: Path) -> Path:
    real = log.resolve()
    return real.with_name(real.name + ".lock")


def _lock(fd: int, shared: bool) -> bool:
    """Someone else's test of the lock holds it for a moment, so try more than once."""
    for _ in range(3):
        if _try_lock(fd, shared):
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
