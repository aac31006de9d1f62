"""Python, Qt, the folders that labctl writes to, and the plug-ins."""

import platform
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from labctl.computer.awake import SLEEP_MEND, awake_refusal
from labctl.diagnosis.finding import Diagnosis, ProbeFailed, pip, probe
from labctl.log.disk import format_size
from labctl.registry import REGISTRIES, plugin_problems
from labctl.saving import check_writable
from labctl.version import VERSION

_LEAST_CACHE_BYTES, _LEAST_LOG_BYTES = 50e6, 1e9
_SYNCED = re.compile("onedrive|dropbox|google drive|nextcloud|icloud", re.IGNORECASE)
_QT = """
import json
from labctl.gui.display import DisplayError, application
try:
    app = application(on_screen=True)
except DisplayError as error:
    raise SystemExit(f"error: {error}")
from PyQt5.QtCore import qVersion
from labctl.gui.preferences import Preferences
print(json.dumps([qVersion(), app.platformName(), str(Preferences.of_user().log_folder)]))
"""
_LIBRARIES = """
import json
import h5py, lupa, matplotlib, pandas, scipy
from labctl_sim.integrator import integrate
print(json.dumps(integrate.stats.cache_path))
"""
_PLUG_INS = "from labctl.registry import plugin_problems; print(f'\\n{len(plugin_problems())}')"


def computer_findings(logs: Path) -> Iterator[Diagnosis]:
    """`logs` is the folder that logs will go to."""
    about = f"{VERSION}, on Python {platform.python_version()} ({sys.executable}), {platform.platform()}"
    yield Diagnosis("Software", "labctl", "ok", about)
    folders = []
    try:
        folders.append(_cache(probe(_LIBRARIES)))
        yield Diagnosis("Software", "libraries", "ok", "those for logs, plots and the simulator load")
    except ProbeFailed as error:
        mend = "Install labctl again, in a new virtual environment"
        yield Diagnosis("Software", "libraries", "failed", str(error), mend)
    folders.append(_log_folder("logs", logs, "Work in another folder, or give -o a path in one"))
    try:
        qt, screen, chosen = probe(_QT)
        yield Diagnosis("Software", "Qt", "ok", f"Qt {qt} starts, on the platform {screen}")
        if Path(chosen) != Path.cwd():
            folders.append(_log_folder("dashboard's logs", Path(chosen), "Use File > Folder for new logs"))
    except ProbeFailed as error:
        detail, _, mend = " ".join(str(error).split()).partition(". ")
        yield Diagnosis("Software", "Qt", "warning", detail, mend or f"Run: {pip('--force-reinstall PyQt5')}")
    if why := awake_refusal():
        yield Diagnosis("Software", "sleep", "warning", f"a run cannot prevent it ({why})", SLEEP_MEND)
    else:
        yield Diagnosis("Software", "sleep", "ok", "a run can keep the computer awake")
    yield from folders
    yield from _plug_ins()


def _cache(folder: str | None) -> Diagnosis:
    """numba has looked for one that it can write to."""
    mend = "Set the environment variable NUMBA_CACHE_DIR to a folder of your own, on a disk with room"
    if folder is None:
        detail = "none can be written, so each simulated run compiles the physics anew"
        return Diagnosis("Folders", "cache", "warning", detail, mend)
    free = shutil.disk_usage(folder).free
    detail = f"{folder}, with {format_size(free)} free"
    if free < _LEAST_CACHE_BYTES:
        return Diagnosis("Folders", "cache", "warning", detail, mend)
    return Diagnosis("Folders", "cache", "ok", detail)


def _log_folder(check: str, folder: Path, mend: str) -> Diagnosis:
    try:
        free = shutil.disk_usage(folder).free
        check_writable(folder)
    except OSError as error:
        return Diagnosis("Folders", check, "failed", f"{folder} cannot be written: {error.strerror}", mend)
    detail = f"{folder}, with {format_size(free)} free"
    if free < _LEAST_LOG_BYTES:
        mend = f"Free some space; `labctl check SESSION` says what a run needs. Or: {mend}"
        return Diagnosis("Folders", check, "warning", detail, mend)
    if _SYNCED.search(str(folder)) or str(folder).startswith("\\\\"):
        detail += "; a synced or shared folder can hold a log, or go away during a run"
        return Diagnosis("Folders", check, "warning", detail, f"{mend}, and copy the logs here afterwards")
    return Diagnosis("Folders", check, "ok", detail)


def _plug_ins() -> Iterator[Diagnosis]:
    listed = [(registry, name) for registry in REGISTRIES for name in registry.names()]
    own = [(registry, name) for registry, name in listed if not registry.is_built_in(name)]
    try:
        if own:  # One may load a maker's library, which can take a process down.
            probe(_PLUG_INS)
    except ProbeFailed as error:
        detail = f"one of {', '.join(name for _, name in own)} crashes or hangs as it loads: {error}"
        yield Diagnosis("Plug-ins", "unusable", "failed", detail, "Uninstall its package; every run loads it")
        return
    problems = plugin_problems()
    for problem in problems:
        mend = "Install what that package lacks, rename its entry point, or uninstall it"
        yield Diagnosis("Plug-ins", "unusable", "warning", problem, mend)
    for registry, name in own:
        if registry.can_load(name):
            yield Diagnosis("Plug-ins", name, "ok", f"the {registry.kind} loads")
    if not (problems or own):
        yield Diagnosis("Plug-ins", "installed", "ok", "none but labctl's own")
