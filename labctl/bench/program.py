"""A bias in the instruments' terms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from labctl.bench.bias import Bias, is_number
from labctl.bench.limits import Limits
from labctl.bench.rig import OutputChannel, Rig
from labctl.bench.stagger import Stagger
from labctl.config.session import SLOWEST_MAINS_HZ, ReadSettings
from labctl.errors import InputError
from labctl_drivers.ammeter import Acquisition, Ammeter
from labctl_drivers.source_meter import SourceMeter, Sweep

_SHORTEST_INTEGRATION_S = 2e-3
_LINGER_S, _LINGER_SHARE = 1e-3, 2e-4  # for a mover to settle at 0 V, and for two crystals to differ


@dataclass(frozen=True)
class Sensing:
    """How a read is measured. "voltage" gates every output and measures the voltage on it."""

    mode: Literal["integrate", "digitize", "voltage"]
    nplc: float | None = None
    max_a: float | None = None  # for the outputs' range; the current limit if None
    limit_a: float | None = None  # can only lower the session's limit
    usual_range: bool = False  # Without `max_a`, the range is the one that the outputs' families read on.

    @classmethod
    def of(cls, read: ReadSettings) -> "Sensing":
        if read.mode == "pulse":
            return cls("digitize", None, read.range)
        return cls("integrate", read.nplc, read.range, usual_range=True)


@dataclass(frozen=True)
class Part:
    """One source meter's share. The channels of its sweep are its inputs, and then its outputs."""

    source: SourceMeter
    sweep: Sweep
    inputs: list[int]
    outputs: list[int]
    moves: bool  # It drives an input. Otherwise it only holds its terminals in their state.

    @cached_property
    def columns(self) -> slice | list[int]:
        """`inputs`, as an index. NumPy takes a slice several times as fast as a list."""
        first, count = min(self.inputs, default=0), len(self.inputs)
        return slice(first, first + count) if self.inputs == [*range(first, first + count)] else self.inputs


@dataclass(frozen=True)
class Program:
    """`parts` are in the order in which they are started."""

    parts: tuple[Part, ...]
    points: int
    gated: frozenset[int]
    measured: tuple[int, ...]
    meters: dict[int, Ammeter]  # the measured outputs that are not source channels
    acquisition: Acquisition
    stagger: Stagger | None = None  # where the host has to start several source meters
    starts_s: float = 0.0
    lag_s: float = 0.0

    @cached_property
    def moving(self) -> list[Part]:
        return [part for part in self.parts if part.moves]

    @cached_property
    def holding(self) -> list[Part]:
        return [part for part in self.parts if not part.moves]

    @cached_property
    def halted_first(self) -> list[Part]:
        """On a stop. Only an instrument that holds an output has to wait for the driven inputs."""
        return self.moving + [part for part in self.holding if not part.outputs]

    @cached_property
    def holders(self) -> list[SourceMeter]:
        return [part.source for part in self.holding]

    @cached_property
    def duration_s(self) -> float:
        return max(part.sweep.duration_s for part in self.parts)


def read_pulse(read: ReadSettings, input: int, volts: float) -> Bias:
    return Bias("read", volts, read.width, input, shape="square", idle_inputs="ground", points=1)


def joint_read_pulse(read: ReadSettings, volts: Sequence[float]) -> Bias:
    """A read with a voltage for each input."""
    levels = list(volts) if isinstance(volts, Iterable) else []
    if not (levels and all(map(is_number, levels))):
        raise InputError(f"a read of all inputs takes a number of volts for each, not {volts!r:.80}")
    peak_v = float(max(map(abs, levels)))
    shares = tuple(level / peak_v if peak_v else 0.0 for level in levels)
    return Bias("read", peak_v, read.width, shape="square", idle_inputs="ground", points=1, shares=shares)


def needs_digitizing(points: int, dwell_s: float) -> bool:
    return points == 1 and dwell_s < _SHORTEST_INTEGRATION_S


