"""A bias: one waveform on the terminals."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np

from labctl.config.kinds import MAX_DURATION_S, MAX_POINTS, IdleInputs, Shape
from labctl.errors import InputError

MAX_KIND_BYTES = 32


@dataclass(frozen=True)
class Bias:
    """Drive `input` with only `output` grounded and the others gated. None stands for all of them.

    The waveform is a staircase of `points` equal dwells: from 0 V to `end_v`, or at `end_v` throughout.
    `kind` is its name in the log.

    With `shares`, each input plays its own share of the waveform, from -1 to 1, or floats if that is None.
    `idle_inputs` is then unused, and `input` only names the addressed input in the log.
    """

    kind: str
    end_v: float
    duration_s: float
    input: int | None = None
    output: int | None = None
    shape: Shape = "ramp"
    idle_inputs: IdleInputs = "float"
    points: int = 100
    shares: tuple[float | None, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        kind = self.kind
        if not (isinstance(kind, str) and kind.isprintable() and 0 < len(kind.encode()) <= MAX_KIND_BYTES):
            raise self._wrong("kind", f"a name of up to {MAX_KIND_BYTES} bytes")
        if not is_number(self.end_v):
            raise self._wrong("end_v", "a finite number of volts")
        if not (is_number(self.duration_s) and 0 < self.duration_s <= MAX_DURATION_S):
            raise self._wrong("duration_s", f"above 0 and at most {MAX_DURATION_S:g} seconds")
        for name in ("input", "output"):
            if getattr(self, name) is not None and not is_index(getattr(self, name)):
                raise self._wrong(name, "a terminal's number, or None for all")
        for name, choices in (("shape", get_args(Shape)), ("idle_inputs", get_args(IdleInputs))):
            if getattr(self, name) not in choices:
                raise self._wrong(name, " or ".join(map(repr, choices)))
        fewest = 2 if self.shape == "ramp" else 1
        if not (is_index(self.points) and fewest <= self.points <= MAX_POINTS):
            raise self._wrong("points", f"a whole number from {fewest} to {MAX_POINTS}")
        if not isinstance(self.shares, tuple) or self.shares:
            self._settle_shares()

    @property
    def named(self) -> str:
        """For messages, as in "a read" and "an erase"."""
        return f"{'an' if self.kind[0].lower() in 'aeiou' else 'a'} {self.kind}"

    @property
    def dwell_s(self) -> float:
        """The length of each level."""
        return self.duration_s / self.points

    @property
    def extremes_v(self) -> tuple[float, ...]:
        """No level is further from 0 V, on its side, than these."""
        return self._shared((self.end_v,))

    def input_shares(self, inputs: int) -> tuple[float | None, ...]:
        """The share of the waveform that each of a network's inputs plays. None floats."""
        idle = None if self.idle_inputs == "float" else 0.0
        return self.shares or tuple(1.0 if self.input in (None, n) else idle for n in range(inputs))

    def levels_v(self) -> tuple[float, ...]:
        """Every level, in order."""
        start_v = 0.0 if self.shape == "ramp" else self.end_v
        return tuple(np.linspace(start_v, self.end_v, self.points).tolist())

    def _shared(self, extremes_v: tuple[float, ...]) -> tuple[float, ...]:
        """With the extremes of the other sign, which a negative share reaches."""
        least = min(filter(None, self.shares), default=0.0)
        return extremes_v + tuple(least * volts for volts in extremes_v if least < 0)

    def _settle_shares(self) -> None:
        shares = tuple(self.shares) if isinstance(self.shares, Iterable) else (math.nan,)
        if not all(share is None or (is_number(share) and abs(share) <= 1) for share in shares):
            raise self._wrong("shares", "a number from -1 to 1, or None, for each input")
        object.__setattr__(self, "shares", tuple(None if share is None else float(share) for share in shares))

    def _wrong(self, name: str, wanted: str) -> InputError:
        return InputError(f"a bias's {name} must be {wanted}, not {getattr(self, name)!r}")


@dataclass(frozen=True)
class Staircase(Bias):
    """A bias through any levels. Its `end_v` is the one furthest from 0 V."""

    levels: tuple[float, ...] = ()

    @classmethod
    def of(
        cls,
        kind: str,
        levels: Iterable[float],
        dwell_s: float,
        input: int | None = None,
        output: int | None = None,
    ) -> "Staircase":
        """Each of `levels`, in volts, for `dwell_s`."""
        volts = tuple(float(level) if is_number(level) else level for level in levels)
        peak_v, count = max(filter(is_number, volts), key=abs, default=0.0), len(volts)
        return cls(kind, peak_v, count * dwell_s, input, output, "square", points=count, levels=volts)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.levels) != self.points or not all(map(is_number, self.levels)):
            raise InputError(f"a staircase's levels must be {self.points} finite numbers of volts")

    @property
    def extremes_v(self) -> tuple[float, ...]:
        return self._shared((self.end_v, max(self.levels), min(self.levels)))

    def levels_v(self) -> tuple[float, ...]:
        return self.levels


def pulse(kind: str, volts: float, width_s: float, input: int | None = 0, output: int | None = None) -> Bias:
    """A square pulse, measured once. `kind` is its name in the log."""
    return Bias(kind, volts, width_s, input, output, "square", points=1)


def plain_copy(bias: object) -> Bias:
    """A user's bias as plain numbers, so that none of their code can run while it is played."""
    if not isinstance(bias, Bias):
        raise InputError(f"expected a Bias, not {bias!r}")
    terminals = [None if n is None else int(n) for n in (bias.input, bias.output)]
    values: Any = (str(bias.kind), float(bias.end_v), float(bias.duration_s), *terminals)
    values += (bias.shape, bias.idle_inputs, int(bias.points))
    plain = Bias(*values, shares=bias.shares)
    if type(bias) is Bias:
        return plain
    levels = Staircase.of(bias.kind, bias.levels_v(), bias.dwell_s)
    return replace(levels, **{**vars(plain), "end_v": levels.end_v})


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def is_index(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0
