"""Writing what the operator saves or exports. The file dialog has already asked about replacing a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QBuffer
from PyQt5.QtWidgets import QWidget

from labctl.errors import InputError
from labctl.gui.svg import svg_of
from labctl.saving import replace_file, saving
from labctl.spreadsheet import write_csv


def write_picture(path: Path, widget: QWidget) -> None:
    if path.suffix.lower() == ".svg":
        replace_file(path, svg_of(widget))
        return
    if path.suffix.lower() != ".png":
        raise InputError(f"{path}: give the picture a name that ends in .png or .svg")
    buffer = QBuffer()
    widget.grab().save(buffer, "PNG")
    replace_file(path, buffer.data().data())


def write_table(path: Path, columns: Mapping[str, Any]) -> None:
    import pandas as pd

    with saving(path, replace=True) as file:
        write_csv(file, [pd.DataFrame(dict(columns))])
