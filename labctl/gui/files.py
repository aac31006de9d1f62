"""Writing what the operator saves or exports: whole or not at all, and never over a log."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from PyQt5.QtCore import QBuffer
from PyQt5.QtWidgets import QWidget

from labctl.errors import InputError, StorageError


def write_file(path: Path, data: bytes) -> None:
    draft = path.parent / f".{path.name}.saving"
    try:
        if path.is_file():
            with path.open("r+b") as old:  # Opening to write respects a read-only file; replacing would not.
                if old.read(4) == b"\x89HDF":
                    raise InputError(f"{path}: this is a log, and is never overwritten; choose another name")
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path.resolve())
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise StorageError(f"{path}: cannot be written: {error.strerror}") from None


def write_picture(path: Path, widget: QWidget) -> None:
    if path.suffix.lower() != ".png":
        raise InputError(f"{path}: the picture is a PNG; give it a name that ends in .png")
    buffer = QBuffer()
    widget.grab().save(buffer, "PNG")
    write_file(path, buffer.data().data())


def write_table(path: Path, columns: Mapping[str, Any]) -> None:
    import pandas as pd

    table = pd.DataFrame(dict(columns))
    for name, values in columns.items():
        if np.asarray(values).dtype.kind in "OU":  # A spreadsheet would run such a cell as a formula.
            table[name] = table[name].replace(
                {t: f"'{t}" for t in table[name].unique() if t[:1] in "=+-@\t\r"}
            )
    write_file(path, table.to_csv(index=False).encode())
