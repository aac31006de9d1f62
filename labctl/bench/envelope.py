"""The envelope: what a procedure or an adaptive rule states beforehand that it may apply."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, field

from labctl.bench.bias import Bias, is_index, is_number
from labctl.bench.nearest import TimingProblem
from labctl.config.kinds import MAX_DURATION_S, MAX_POINTS, MAX_STEPS
from labctl.config.units import counted, format_duration, format_quantity
from labctl.errors import InputError, LimitError

_ROUNDING = 1 + 1e-9  # 3 * 0.1 V is not beyond 0.3 V. The limits make no such allowance.


@dataclass(frozen=True)
class Use:
    """A waveform, the most times that it is played, and the settings that give its voltage and its timing."""

    bias: Bias
    times: int
    voltage_key: str = ""
    timing_keys: tuple[str, ...] = ()
    at_most: bool = False  # `check` says that weaker ones are meant too.
    # Where the settings are not its points and its length: the ones that avoid a bench's timing problem.
    nearest: Callable[[TimingProblem], str] | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.bias, Bias) and is_index(self.times)):
            raise InputError(f"a Use takes a Bias and a whole number, not {self.bias!r:.80}, {self.times!r}")

    @property
    def description(self) -> str:
        """As `labctl check` prints it."""
        bias = self.bias
        volts = " to ".join(format_quantity(v, "V") for v in sorted(set(bias.extremes_v)))
        levels = f" in {bias.points} levels" * (bias.points > 1)
        times = "once" if self.times == 1 else f"up to {self.times} times"
        return f"{'at most ' * self.at_most}{volts}{levels} for {format_duration(bias.duration_s)}, {times}"


@dataclass(frozen=True)
class Envelope:
    """The most that will be applied. `check` holds it against the limits, and a run refuses anything beyond.

    No level is below `min_v` or above `max_v`. There are at most `waveforms` of them, reads included.
    None lasts over `longest_s` or has more than `points` levels. `current_a` lowers the current limit.
    `waits_s` is the time spent in waits, for the estimate of the duration.
    """

    min_v: float
    max_v: float
    _: KW_ONLY
    waveforms: int
    longest_s: float
    points: int = 100
    current_a: float | None = None
    waits_s: float = 0.0
    uses: tuple[Use, ...] = ()

    @classmethod
    def of(cls, uses: Iterable[Use], *, current_a: float | None = None, waits_s: float = 0.0) -> "Envelope":
        """From waveforms that are known beforehand. `check` tests and lists each, and a run keeps to them."""
        uses = tuple(uses)
        if not all(isinstance(use, Use) for use in uses):
            raise InputError("`Envelope.of` takes a list of labctl.Use(bias, times)")
        if not (listed := tuple(use for use in uses if use.times)):
            raise InputError("an envelope needs at least one waveform")
        volts = [v for use in listed for v in use.bias.extremes_v]
        return cls(
            min(volts),
            max(volts),
            waveforms=sum(use.times for use in listed),
            longest_s=max(use.bias.duration_s for use in listed),
            points=max(use.bias.points for use in listed),
            current_a=current_a,
            waits_s=waits_s,
            uses=listed,
        )

    def __post_init__(self) -> None:
        for name, fits, wanted in (
            ("min_v", is_number(self.min_v), "a finite number of volts"),
            ("max_v", is_number(self.max_v), "a finite number of volts"),
            ("waveforms", is_index(self.waveforms) and 0 < self.waveforms <= MAX_STEPS, _whole(MAX_STEPS)),
            ("longest_s", _within(self.longest_s, MAX_DURATION_S), f"above 0, up to {MAX_DURATION_S:g} s"),
            ("points", is_index(self.points) and 0 < self.points <= MAX_POINTS, _whole(MAX_POINTS)),
            ("current_a", self.current_a is None or _within(self.current_a, 10), "above 0, up to 10 A"),
            ("waits_s", is_number(self.waits_s) and self.waits_s >= 0, "0 seconds or more"),
        ):
            if not fits:
                raise InputError(f"an envelope's {name} must be {wanted}, not {getattr(self, name)!r}")
        if self.min_v > self.max_v:
            raise InputError(f"an envelope's min_v ({self.min_v:g}) is above its max_v ({self.max_v:g})")

    @property
    def extremes(self) -> tuple[Bias, ...]:
        """The strongest waveforms within it, for the limit check."""
        if self.uses:
            return tuple(use.bias for use in self.uses)
        ends = (volts for volts in dict.fromkeys((self.min_v, self.max_v)))
        return tuple(Bias("waveform", v, self.longest_s, 0, shape="square", points=1) for v in ends)

    @property
    def samples(self) -> int:
        """The most levels of all waveforms together."""
        return sum(use.times * use.bias.points for use in self.uses) or self.waveforms * self.points

    @property
    def description(self) -> str:
        """As `labctl check` prints it."""
        volts = " to ".join(format_quantity(v, "V") for v in (self.min_v, self.max_v))
        count, each = counted(self.waveforms, "waveform"), " each" * (self.waveforms != 1)
        return f"{volts}; up to {count}, of at most {format_duration(self.longest_s)}{each}"

    def duration_s(self, overhead_s: float, read_s: float = 0.0) -> float:
        """The most bench time, where each waveform takes `overhead_s` more and any may be a read."""
        listed_s = sum(use.times * (use.bias.duration_s + overhead_s) for use in self.uses)
        return self.waits_s + (listed_s or self.waveforms * max(self.longest_s + overhead_s, read_s))

    def check(self, bias: Bias) -> None:
        """Raise LimitError for a waveform outside the envelope. 0 V is always inside."""
        low, high = min(self.min_v, 0.0), max(self.max_v, 0.0)
        for volts in bias.extremes_v:
            if not low * _ROUNDING <= volts <= high * _ROUNDING:
                span = " to ".join(format_quantity(v, "V", 6) for v in (low, high))
                raise _outside(bias, format_quantity(volts, "V", 6), span)
        if bias.duration_s > self.longest_s * _ROUNDING:
            raise _outside(bias, format_duration(bias.duration_s), f"longest_s = {self.longest_s:g}")
        if bias.points > self.points:
            raise _outside(bias, f"{bias.points} levels", f"points = {self.points}")

    def check_count(self, waveforms: int) -> None:
        """Raise LimitError if that many are more than it states."""
        if waveforms > self.waveforms:
            raise LimitError(
                f"waveform {waveforms} is outside the envelope (waveforms = {self.waveforms}), "
                "and was not applied"
            )


class Tally:
    """Holds waveforms to an envelope's `uses`. Each must fit within one that has times left.

    Without it, the voltage of one use could be applied for the length of another.
    """

    def __init__(self, uses: Iterable[Use]) -> None:
        self._uses = [(use, *_span(use.bias)) for use in uses]
        self._taken: Counter[frozenset[int]] = Counter()  # by the uses that the waveforms fitted

    def add(self, bias: Bias, times: int = 1) -> None:
        """Count what an earlier part of the run applied."""
        if fitting := self._fitting(bias):
            self._taken[fitting] += times

    def take(self, bias: Bias) -> None:
        """Count a waveform that is about to be applied, or raise LimitError."""
        if not self._uses:
            return
        fitting = self._fitting(bias)
        times = sum(self._uses[n][0].times for n in fitting)
        if sum(count for fitted, count in self._taken.items() if fitted <= fitting) >= times:
            stated = f"which lists only {times} so strong" if times else "which lists nothing so strong"
            raise _outside(bias, Use(bias, 1).description.removesuffix(", once"), f"{stated} and long")
        self._taken[fitting] += 1

    def _fitting(self, bias: Bias) -> frozenset[int]:
        low, high = _span(bias)
        return frozenset(
            n
            for n, (use, lowest, highest) in enumerate(self._uses)
            if lowest * _ROUNDING <= low
            and high <= highest * _ROUNDING
            and bias.duration_s <= use.bias.duration_s * _ROUNDING
        )


def _span(bias: Bias) -> tuple[float, float]:
    volts = (0.0, *bias.extremes_v)
    return min(volts), max(volts)


def _whole(most: int) -> str:
    return f"a whole number from 1 to {most}"


def _within(value: float, most: float) -> bool:
    return is_number(value) and 0 < value <= most


def _outside(bias: Bias, asked: str, stated: str) -> LimitError:
    return LimitError(f"{bias.named} of {asked} is outside the envelope ({stated}), and was not applied")
