"""From a bench's name to its blueprint."""

import os

from labctl.bench import simulated
from labctl.bench.bias import is_number
from labctl.bench.rig import Blueprint
from labctl.config.loading import LoadedSession
from labctl.errors import InputError

BenchSource = str | os.PathLike[str]


def choose_bench(bench: BenchSource, loaded: LoadedSession, speed: float | None = None) -> Blueprint:
    if speed is not None and not (is_number(speed) and speed > 0):
        raise InputError(f"speed must be a finite number above 0, not {speed!r}; 1 is real time")
    if bench != "sim":
        raise InputError(f'there is no bench "{bench}"; the only bench is "sim"')
    return simulated.blueprint(loaded, speed)
