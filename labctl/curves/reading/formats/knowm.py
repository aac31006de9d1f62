"""Files of Knowm's Memristor Discovery, which have no header and give the current in microamps."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from labctl.curves.curve import Curve
from labctl.curves.reading.options import ReadOptions
from labctl.curves.reading.table import Table
from labctl.paths import real_path

_ROWS = 200
_OWN_NAMES = ("memristor", "resistor+memristor")
_VALUE = r"(?<![0-9A-Za-z.,])([0-9]*\.?[0-9]+) ?([kK]?)"


def is_knowm(path: Path, table: Table) -> bool:
    """Nothing inside such a file names its unit, so the name, the layout and the values must all agree."""
    named = "knowm" in path.stem.lower() or path.stem.lower() in _OWN_NAMES
    if not named or table.headings or table.width != 2 or len(table.rows) != _ROWS:
        return False
    volts, current = (np.abs(table.values(column)).max() for column in (0, 1))
    # As amps or milliamps, such a peak would be at or past the 1 mA that the devices survive.
    return bool(volts <= 5 and 1 <= current <= 1000)


def with_knowm_settings(curve: Curve, path: Path, options: ReadOptions) -> Curve:
    """Knowm names each measurement's folder for its resistor and frequency, as in 5kΩ_.8V_100Hz_M2."""
    name = real_path(path).parent.name if path.stem.lower() in _OWN_NAMES else path.stem
    hertz, ohms = _named(name, "Hz"), _named(name, "(?:ohm|\N{OHM SIGN})")
    columns = tuple(c if options.unit(c.quantity) else replace(c, basis="instrument") for c in curve.columns)
    notes = ("read as a Knowm Memristor Discovery file", *(n for n in curve.notes if "no header" not in n))
    curve = replace(curve, frequency_hz=hertz or None, series_ohm=ohms, columns=columns, notes=notes)
    if path.stem.lower() != "resistor+memristor":
        return curve
    if ohms is None:
        return replace(curve, notes=(*curve.notes, "the voltage includes that across the series resistor"))
    note = f"the voltage across the series resistor of {ohms:g} Ohm was taken off"
    return replace(curve, volts=curve.volts - ohms * curve.amps, notes=(*curve.notes, note))


def _named(name: str, unit: str) -> float | None:
    found = re.findall(_VALUE + unit, name, re.IGNORECASE)
    return float(found[0][0]) * (1e3 if found[0][1] else 1) if len(found) == 1 else None
