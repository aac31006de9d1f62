"""The one door through which files become curves."""

import glob
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from labctl.computer.held_files import open_file
from labctl.curves.curve import Curve
from labctl.curves.reading.cells import Sheet, decoded
from labctl.curves.reading.curves import curves_in
from labctl.curves.reading.formats import clarius, knowm, workbook
from labctl.curves.reading.joining import joined, with_halves_joined
from labctl.curves.reading.options import ReadOptions
from labctl.curves.reading.problems import NoTable, Preview
from labctl.curves.reading.table import find_tables
from labctl.errors import InputError
from labctl.paths import reachable
from labctl.saving import is_hdf5

MAX_BYTES = 300_000_000
SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".data", ".asc", ".lvm", ".xls", ".xlsx", ".xlsm", ".h5")
_HDF5 = b"\x89HDF"
_FORMING = re.compile(r"(?i:(?<![a-z])(electro|e)?form(ing)?)(?![a-z])|Forming")
_FORMED = re.compile(r"(?i)(after|post|no|non|without)[\W_]?(electro)?form|forming[\W_]?(free|less|gas)")


@dataclass
class FilesRead:
    """The curves of each file that was read, the error of each that was not, and what was passed over."""

    by_file: dict[Path, list[Curve]] = field(default_factory=dict)
    errors: dict[Path, InputError] = field(default_factory=dict)
    skipped: list[Path] = field(default_factory=list)  # files in a folder that hold no table
    previews: dict[Path, Preview] = field(default_factory=dict)  # of each file that has a table, read or not

    @property
    def curves(self) -> list[Curve]:
        """All of them, in the order of their files."""
        return [curve for curves in self.by_file.values() for curve in curves]

    def devices(self, one_device: bool | None = None) -> list[object]:
        """For `fit_profile`: a label for each curve, which is the same for those of one device.

        Unless `one_device` says that all are of one or each is of another, each file is of another device.
        """
        from labctl.log.reader import Log

        labels: list[object] = []
        for path, curves in self.by_file.items():
            apart = one_device is False or (is_hdf5(path) and len(Log(path).devices) > 1)
            labels += [None if one_device else (path, n * apart) for n in range(len(curves))]
        return labels


def read_curves(path: str | os.PathLike[str], **options: Any) -> list[Curve]:
    """The curves in a file or a folder. `options` are those of `labctl iv`, such as `current_unit="uA"`."""
    found = read_files([path], **options)
    for error in found.errors.values():
        raise error
    return found.curves


def read_files(paths: Iterable[str | os.PathLike[str]], **options: Any) -> FilesRead:
    """Read files, folders and patterns such as `*.csv`. A file that cannot be read does not stop the rest."""
    chosen, found = ReadOptions(**options), FilesRead()
    for given in (match for path in paths for match in _matches(os.fspath(path))):
        inside = _files_in(given) if os.path.isdir(given) else None  # noqa: PTH112 (it never raises)
        for path in [given] if inside is None else inside:
            try:
                curves = _read(path, chosen, found.previews)
                found.by_file[path] = [_with_forming(curve, path) for curve in curves]
            except InputError as error:
                if inside and isinstance(error, NoTable):
                    found.skipped.append(path)
                else:
                    found.errors[path] = error
        if inside is not None and set(inside) <= set(found.skipped):
            kinds = ", ".join(SUFFIXES)
            found.errors[given] = InputError(f"{given}: this folder has no readings in files named {kinds}")
    if chosen.join and (curves := found.curves)[1:]:
        name = f"{curves[0].name} + {curves[1].name if len(curves) == 2 else f'{len(curves) - 1} more'}"
        found.by_file = {next(iter(found.by_file)): [joined(curves, name, "joined in the order given")]}
    elif chosen.join is None:
        loops = zip(found.by_file, with_halves_joined(list(found.by_file.values())), strict=True)
        found.by_file = {path: curves for path, curves in loops if curves}
    return found


def _with_forming(curve: Curve, path: Path) -> Curve:
    """Only its name tells a forming sweep on its own from a set."""
    name = path.name + curve.name.removeprefix(str(path))
    return replace(curve, forming=True) if _FORMING.search(name) and not _FORMED.search(name) else curve


def _matches(pattern: str) -> list[Path]:
    """Patterns are expanded here, because Windows' shells do not."""
    whole = reachable(Path(pattern))
    matches = [] if os.path.lexists(whole) else glob.glob(str(whole))  # noqa: PTH207 (it may be absolute)
    return sorted((reachable(Path(one)) for one in matches), key=_natural) or [whole]


def _files_in(folder: Path) -> list[Path]:
    """Those of its subfolders too, without hidden files and Excel's locks."""
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__"))]
        found += [reachable(Path(parent, name)) for name in names if not name.startswith((".", "~$"))]
    return sorted(
        (path for path in found if path.suffix.lower() in SUFFIXES and path.is_file()), key=_natural
    )


def _natural(path: Path) -> str:
    """Puts cycle2 before cycle10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), str(path).casefold())


def _read(path: Path, options: ReadOptions, previews: dict[Path, Preview]) -> list[Curve]:
    try:
        with open_file(path) as file:
            start = file.read(len(_HDF5))
            data = start if start == _HDF5 else start + file.read(MAX_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if start == _HDF5:
        return _read_log(path)
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than {MAX_BYTES // 10**6} MB; export the sweep alone")
    label, notes = str(path), list[str]()
    if workbook.is_workbook(data):
        sheets = workbook.sheets_in(data, label)
        tables = find_tables(clarius.data_sheets(sheets, label), label, notes)
        previews[path] = tables[0].preview()
        return clarius.with_run_limits(curves_in(tables, options, notes), sheets, label)
    tables = find_tables([Sheet.of(decoded(data, label), label)], label, notes)
    previews[path] = tables[0].preview()
    if not knowm.is_knowm(path, tables[0]):
        return curves_in(tables, options, notes)
    units = replace(
        options, current_unit=options.current_unit or "uA", voltage_unit=options.voltage_unit or "V"
    )
    return [knowm.with_knowm_settings(curve, path, options) for curve in curves_in(tables, units, notes)]


def _read_log(path: Path) -> list[Curve]:
    from labctl.curves.reading import logs
    from labctl.log.reader import Log

    return logs.curves_in(Log(path))
