"""A model's compiled equations at chosen points, and the trial that a lab's model must pass before a run."""

import ctypes
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from labctl_sim.arrays import Floats
from labctl_sim.equations import STEP_V, loops_of
from labctl_sim.modelling.definition import Definition
from labctl_sim.modelling.failures import raised
from labctl_sim.modelling.parameter import Span

_STATES = np.array([0.0, 1e-4, 0.1, 0.3, 0.5, 0.7, 0.9, 0.9999, 1.0])
_SHARES = np.concatenate([[2e-4, 2e-3, 0.01], np.linspace(0.02, 1, 50)])  # of the model's checked_v
_READ = 3  # among the shares
_NO_CURRENT_A = 1e-15


class Points(NamedTuple):
    amps: Floats
    slope_s: Floats
    rate: Floats


def evaluate(definition: Definition, parameters: Floats, x: Floats | float, volts: Floats | float) -> Points:
    """`parameters` is [..., column], and is broadcast against `x` and `volts`."""
    shape = np.broadcast_shapes(parameters.shape[:-1], np.shape(x), np.shape(volts))
    rows = np.broadcast_to(parameters, (*shape, len(definition.columns)))
    columns = np.moveaxis(rows, -1, 0).astype(float, order="C")
    states, across = (np.broadcast_to(one, shape).astype(float, order="C") for one in (x, volts))
    slope, intercept, steepness, rate = np.zeros((4, *shape))
    tangents, rates = (loop.ctypes for loop in loops_of(definition))
    common = (states.size, _at(columns), _at(np.zeros(shape, np.uint8), ctypes.c_uint8))
    tangents(*common, *map(_at, (states, across, slope, intercept, steepness)))
    with np.errstate(all="ignore"):
        amps = np.ascontiguousarray(slope * across + intercept)
    rates(*common, *map(_at, (states, states, across, amps, np.ones(shape), rate, np.zeros(1))), 0.0)
    return Points(amps, slope, rate)


def try_out(definition: Definition, ranges: Mapping[str, Span]) -> None:
    """Raises InputError if the model is unfit at the middle of these ranges, or at an end of one."""
    middle = {name: sum(ranges[name]) / 2 for name in definition.columns}
    ends = [{name: end} for name in middle for end in ranges[name] if end != middle[name]]
    volts = definition.checked_v * np.concatenate([-_SHARES[::-1], [0.0], _SHARES])
    for change in ({}, *ends):
        values = {**middle, **change}
        for fault in _faults(definition, values, volts):
            where = "".join(f" with {name} = {value:g}" for name, value in change.items())
            raise definition.error(f"cannot be used{where}: {fault}")


def _faults(definition: Definition, values: dict[str, float], volts: Floats) -> Iterator[str]:
    row = np.array(list(values.values()))
    found, again = (evaluate(definition, row, _STATES[:, None], volts) for _ in range(2))

    def first(wrong: Any) -> Iterator[tuple[float, float, str]]:
        """The place nearest to 0 V, if there is one. 0 V itself says least, and comes last."""
        for state, level in sorted(np.argwhere(wrong).tolist(), key=lambda at: abs(volts[at[1]]) or np.inf)[
            :1
        ]:
            x, v = float(_STATES[state]), float(volts[level])
            advice = "; if it is never driven that far, lower its checked_v" * (abs(v) > 1)
            yield x, v, f"at x = {x:g} and v = {v:g} V{advice}"

    if not np.array_equal(found, again, equal_nan=True):
        yield "its equations are random, so no seed could repeat a run; use the profile's cycle_noise"
    for law, numbers in (("current", found.amps), ("rate", found.rate)):
        for x, v, place in first(~np.isfinite(numbers)):
            i = found.amps[x == _STATES, volts == v].item()
            yield f"its {law} {_failure(definition, values, law, x, v, i)} {place}"
    floor = _NO_CURRENT_A + 1e-9 * abs(found.amps[:, [len(_SHARES) + 1]])
    for *_, place in first((found.amps * np.sign(volts) < -floor) | (volts == 0) & (abs(found.amps) > floor)):
        yield f"its current is active: it flows against the voltage, or without one, {place}"
    off, on = abs(found.amps[[0, -1]][:, [len(_SHARES) - 1 - _READ, len(_SHARES) + 1 + _READ]]).sum(1)
    if on < off * (1 - 1e-9):
        yield "it conducts less at x = 1 than at x = 0; x = 1 must be the on state, so use 1 - x in its place"


def _failure(definition: Definition, values: dict[str, float], law: str, x: float, v: float, i: float) -> str:
    """Compiled code gives only NaN. Plain Python may say why."""
    device = definition.code.device(definition.name, values)
    try:
        with np.errstate(all="ignore"):
            if law == "rate":
                device.rate(x, v, i)
            elif "conductance" in definition.laws:
                if device.conductance(x) < 0:
                    return "is active: it flows against the voltage"
            else:
                below, above = (device.current(x, v + step) for step in (-STEP_V, STEP_V))
                if above < below and above * v < 0:
                    return "is active: it flows against the voltage"
                if above < below:
                    return "falls as the voltage rises, which the solver cannot follow,"
    except Exception as error:
        return raised(error)
    return "is not a finite number"


def _at(array: Any, kind: Any = ctypes.c_double) -> Any:
    return array.ctypes.data_as(ctypes.POINTER(kind))
