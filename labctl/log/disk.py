"""File operations that must not lose or overwrite anything."""

import errno
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from labctl.computer.held_files import open_file
from labctl.errors import StorageError


def format_size(size: int) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"


def storage_error(path: Path, error: Exception) -> StorageError:
    if isinstance(error, StorageError):
        return error
    number = getattr(error, "errno", None)
    return StorageError(f"{path}: cannot write the log: {os.strerror(number) if number else error}")


def reserve(path: Path, size: int) -> None:
    """Extend a file to `size` with real disk blocks, so that later writes within it cannot run out."""
    with open_file(path, "ab") as file:
        have, free = file.tell(), shutil.disk_usage(path.parent).free
        if size - have > free:
            raise OSError(f"it needs {format_size(size)}, and the disk has {format_size(free)} free")
        if sys.platform == "linux":
            try:
                os.posix_fallocate(file.fileno(), 0, size)
                return
            except OSError as error:
                if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                    raise
    # Elsewhere, writing each block back as it is fills the holes.
    with open_file(path, "r+b") as both:
        for start in range(0, size, 1 << 20):
            length = min(1 << 20, size - start)
            block = both.read(length).ljust(length, b"\0")
            both.seek(start)
            both.write(block)


def _seek_and_write(fd: int, data: bytes, offset: int) -> int:
    os.lseek(fd, offset, os.SEEK_SET)
    return os.write(fd, data)


def _seek_and_read(fd: int, size: int, offset: int) -> bytes:
    os.lseek(fd, offset, os.SEEK_SET)
    return os.read(fd, size)


read_at: Callable[[int, int, int], bytes] = getattr(os, "pread", _seek_and_read)
write_at = getattr(os, "pwrite", _seek_and_write)  # Windows has no pwrite.

sync_data = getattr(os, "fdatasync", os.fsync)  # It leaves out the file's times.


def names(path: Path, fd: int) -> bool:
    """Whether the path still leads to this open file."""
    try:
        return os.path.samestat(path.stat(), os.fstat(fd))
    except OSError:
        return False


def sync(path: Path) -> None:
    with open_file(path, "r+b") as file:
        os.fsync(file.fileno())
