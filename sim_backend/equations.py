"""A model's equations, compiled into two loops over the devices, which the solver calls by their addresses.

So the solver is compiled once for all models, and a model alone takes a second or two. Only labctl's own are
kept on disk: nothing could tell when a lab's model, or a function that it calls, has changed.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from types import FunctionType
from typing import Any

import numba
from numba import types

from labctl_sim.compiled import cached
from labctl_sim.integrator import of_ordinal, ordinal, unless_pinned
from labctl_sim.modelling.definition import Definition
from labctl_sim.modelling.failures import compile_failure
from labctl_sim.modelling.row import row_reader
from labctl_sim.nodal import Equations

VOLATILITY = 0  # its column
STEP_V, _STEP_X = 1e-5, 1e-6  # of the numerical derivatives
_GENTLEST = 4.0  # 1/V: no lab's curve is trusted to be less steep

_NUMBERS, _FLAGS = types.CPointer(types.float64), types.CPointer(types.uint8)
_TANGENTS = types.float64(types.intp, _NUMBERS, _FLAGS, *[_NUMBERS] * 5)
_RATES = types.float64(types.intp, _NUMBERS, _FLAGS, *[_NUMBERS] * 7, types.float64)
_OPTIONS = {"error_model": "numpy", "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_part: Callable[[Callable[..., Any]], Any] = numba.njit(**_OPTIONS)

# Each model gets its own copy of the two loops, in which these names stand for its parts.
row: Any = None
linearised: Any = None
rate_of: Any = None
OHMIC = STIFF = False
PLAIN = False  # A frozen device is given a rate too. Without that branch, the loop takes several at once.


def _tangents(
    count: int, p: Any, is_open: Any, x: Any, volts: Any, slope_s: Any, intercept_a: Any, steepness: Any
) -> float:
    """The slope and the intercept of each device's I(V) curve at `volts`."""
    for d in range(count):
        if OHMIC:  # The intercepts stay at zero.
            slope = linearised(row(p, d, count), x[d], 0.0)[1]
        else:
            amps, slope, steepness[d] = linearised(row(p, d, count), x[d], volts[d])
            intercept_a[d] = 0.0 if is_open[d] else amps - slope * volts[d]
        slope_s[d] = 0.0 if is_open[d] else slope
    return 0.0


def _rates(
    count: int,
    p: Any,
    is_open: Any,
    start: Any,
    x: Any,
    volts: Any,
    amps: Any,
    pace: Any,
    rates: Any,
    lag: Any,
    seconds: float,
) -> float:
    """Store dx/dt at the trial states `x`, and return the largest, or infinity if one is not finite.

    The step takes `seconds`, from the states `start`. A device that meets a bound keeps its rate to the end
    of the step, and is cut off there. A jump to zero would take some forty solves to locate.

    A state that would settle within the step gets its mean rate over the step, were dx/dt linear in x. An
    explicit method is then stable. `lag` gets how far such a state lies from where that rate leads.
    """
    fastest = wildest = 0
    if STIFF:
        lag[0] = 0.0
    for d in range(count):
        rate = 0.0
        if PLAIN or pace[d] > 0.0:
            device, across = row(p, d, count), 0.0 if is_open[d] else volts[d]
            rate = pace[d] * rate_of(device, x[d], across, amps[d]) - device.volatility * x[d]
            if STIFF and seconds > 0.0:
                upward = x[d] < _STEP_X or (rate > 0.0 and x[d] < 1.0 - _STEP_X)
                near = x[d] + (_STEP_X if upward else -_STEP_X)
                other = pace[d] * rate_of(device, near, across, amps[d]) - device.volatility * near
                decay = (rate - other) / (near - x[d])
                if decay * seconds > 1.0:
                    move = (rate / decay + x[d] - start[d]) * (1.0 - math.exp(-decay * seconds))
                    lag[0] = max(lag[0], abs(min(max(start[d] + move, 0.0), 1.0) - x[d]))
                    rate = move / seconds
        rate = rate if pace[d] > 0.0 else 0.0
        wildest = max(wildest, ordinal(abs(rate)))
        rates[d] = rate = unless_pinned(start[d], rate)
        fastest = max(fastest, ordinal(abs(rate)))
    return of_ordinal(fastest) if wildest < ordinal(math.inf) else math.inf


@_part
def _ohmic(device: Any, x: float, v: float) -> tuple[float, float, float]:
    return 0.0, float(device.conductance(x)), 0.0


