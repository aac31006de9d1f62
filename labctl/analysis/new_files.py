"""Writing results without overwriting anything. Destinations are checked before the work begins."""

import os
import tempfile
from pathlib import Path

from labctl.errors import InputError, StorageError


def check_new_file(path: Path) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; give a file name")
        if os.path.lexists(path):
            raise _exists(path)
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}; create it, or choose another")
        check_writable(path.parent)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def check_writable(folder: Path) -> None:
    """Raises OSError. Only trying tells, on Windows and on network shares."""
    tempfile.TemporaryFile(dir=folder).close()


def write_new_file(path: Path, content: str | bytes) -> None:
    """A file that cannot be written whole is removed."""
    made = False
    try:
        with path.open("xb") as file:
            made = True
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        if made:
            path.unlink(missing_ok=True)
        raise StorageError(f"{path}: cannot be written: {error.strerror}") from None


def _exists(path: Path) -> InputError:
    return InputError(f"{path}: the file exists, and is never overwritten; choose another name")
