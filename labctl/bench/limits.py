"""The one limit check. Every voltage passes it on its way to an instrument."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from labctl.bench.bias import Bias, is_index, is_number
from labctl.bench.nearest import TimingProblem, rounded_up, what_would_work
from labctl.bench.stagger import Stagger
from labctl.config.session import LimitSettings
from labctl.config.units import format_quantity
from labctl.errors import InputError, LimitError
from labctl_drivers.family import Family, OutputFamily, SourceFamily
from labctl_drivers.guard import blaming


class TimingError(LimitError):
    """A waveform is too quick for the instruments."""


@dataclass(frozen=True)
class Ratings:
    """What a bench allows, whatever a session or a script asks for."""

    bench: str
    min_v: float
    max_v: float
    max_a: float
    timing_problem: TimingProblem = lambda points, dwell_s: None
    min_a: float = 0.0  # the smallest current limit
    sources: tuple[SourceFamily, ...] = field(default=(), compare=False)  # of each input; none for twins
    outputs: tuple[OutputFamily, ...] = field(default=(), compare=False)
    read_range_a: float = OutputFamily.read_range_a
    lag_s: float = SourceFamily.lag_s
    starts_s: float = 0.0  # to start every source meter
    # Where no trigger line joins the source meters: the shortest read, and the shortest bias on all inputs.
    least_read_s: float = 0.0
    least_joint_s: float = 0.0


@dataclass(frozen=True)
class Limits:
    """The terminals that exist, and the tighter of the session's limits and the bench's."""

    inputs: int
    outputs: int
    session: LimitSettings
    ratings: Ratings

    def __post_init__(self) -> None:
        if not 0 < self.current_a <= self.ratings.max_a:
            asked, allowed = format_quantity(self.current_a, "A"), format_quantity(self.ratings.max_a, "A")
            raise LimitError(f"{asked} is beyond the {allowed} that the bench {self.ratings.bench} allows")
        if self.current_a < self.ratings.min_a:
            asked, least = format_quantity(self.current_a, "A"), format_quantity(self.ratings.min_a, "A")
            raise LimitError(
                f"{asked} is under {least}, the smallest limit on the bench {self.ratings.bench}"
            )
        self._check_limit((*self.ratings.sources, *self.ratings.outputs), self.current_a)

    @property
    def current_a(self) -> float:
        return self.session.current

    def check_current(self, amps: float) -> None:
        """Refuse a current limit for one waveform that is above the run's, or that the sources lack."""
        if not (is_number(amps) and amps > 0 and self.ratings.min_a <= amps <= self.current_a):
            span = " to ".join(format_quantity(one, "A") for one in (self.ratings.min_a, self.current_a))
            raise LimitError(f"a current limit of {amps!r} A is outside the {span} that this run allows")
        self._check_limit((*self.ratings.sources, *self.ratings.outputs), amps)

    def check_read_range(self, amps: float) -> None:
        """It is the limit of the source channels that measure a read: the outputs, or else the input."""
        limit_a = max(self.ratings.min_a, min(amps, self.current_a))
        self._check_limit(self.ratings.outputs or self.ratings.sources, limit_a)

    def check(self, bias: Bias, current_a: float | None = None) -> None:
        """Refuse a bias that may not be applied. Nothing is ever clipped to fit."""
        if bias.input is not None:
            check_terminal("input", bias.input, self.inputs)
        if bias.output is not None:
            check_terminal("output", bias.output, self.outputs)
        if bias.shares and len(bias.shares) != self.inputs:
            raise InputError(f"{bias.named} has {len(bias.shares)} shares, for {self.inputs} inputs")
        bench, several = f"the bench {self.ratings.bench}", bias.input is None or bool(bias.shares)
        joint = self.ratings.least_joint_s and several and any(bias.extremes_v)
        timing_problem = self._joint_problem if joint else self.ratings.timing_problem
        if problem := timing_problem(bias.points, bias.dwell_s):
            mend = what_would_work(timing_problem, bias.points, bias.duration_s)
            raise TimingError(f"{bench} cannot play this {bias.kind}: {problem}; {mend}")
        for low, high, below, above in (
            (self.ratings.min_v, self.ratings.max_v, bench, bench),
            (self.session.min_voltage, self.session.max_voltage, "limits.min_voltage", "limits.max_voltage"),
        ):
            for volts in bias.extremes_v:
                if not low <= volts <= high:
                    limit, owner = (low, below) if volts < 0 else (high, above)
                    asked, allowed = format_quantity(volts, "V", 6), format_quantity(limit, "V", 6)
                    raise LimitError(f"{bias.named} of {asked} is beyond the {allowed} that {owner} allows")
        if sources := self.ratings.sources:
            driven = sources if bias.input is None or several else sources[bias.input : bias.input + 1]
            self._check_limit(driven, current_a or self.current_a, max(map(abs, bias.extremes_v)))

    def _joint_problem(self, points: int, dwell_s: float) -> str | None:
        """The timing problem of a bias on inputs that the host must start in turn."""
        ratings, lack = self.ratings, "no trigger line starts its inputs together"
        if problem := ratings.timing_problem(points, dwell_s):
            return problem
        if points * dwell_s < ratings.least_joint_s * (1 - 1e-9):
            least = format_quantity(rounded_up(ratings.least_joint_s), "s")
            return f"{lack}, so a bias on all of them must last at least {least}"
        padded = Stagger.of(points, dwell_s, len(ratings.sources), ratings.starts_s)
        problem = ratings.timing_problem(padded.mover_points, padded.mover_dwell_s)
        return problem and f"{lack}, so levels are added to it, and then {problem}"

    def _check_limit(self, families: Iterable[Family], limit_a: float, peak_v: float = 0.0) -> None:
        for family in families:
            with blaming(f'the driver "{family.driver}"', "limit_problem"):
                problem = isinstance(family, SourceFamily) and family.limit_problem(limit_a, peak_v)
            if problem:
                asked = format_quantity(limit_a, "A", 6) + f" at {format_quantity(peak_v, 'V')}" * (
                    peak_v > 0
                )
                raise LimitError(
                    f"a source on the bench {self.ratings.bench} cannot limit to {asked}: {problem}"
                )


def check_terminal(side: str, number: int, count: int) -> None:
    if not (is_index(number) and number < count):
        has = f"the network's {side}s are 0 to {count - 1}" if count else "a single device has none"
        raise InputError(f"there is no {side} {number!r}; {has}")