@_part
def _given(device: Any, x: float, v: float) -> tuple[float, float, float]:
    amps, slope, steepness = device.linearised(x, v)
    return float(amps), float(slope), float(steepness)


@_part
def _differenced(device: Any, x: float, v: float) -> tuple[float, float, float]:
    below, amps = float(device.current(x, v - STEP_V)), float(device.current(x, v))
    above = float(device.current(x, v + STEP_V))
    rise, bend = above - below, abs(above - 2 * amps + below)
    steepness = min(2 * bend / (rise * STEP_V), 100.0) if rise > 0.0 else 0.0
    return amps, rise / (2 * STEP_V), steepness


def _in_series(inner: Any) -> Any:
    def behind_resistance(device: Any, x: float, v: float) -> tuple[float, float, float]:
        """Newton's method for the inner voltage, with bisection wherever that gains too little."""
        ohms, low, high = float(device.series_resistance(x)), min(v, 0.0), max(v, 0.0)
        inner_v, last = v, math.inf
        near_v = 1e-9 * max(abs(v), 0.1)  # Beside a floating node, v is smaller than the rounding of a curve.
        for _ in range(200):
            amps, slope, _steepness = inner(device, x, inner_v)
            excess = inner_v + ohms * amps - v
            step = excess / (1.0 + ohms * slope)
            if abs(step) <= near_v and ohms >= 0.0:
                return amps - slope * step, slope / (1.0 + ohms * slope), 0.0
            low, high = (low, inner_v) if excess > 0.0 else (inner_v, high)
            if not (low < inner_v - step < high and abs(step) < last / 2):
                step = inner_v - (low + high) / 2
            inner_v, last = inner_v - step, abs(step)
        return math.nan, math.nan, 0.0

    return _part(behind_resistance)


@_part
def _rate(device: Any, x: float, v: float, i: float) -> float:
    return float(device.rate(x, v, i))


def _guarded(inner: Any) -> tuple[Any, Any]:
    """For a lab's model. An exception or a falling current becomes NaN, which ends the waveform."""

    def guarded_tangent(device: Any, x: float, v: float) -> Any:
        try:
            amps, slope, steepness = inner(device, x, v)
        except Exception:
            return math.nan, math.nan, _GENTLEST
        slope = max(slope, 0.0) if slope >= -1e-8 * abs(amps) else math.nan
        return amps, slope, max(steepness, _GENTLEST)

    def guarded_rate(device: Any, x: float, v: float, i: float) -> Any:
        try:
            return _rate(device, x, v, i) if math.isfinite(i) else math.nan
        except Exception:
            return math.nan

    return _part(guarded_tangent), _part(guarded_rate)


@cache
def loops_of(definition: Definition) -> tuple[Any, Any]:
    """The model's `_tangents` and `_rates` as C functions. Raises InputError if they cannot be compiled."""
    laws = definition.laws
    tangent = _ohmic if "conductance" in laws else _given if "linearised" in laws else _differenced
    tangent = _in_series(tangent) if "series_resistance" in laws else tangent
    trusted = definition.built_in and tangent in (_ohmic, _given)
    tangent, rate = (tangent, _rate) if trusted else _guarded(tangent)
    parts = {"row": row_reader(definition), "linearised": tangent, "rate_of": rate}
    scope = {**globals(), **parts, "OHMIC": "conductance" in laws, "STIFF": definition.stiff}
    scope["PLAIN"] = trusted and not definition.stiff

    def compiled(loop: Callable[..., float], signature: Any) -> Any:
        copy, decorator = (
            FunctionType(loop.__code__, scope),
            partial(numba.cfunc, signature),
        )
        copy.__qualname__ += f"_{definition.token}"
        if definition.built_in:
            return cached(decorator, copy)
        try:
            return decorator(error_model="numpy")(copy)
        except Exception as error:
            raise definition.error(f"cannot be compiled: {compile_failure(definition, error)}") from None

    return compiled(_tangents, _TANGENTS), compiled(_rates, _RATES)


@cache
def equations_of(definition: Definition) -> Equations:
    """The model as the solver takes it. It holds addresses, so it must not leave this process."""
    tangents, rates = loops_of(definition)
    ohmic = "conductance" in definition.laws
    laws = definition.laws
    damped = not (definition.built_in and "linearised" in laws) or "series_resistance" in laws
    return Equations(
        tangents.address, rates.address, ohmic, damped, definition.stiff, definition.reaches_bounds
    )
