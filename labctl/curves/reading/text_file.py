"""Curves from a text table: plain CSV or TSV, and the exports of Knowm, KickStart and Keithley."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from labctl.curves.curve import Curve
from labctl.curves.reading.cells import numbers, split_rows
from labctl.curves.reading.columns import Column, choose_columns
from labctl.curves.reading.keithley import compliance_flags, with_buffer_headings
from labctl.curves.reading.knowm import is_knowm, with_knowm_settings
from labctl.curves.reading.options import ReadOptions
from labctl.curves.reading.table import Table, find_table
from labctl.errors import InputError

_DEVICE_HEADINGS = ("device", "dut", "pin", "curve", "name")
# Peaks that a voltage without a stated unit may have. Beyond them it is in millivolts, or is the current.
_PLAUSIBLE_V = (0.01, 40.0)


def read_text_file(data: bytes, path: Path, options: ReadOptions) -> list[Curve]:
    table = with_buffer_headings(find_table(split_rows(data, str(path)), str(path)))
    notes: list[str] = []
    if knowm := is_knowm(path, table):
        options = replace(
            options, current_unit=options.current_unit or "uA", voltage_unit=options.voltage_unit or "V"
        )
    columns = choose_columns(table, options, notes)
    if knowm and columns["voltage"].index == 0:
        notes = [
            f"read as a Knowm Memristor Discovery file: {options.voltage_unit}, then {options.current_unit}"
        ]
    curves = [_curve(part, columns, options, notes) for part in _by_device(table)]
    return [with_knowm_settings(curve, path) for curve in curves] if knowm else curves


def _by_device(table: Table) -> list[Table]:
    column = next((found for name in _DEVICE_HEADINGS if (found := table.find(name)) is not None), None)
    if column is None:
        return [table]
    names = dict.fromkeys(row[column] for row in table.rows)
    if len(names) == 1 or len(names) > len(table.rows) / 3:
        return [table]
    return [
        replace(
            table, label=f"{table.label}: {name}", rows=[row for row in table.rows if row[column] == name]
        )
        for name in names
    ]


def _curve(table: Table, columns: dict[str, Column], options: ReadOptions, notes: list[str]) -> Curve:
    read = numbers(table.rows, [column.index for column in columns.values()], options.decimal, table.label)
    values = {role: column.scale * raw for (role, column), raw in zip(columns.items(), read, strict=True)}
    volts, amps = values["voltage"], values["current"]
    if options.current_sign != "as-is":
        amps = -amps if options.current_sign == "inverted" else np.abs(amps) * np.sign(volts)
    curve = Curve(table.label, volts, amps, values.get("time"), compliance_flags(table), notes=tuple(notes))
    if not curve.valid.any():
        raise InputError(f"{table.label}: no line has both a voltage and a current")
    _check_voltages(table, columns["voltage"].index, curve, options)
    if curve.valid.all():
        return curve
    first = table.rows[int(np.argmin(curve.valid))].line
    note = f"readings missing or overflowed: {np.sum(~curve.valid)}, the first on line {first}"
    return replace(curve, notes=(*notes, note))


def _check_voltages(table: Table, column: int, curve: Curve, options: ReadOptions) -> None:
    """Where volts and the columns' order rest on convention, the values must bear it out."""
    volts, amps = curve.volts[curve.valid], curve.amps[curve.valid]
    peak, stated = (
        np.abs(volts).max(),
        options.voltage_unit or (table.headings and table.headings[column].scale),
    )
    if not stated and not _PLAUSIBLE_V[0] <= peak <= _PLAUSIBLE_V[1]:
        raise InputError(
            f"{table.label}: {table.describe(column)} has no unit and peaks at {peak:.3g}, which is unlikely "
            "as volts; give --voltage-unit, or --voltage-column if the voltage is elsewhere"
        )
    unnamed = not table.headings and options.voltage_column is None and options.current_column is None
    if unnamed and volts[0] >= 0 and np.all(np.diff(volts) > 0) and amps.min() < -0.1 * amps.max():
        raise InputError(
            f"{table.label}: column 1 only rises while column 2 turns negative, so it may be a time; "
            "if it is the voltage, give --voltage-column 1"
        )
