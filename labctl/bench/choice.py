"""From a bench's name or file to its blueprint."""

import os
from pathlib import Path

from labctl.bench import simulated, wired
from labctl.bench.bias import is_number
from labctl.bench.rig import Blueprint
from labctl.config.bench_file import BenchFile, load_bench_file
from labctl.config.loading import LoadedSession, SessionSource
from labctl.config.session import LimitSettings
from labctl.errors import InputError
from labctl.paths import user_path
from labctl.saving import LOG_SUFFIXES

BenchSource = str | os.PathLike[str]
BUILT_IN = ("sim", "emulated")


def check_speed(speed: float | None) -> None:
    if speed is not None and not (is_number(speed) and speed > 0):
        raise InputError(f"speed must be a finite number above 0, not {speed!r}; 1 is real time")


def choose_bench(
    bench: BenchSource, loaded: LoadedSession, speed: float | None = None, trace: BenchSource | None = None
) -> Blueprint:
    name, file, wire_log = choose_kind(bench, speed, trace)
    if file:
        return wired.blueprint(name, file, loaded, wire_log)
    if name == "sim":
        return simulated.blueprint(loaded, speed)
    from labctl.bench import emulated

    return emulated.blueprint(loaded, speed, wire_log)


def choose_kind(
    bench: BenchSource, speed: float | None, trace: BenchSource | None
) -> tuple[str, BenchFile | None, Path | None]:
    """The bench's name, its file unless it is built in, and the trace's path."""
    check_speed(speed)
    name, wire_log = os.fspath(bench), trace_path(trace)
    if bench == "sim" and wire_log:
        raise InputError("the bench sim has no wire traffic to trace; use the bench emulated")
    if bench in BUILT_IN:
        return name, None, wire_log
    file = load_bench_file(bench)
    if speed is not None:
        raise InputError(f"{name}: its instruments set their own pace; a speed is for sim and emulated")
    return name, file, wire_log


def default_session(bench: BenchSource) -> SessionSource:
    """The paper's read and limits, as far as the bench allows them, on every terminal that it wires."""
    if bench in BUILT_IN:
        return "paper"
    file, paper = load_bench_file(bench), LimitSettings()
    if not file.outputs:
        raise InputError(
            f"{os.fspath(bench)}: it wires no meter, so it cannot read a network; "
            "`labctl run iv` tests it on a device"
        )
    return {
        "extends": "paper" if file.triggered else "paper-dc",
        "network": {"topology": f"{len(file.inputs)}x{max(2, len(file.outputs))}"},
        "training": {"eras": [[0] * len(file.inputs)]},
        "limits": {"current": f"{min(paper.current, file.limits.current)!r} A"},
    }


def trace_path(trace: BenchSource | None) -> Path | None:
    if trace is None:
        return None
    path = user_path(trace).absolute()
    if path.suffix.lower() in (*LOG_SUFFIXES, ".toml", ".py"):
        raise InputError(
            f"{os.fspath(trace)}: a trace is appended to as text; give it a name such as wire.txt"
        )
    return path
