"""Writing a file for the user: whole or not at all, and never over a log."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from labctl.errors import InputError, StorageError

LOG_SUFFIXES = (".h5", ".hdf5")

_HDF5 = b"\x89HDF"


def is_hdf5(path: str | os.PathLike[str]) -> bool:
    with suppress(OSError, ValueError):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                return file.read(len(_HDF5)) == _HDF5
    return False


def looks_like_log(path: Path) -> bool:
    return path.suffix.lower() in LOG_SUFFIXES or is_hdf5(path)


def check_target(path: Path, replace: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; give a file's name")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}; create it, or choose another")
    if is_hdf5(path):
        raise InputError(f"{path}: this is a log, and is never overwritten; choose another name")
    if path.exists() and not replace:
        raise InputError(f"{path}: the file exists; choose another name, or replace it with --force")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(exist_ok=True)
    except FileExistsError:
        raise InputError(f"{path}: this is a file, and a folder is needed; choose another name") from None
    except FileNotFoundError:
        raise InputError(f"{path}: there is no folder {path.parent}; create it, or choose another") from None
    except OSError as error:
        raise StorageError(f"{path}: cannot be made: {error.strerror}") from None


@contextmanager
def saving(path: Path, replace: bool) -> Iterator[BinaryIO]:
    draft = path.parent / f".{path.name}.saving"
    try:
        check_target(path, replace)
        if path.exists():
            path.open("r+b").close()  # Opening to write respects a read-only file; replacing would not.
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path.resolve())
    except OSError as error:
        raise StorageError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
