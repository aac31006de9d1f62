"""The one door through which files become curves."""

import os
from pathlib import Path
from typing import Any

from labctl.curves.curve import Curve
from labctl.curves.reading.options import ReadOptions
from labctl.curves.reading.text_file import read_text_file
from labctl.errors import InputError

MAX_BYTES = 100_000_000
_HDF5 = b"\x89HDF"


def read_curves(path: str | os.PathLike[str], **options: Any) -> list[Curve]:
    """The curves in a file. `options` are the fields of ReadOptions, such as `current_unit="uA"`."""
    path, chosen = Path(path), ReadOptions(**options)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name the files in it, as in {path / '*.csv'}")
    try:
        with path.open("rb") as file:
            start = file.read(len(_HDF5))
            data = start if start == _HDF5 else start + file.read(MAX_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if start == _HDF5:
        return _read_log(path)
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than {MAX_BYTES // 10**6} MB; export the sweep alone")
    return read_text_file(data, path, chosen)


def _read_log(path: Path) -> list[Curve]:
    from labctl.curves.reading.logs import curves_in
    from labctl.log.reader import Log

    return curves_in(Log(path))
