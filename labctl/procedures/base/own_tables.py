"""The tables that a procedure declares: their columns, and its rows as plain values."""

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from labctl.errors import ProcedureError
from labctl.events import Row
from labctl.log.format import MESSAGE_BYTES, Table, measurement_tables, record_type
from labctl.log.resistances import resistances
from labctl.procedures.base.matrix_plot import DeclaredPlot, MatrixPlot

Columns = Mapping[str, type]

_NAME = re.compile("[A-Za-z][A-Za-z0-9_]{0,63}")
_CODES = {float: "f8", int: "i8", bool: "b1", str: MESSAGE_BYTES}
_MOST_COLUMNS = 256
_TAKEN = {part for path in measurement_tables(1, 0, 1, False) for part in path.split("/")}
_TAKEN |= {"all", "committed", "edges", "network", "patterns", "resistances", "results", "session"}


def own_tables(declared: Mapping[str, Columns]) -> dict[str, Table]:
    """Each gets the columns `step` and `time_s` first."""
    if not (isinstance(declared, Mapping) and all(isinstance(one, Mapping) for one in declared.values())):
        raise ProcedureError('`tables` gives the columns of each table, as in {"pairs": {"delay_s": float}}')
    for table, columns in declared.items():
        for name in (table, *columns):
            if not (isinstance(name, str) and _NAME.fullmatch(name)):
                raise ProcedureError(f"a table or a column is named with letters, digits and _, not {name!r}")
        if table in _TAKEN:
            raise ProcedureError(f'every log has something called "{table}"; give the table another name')
        if "step" in columns or columns.get("time_s", float) is not float:
            raise ProcedureError(
                f"the table {table} gets `step` and a float `time_s` from the run; rename yours"
            )
        if len(columns) > _MOST_COLUMNS or not all(any(k is c for c in _CODES) for k in columns.values()):
            raise ProcedureError(f"the table {table} takes up to {_MOST_COLUMNS} of float, int, bool and str")
    return {
        table: Table(record_type(" ".join(f"{n}:{_CODES[kind]}" for n, kind in _whole(columns).items())))
        for table, columns in declared.items()
    }


def check_plots(plots: Sequence[DeclaredPlot], tables: Mapping[str, Table]) -> None:
    if not (isinstance(plots, Sequence) and all(isinstance(plot, DeclaredPlot) for plot in plots)):
        raise ProcedureError("`plots` is a list of labctl.LinePlot or labctl.MatrixPlot")
    types = {name: table.dtype for name, table in tables.items() if "step" in (table.dtype.names or ())}
    if "samples" in tables:
        types["resistances"] = resistances(np.empty(0, types["measurements"])).dtype
    for plot in plots:
        if plot.table not in types or (isinstance(plot, MatrixPlot) and plot.table == "resistances"):
            raise ProcedureError(f'a plot names the table "{plot.table}", which is not declared')
        columns = types[plot.table].names or ()
        if isinstance(plot, MatrixPlot):
            drawn, keys = [*filter(None, [plot.value])], [plot.row, plot.column, *filter(None, [plot.latest])]
        else:
            drawn, keys = [plot.x, *(plot.ys or [""])], [*filter(None, [plot.by])]
        for name in (*drawn, *keys):
            if name not in columns:
                raise ProcedureError(f'a plot names "{name}", and {plot.table} has {", ".join(columns)}')
        if text := [name for name in drawn if types[plot.table][name].kind == "S"]:
            key = "row" if isinstance(plot, MatrixPlot) else "by"
            raise ProcedureError(f'a plot cannot draw the text column "{text[0]}"; give it as `{key}`')


def plain_values(row: Row, declared: Mapping[str, Columns]) -> dict[str, Any]:
    """The row's values, checked. A float that is None or left out is NaN."""
    if row.table not in declared:
        raise ProcedureError(f"a Row names the table {row.table!r}, which is not in `tables`")
    columns = {name: kind for name, kind in _whole(declared[row.table]).items() if name != "step"}
    for name in row.values.keys() - columns.keys():
        near = "".join(f'; did you mean "{one}"?' for one in difflib.get_close_matches(name, columns, 1))
        raise ProcedureError(f'the table {row.table} declares no column "{name}"{near}')
    return {
        name: _plain(row.values.get(name), kind, f"{row.table}.{name}")
        for name, kind in columns.items()
        if name != "time_s" or name in row.values
    }


def _whole(columns: Columns) -> dict[str, type]:
    return {"step": int, "time_s": float, **columns}


def _plain(value: Any, kind: type, where: str) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if kind is float and (value is None or isinstance(value, Real)):
        return math.nan if value is None else float(value)
    if kind is int and isinstance(value, Integral) and abs(int(value)) < 2**63:
        return int(value)
    if kind is bool and isinstance(value, bool):
        return value
    if kind is str and isinstance(value, str) and len(value.encode(errors="replace")) <= MESSAGE_BYTES:
        return str(value).replace("\0", " ").encode(errors="replace").decode()
    wanted = f"text of up to {MESSAGE_BYTES} bytes" if kind is str else f"one {kind.__name__}"
    raise ProcedureError(f"the column {where} takes {wanted}, not {value!r:.80}")
