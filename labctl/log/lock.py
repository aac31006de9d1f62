"""The writer's lock, which tells a running log from an interrupted one.

It sits on a file beside the log, because HDF5 readers take their own locks on the log itself.
"""

import os
import platform
import struct
import sys
import time
from contextlib import suppress
from pathlib import Path

from labctl.computer.held_files import delete_file, open_file, patiently
from labctl.errors import InputError
from labctl.locks import try_lock
from labctl.log.disk import names, read_at, write_at
from labctl.paths import real_path

if sys.platform != "win32":
    import fcntl

_FLOCK = struct.Struct("hhqqi4x")
_MARK_AT = 1 << 62  # a byte that no reader asks for


def _lock_path(log: Path) -> Path:
    real = real_path(log)
    return real.with_name(real.name + ".lock")


def _is_held(fd: int, shared: bool) -> bool:
    """Takes the lock if it is free. Someone else's test holds it for a moment, so try more than once."""
    try:
        for _ in range(3):
            if try_lock(fd, shared):
                return False
            time.sleep(0.005)
    except OSError:  # This disk has no locks, so the file's text must do.
        return _is_alive(read_at(fd, 300, 0).decode(errors="replace"))
    return True


def _is_alive(writer: str) -> bool:
    """One on another computer cannot be asked, and counts as alive."""
    pid, _, host = writer.partition(" ")
    if not pid.isdecimal() or host != platform.node() or sys.platform == "win32":
        return pid.isdecimal()
    try:
        os.kill(int(pid), 0)
    except (OSError, OverflowError) as error:
        return isinstance(error, PermissionError)
    return True


class WriterLock:
    """The system lets go of it when the process dies, however that happens."""

    def __init__(self, log: Path) -> None:
        self._path = _lock_path(log)
        self._fd = patiently(os.open, self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            if _is_held(self._fd, shared=False):
                raise InputError(f"{log}: another run is writing this log; choose another name")
            with suppress(OSError):
                os.ftruncate(self._fd, 0)
                write_at(self._fd, f"{os.getpid()} {platform.node()}".encode(), 0)
        except BaseException:
            os.close(self._fd)
            raise

    @property
    def in_place(self) -> bool:
        return names(self._path, self._fd)

    def release(self) -> None:
        if self._fd < 0:
            return
        in_place = self.in_place
        os.close(self._fd)
        self._fd = -1
        with suppress(OSError):
            if in_place:
                delete_file(self._path)


def mark_as_written(fd: int) -> None:
    """A mark on the log itself, which follows it to a new name. Windows renames no open file."""
    if sys.platform == "linux":
        with suppress(OSError):
            fcntl.fcntl(fd, fcntl.F_OFD_SETLK, _FLOCK.pack(fcntl.F_RDLCK, os.SEEK_SET, _MARK_AT, 1, 0))


def is_open_for_writing(fd: int) -> bool:
    """HDF5 locks a file that it may change. On Windows, no file that is open gets replaced."""
    if sys.platform != "win32":
        with suppress(OSError):
            if not try_lock(fd, shared=True):
                return True
            fcntl.flock(fd, fcntl.LOCK_UN)
    return False


def _is_marked(log: Path) -> bool:
    if sys.platform == "linux":
        with suppress(OSError), log.open("rb") as file:
            asked = _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, _MARK_AT, 1, 0)
            kind, _, start, _, _ = _FLOCK.unpack(fcntl.fcntl(file, fcntl.F_OFD_GETLK, asked))
            return bool(kind != fcntl.F_UNLCK and start == _MARK_AT)
    return False


def has_writer(log: Path) -> bool:
    if _is_marked(log):
        return True
    try:
        with open_file(_lock_path(log)) as file:
            return _is_held(file.fileno(), shared=True)
    except OSError:
        return False
