"""The one way to save a file: whole or not at all, and never over a log.

A file is written as a hidden draft, which then takes its name. The `check_` functions refuse a name before
the work begins. Saving checks again, so a file that has appeared meanwhile is safe.
"""

import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from labctl.computer.held_files import delete_file, open_file, patiently
from labctl.errors import InputError, StorageError
from labctl.paths import portable_name, reachable, real_path

LOG_SUFFIXES = (".h5", ".hdf5")

_HDF5 = b"\x89HDF"
_TAKEN = "the file exists, and is never overwritten; choose another name"
_TAKEN_UNLESS_FORCED = "the file exists; choose another name, or replace it with --force"
_TAKEN_FROM_LOG = "the file exists, and a log never overwrites one; choose another name"


def is_hdf5(path: str | os.PathLike[str]) -> bool:
    with suppress(OSError, ValueError):
        if (path := reachable(Path(path))).is_file():
            with open_file(path) as file:
                return file.read(len(_HDF5)) == _HDF5
    return False


def looks_like_log(path: Path) -> bool:
    return path.suffix.lower() in LOG_SUFFIXES or is_hdf5(path)


def check_target(path: Path, replace: bool) -> None:
    """For a command that has --force."""
    _check(path, None if replace else _TAKEN_UNLESS_FORCED)


def check_new_file(path: Path) -> None:
    """For a result that never overwrites anything."""
    try:
        _check(path, _TAKEN)
        check_writable(path.parent)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def check_new_log(path: Path) -> None:
    try:
        if reachable(path).is_dir():
            raise InputError(f"{path}: this is a folder; give the log's file name, such as {path / 'run.h5'}")
        _check(path, _TAKEN_FROM_LOG)
    except OSError as error:
        raise StorageError(f"{path}: cannot write the log: {error.strerror}") from None


def check_writable(folder: Path) -> None:
    """Raises OSError. Only trying tells, on Windows and on network shares."""
    # Not tempfile, which on Windows tries names for ever in a folder that refuses it.
    (trial := reachable(folder / f".labctl-{secrets.token_hex(4)}")).touch(exist_ok=False)
    with suppress(OSError):  # Some shares let a user add files and delete none.
        delete_file(trial)


def make_folder(path: Path) -> None:
    _check_name(path)
    try:
        reachable(path).mkdir(exist_ok=True)
    except FileExistsError:
        raise InputError(f"{path}: this is a file, and a folder is needed; choose another name") from None
    except FileNotFoundError:
        raise InputError(f"{path}: there is no folder {path.parent}; create it, or choose another") from None
    except OSError as error:
        raise StorageError(f"{path}: cannot be made: {error.strerror}") from None


def saving(path: Path, replace: bool) -> AbstractContextManager[BinaryIO]:
    """A file to write in pieces. It gets its name only if the block ends without an error."""
    return _drafting(path, None if replace else _TAKEN_UNLESS_FORCED)


def write_new_file(path: Path, content: str | bytes) -> None:
    _write(path, content, _TAKEN)


def replace_file(path: Path, content: str | bytes) -> None:
    """For a caller that already has leave to overwrite. A log is still refused."""
    _write(path, content, None)


def publish_log(draft: Path, path: Path) -> None:
    """Give a new log its name, unless the name is taken."""
    if not _take_name(draft, path):
        raise InputError(f"{path}: {_TAKEN_FROM_LOG}")
    sync_folder(path)


def swap_in(draft: Path, path: Path) -> None:
    """Give a draft the name, mode and group of the file that it replaces.

    Windows replaces no file that is open, and a dashboard that follows a log opens it for moments.
    """
    with suppress(OSError):
        shutil.copymode(path, draft)
        if sys.platform != "win32":
            os.chown(draft, -1, path.stat().st_gid)
    patiently(draft.replace, path)


def sync_folder(path: Path) -> None:
    """Make a new name survive a power cut, where the system can."""
    with suppress(OSError):
        fd = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(fd)
        finally:
            os.close(fd)


def _check_name(path: Path) -> None:
    """Windows would write NUL.csv to nowhere, and 12:30.h5 into a hidden part of a file called 12."""
    if sys.platform == "win32" and path.name not in ("", "..") and portable_name(path.name) != path.name:
        raise InputError(
            f"{path}: Windows allows no such name; choose another, such as {portable_name(path.name)}"
        )


def _check(path: Path, if_taken: str | None) -> None:
    """`if_taken` is the refusal of a name that is in use, or None where its file may be replaced."""
    _check_name(path)
    if (path := reachable(path)).is_dir():
        raise InputError(f"{path}: this is a folder; give a file name")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}; create it, or choose another")
    if if_taken in (None, _TAKEN_UNLESS_FORCED):
        if is_hdf5(path):
            raise InputError(f"{path}: this is a log, and is never overwritten; choose another name")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is a device or a pipe, not a file; choose another name")
    if if_taken and os.path.lexists(path):
        raise InputError(f"{path}: {if_taken}")


def _write(path: Path, content: str | bytes, if_taken: str | None) -> None:
    with _drafting(path, if_taken) as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)


@contextmanager
def _drafting(path: Path, if_taken: str | None) -> Iterator[BinaryIO]:
    target = real_path(path)  # A link goes on pointing at the file.
    draft = target.parent / f".{target.name[:40]}.{secrets.token_hex(4)}.part"
    try:
        _check(path, if_taken)
        with draft.open("xb") as file:
            if target.exists():
                open_file(target, "r+b").close()  # This respects a read-only file; replacing would not.
                with suppress(OSError):
                    shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not _take_name(draft, target):
            _check(path, if_taken)
            swap_in(draft, target)
        sync_folder(target)
    except OSError as error:
        raise StorageError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            delete_file(draft)


def _take_name(draft: Path, path: Path) -> bool:
    """Rename the draft if the name is free. Of two programs that try at once, only one succeeds."""
    try:
        if sys.platform == "win32":
            patiently(draft.rename, path)  # Only there does renaming refuse a name that is taken.
            return True
        try:
            os.link(draft, path)
        except OSError:  # FAT and some shares have no hard links, so an empty file holds the name.
            path.touch(exist_ok=False)
            try:
                patiently(draft.replace, path)
            except OSError:
                path.unlink()
                raise
        delete_file(draft)
    except FileExistsError:
        return False
    return True
