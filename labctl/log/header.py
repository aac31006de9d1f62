"""The part of a log that is known before the first step."""

import json
import platform
from dataclasses import asdict
from functools import cache
from importlib import metadata

import h5py
import numpy as np

from labctl.config.device_session import ScreenSession
from labctl.events import DevicesStarted, RunStarted
from labctl.log.default_plot import mark_default_plot
from labctl.log.format import FORMAT, FORMAT_VERSION
from labctl.version import VERSION

_LIBRARIES = ("numpy", "numba", "h5py")


def write_header(start: RunStarted, file: h5py.File) -> None:
    session = start.session
    run = _write_run(start, {"rule": start.rule, "manual": start.manual}, file)
    if start.own_rule is not None and not start.manual:
        table = [
            {"mistake": key, "biases": list(map(asdict, biases))} for key, biases in start.own_rule.items()
        ]
        run["rule"] = json.dumps(table, default=lambda number: number.item())
    mark_default_plot(file)
    file["network/edges"] = np.array(session.network.graph.edges, "S")
    file["patterns"] = np.array(session.patterns, "<i4")


def write_device_header(start: DevicesStarted, file: h5py.File) -> None:
    session = start.session
    _write_run(start, {"rule": "", "manual": False, "devices": session.devices}, file)
    edges = session.network.graph.edges if isinstance(session, ScreenSession) else ()
    file["network/edges"] = np.array(edges, "S").reshape(-1, 2)
    file["patterns"] = np.empty((0, 1), "<i4")


def _write_run(start: RunStarted | DevicesStarted, about: dict[str, object], file: h5py.File) -> h5py.Group:
    session = start.session
    file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
    run = file.require_group("run")
    run.attrs.update(seed=session.seed, started_utc=start.started_utc, simulated=start.simulated)
    documents = {
        "session": session.as_written(),
        "bench": start.bench,
        "about": {"name": start.name, "warnings": start.warnings, **about},
        "software": _software(),
    }
    for name, document in documents.items():
        run[name] = json.dumps(document, indent=1)
    return run


@cache
def _software() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in _LIBRARIES}
    return {"labctl": VERSION, "python": platform.python_version(), "system": platform.system(), **versions}