def build_program(
    rig: Rig, limits: Limits, bias: Bias, sensing: Sensing | None, current_a: float | None = None
) -> Program:
    """The only place where sweeps are made, so none exists that has not passed the limit check."""
    if current_a is not None:
        limits.check_current(current_a)
    limits.check(bias, current_a)
    ratings, is_read = limits.ratings, sensing is not None
    if sensing is None:
        sensing = Sensing(
            "digitize" if needs_digitizing(bias.points, bias.dwell_s) else "integrate", limit_a=current_a
        )
    limit_a = min(limits.current_a, max(sensing.limit_a or limits.current_a, ratings.min_a))
    max_a = sensing.max_a or (ratings.read_range_a if sensing.usual_range else limit_a)
    outputs = frozenset(range(len(rig.outputs)))
    measured = tuple(sorted(outputs)) if bias.output is None else (bias.output,)
    gated = outputs if sensing.mode == "voltage" else outputs - set(measured)
    meters = {n: meter for n in measured if isinstance(meter := rig.outputs[n], Ammeter)}
    acquisition = Acquisition(bias.points, bias.dwell_s, max_a, sensing.mode, sensing.nplc)

    # A source meter's range follows its limit, so an output's limit is also the range that it reads on.
    output_a = max(ratings.min_a, min(limit_a, max_a))
    parts = [_part(rig, source, bias, gated, limit_a, output_a, sensing.nplc) for source in rig.sources]
    if not any(part.moves for part in parts):  # With every share at 0, the first still times the waveform.
        parts[0] = replace(parts[0], moves=True)
    stagger = None
    if len(parts) > 1 and rig.linked:
        linger_s = _LINGER_S + _LINGER_SHARE * bias.duration_s
        # The first one triggers the others.
        parts = [replace(part, sweep=replace(part.sweep, linger_s=linger_s)) for part in reversed(parts)]
    elif len(parts) > 1 and (is_read or any(bias.extremes_v)):
        aperture_s = (sensing.nplc or 1) / SLOWEST_MAINS_HZ if is_read else None
        movers = sum(part.moves for part in parts)
        if is_read and movers > 1:
            raise InputError("without a trigger line, a read cannot drive the inputs of several instruments")
        stagger = Stagger.of(bias.points, bias.dwell_s, movers, ratings.starts_s, aperture_s)
        # Those that measure an output start just before the movers, since their timing matters most.
        parts.sort(key=lambda part: (part.moves, not set(part.outputs).isdisjoint(measured)))
        parts = [replace(part, sweep=_staggered(part, stagger)) for part in parts]
        acquisition = replace(acquisition, points=stagger.mover_points, dwell_s=stagger.mover_dwell_s)
    for part in parts:
        part.source.check(part.sweep)
    for meter in meters.values():
        meter.check(acquisition)
    timing = (stagger, ratings.starts_s, ratings.lag_s)
    return Program(tuple(parts), bias.points, gated, measured, meters, acquisition, *timing)


def _part(
    rig: Rig,
    source: SourceMeter,
    bias: Bias,
    gated: frozenset[int],
    input_a: float,
    output_a: float,
    nplc: float | None,
) -> Part:
    inputs = {n: channel for n, (owner, channel) in enumerate(rig.inputs) if owner is source}
    outputs = {
        n: one.channel
        for n, one in enumerate(rig.outputs)
        if isinstance(one, OutputChannel) and one.source is source
    }
    driven, grounded = bias.levels_v(), (0.0,) * bias.points
    shares = bias.input_shares(len(rig.inputs))
    played = {share: tuple(share * volts + 0.0 for volts in driven) for share in set(shares) if share}
    played |= {1.0: driven, 0.0: grounded}
    levels = {channel: None if (s := shares[n]) is None else played[s] for n, channel in inputs.items()}
    levels |= {channel: None if n in gated else grounded for n, channel in outputs.items()}
    sweep = Sweep(
        levels,
        bias.points,
        bias.dwell_s,
        input_a if inputs else output_a,
        abs(bias.end_v),
        driven,
        limits_a=dict.fromkeys(outputs.values(), output_a) if inputs else {},
        nplc=nplc if outputs else None,
    )
    return Part(source, sweep, [*inputs], [*outputs], any(shares[n] for n in inputs))


def _staggered(part: Part, stagger: Stagger) -> Sweep:
    points, dwell_s = stagger.hold_points, stagger.hold_dwell_s
    if part.moves:
        points, dwell_s = stagger.mover_points, stagger.mover_dwell_s
    levels = {
        channel: levels and (stagger.padded(levels) if part.moves else (0.0,) * points)
        for channel, levels in part.sweep.levels_v.items()
    }
    driven = (stagger.padded if part.moves else stagger.as_held)(part.sweep.driven_v)
    return replace(part.sweep, levels_v=levels, points=points, dwell_s=dwell_s, driven_v=driven, confirm=True)
