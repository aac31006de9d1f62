"""Every table of a log as DataFrames, with those that are worked out from others."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from labctl.errors import InputError
from labctl.log import selection
from labctl.log.format import CHECKPOINT, EPOCH, ERROR_RATE, tables

if TYPE_CHECKING:
    from labctl.log.reader import Log

_BLOCK = 1 << 17
_ROW_NAMES = {
    "truth/conductance_s": "step",
    "truth/state": "step",
    "truth/era_end_state": "era",
    "truth/tray_state": "step",
}


def _epochs(log: "Log") -> pd.DataFrame:
    steps = pd.DataFrame(
        log.array("steps", ["step", "era", "epoch", "mistake", "corrected_output", "energy_j"])
    )
    epochs = steps.assign(corrected=steps["corrected_output"] >= 0).groupby("epoch", as_index=False)
    return epochs.agg(
        era=("era", "first"),
        first_step=("step", "first"),
        steps=("step", "size"),
        mistakes=("mistake", "sum"),
        error_rate=("mistake", "mean"),
        corrections=("corrected", "sum"),
        energy_j=("energy_j", "sum"),
    )


def _patterns(log: "Log") -> pd.DataFrame:
    rows = [(era, *mapping) for era, pattern in enumerate(log.patterns) for mapping in enumerate(pattern)]
    return pd.DataFrame(rows, columns=["era", "input", "target"])


def flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Dotted keys, with their values as text."""
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


_DERIVED: dict[str, Callable[["Log"], pd.DataFrame]] = {
    "epochs": _epochs,
    "patterns": _patterns,
    "network/edges": lambda log: pd.DataFrame(log.edges, columns=["from", "to"]),
    "run/messages": lambda log: pd.DataFrame(log.messages, columns=["step", "time_s", "utc", "kind", "text"]),
    "run/session": lambda log: pd.DataFrame(flatten(log.session), columns=["setting", "value"]),
    "ranking": lambda log: pd.DataFrame(selection.ranking_of(log), columns=selection.RANKING),
    "wiring": lambda log: pd.DataFrame(selection.wiring_of(log), columns=selection.WIRING),
}
_OF_TRAINING = {*tables(1, 0, None), "epochs", "patterns"} - {"run/messages", "run/resumes", "run/ending"}


def table_names(log: "Log") -> list[str]:
    hidden = {CHECKPOINT, EPOCH, ERROR_RATE}
    if log.procedure != "screen":
        hidden |= {"ranking", "wiring"}
    if log.devices:
        hidden |= _OF_TRAINING | {"network/edges"}
    return [name for name in dict.fromkeys([*log.rows, *_DERIVED]) if name not in hidden]


def find_table(log: "Log", name: str) -> str:
    """By its path, or by the path's last part."""
    if name.strip("/") == "steps":
        return log.step_table
    names = table_names(log)
    for path in names:
        if name.strip("/") in (path, path.rpartition("/")[2]):
            return path
    raise InputError(f'{log.path}: there is no table "{name}"; it has {", ".join(names)}')


def frame(log: "Log", name: str, rows: slice = slice(None)) -> pd.DataFrame:
    path = find_table(log, name)
    if path in _DERIVED:
        return _DERIVED[path](log).iloc[rows]
    data = log.array(path, rows=rows)
    if data.dtype.names is None:
        return pd.DataFrame(data, columns=log.devices or [f"{a}-{b}" for a, b in log.edges])
    columns = {field: data[field] for field in data.dtype.names}
    texts = {
        field: np.char.decode(v, "utf-8", "replace") for field, v in columns.items() if v.dtype.kind == "S"
    }
    return pd.DataFrame({**columns, **texts})


def blocks(log: "Log", name: str) -> Iterator[pd.DataFrame]:
    """A table in pieces, each row with the numbers that tie it to the other tables."""
    path = find_table(log, name)
    if path in _DERIVED:
        yield frame(log, path)
        return
    owners = log.array("biases", ["step", "first_sample", "samples"]) if path == "waveforms" else None
    for start in range(0, max(1, log.rows[path]), _BLOCK):
        block = frame(log, path, slice(start, start + _BLOCK))
        rows = np.arange(start, start + len(block))
        if owners is not None:
            # A last row stands for the samples that belong to no bias of a step.
            firsts, samples = np.append(owners["first_sample"], 0), np.append(owners["samples"], 0)
            bias = np.searchsorted(owners["first_sample"], rows, "right") - 1
            bias[rows >= firsts[bias] + samples[bias]] = -1
            block.insert(0, "bias", bias)
            block.insert(0, "step", np.append(owners["step"], -1)[bias])
        elif path in _ROW_NAMES or path == "biases":
            block.insert(0, _ROW_NAMES.get(path, "bias"), rows)
        yield block
