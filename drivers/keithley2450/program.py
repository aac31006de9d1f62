"""A Sweep as settings, a source list and a trigger model, in neither language yet.

The built-in sweeps add their delay to each reading's own time, so the length of a level would be a guess.
This model is paced by a timer. It never stops at the limit, and it turns the output off itself:

    start the timer; first level; [wait half a level; measure; wait for the timer; next level] ...; off

The list's last level is 0 V. A sweep that stays at 0 V or floats needs no list.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from labctl_drivers.instrument import Cancelled, Floats, InstrumentError
from labctl_drivers.keithley2450.models import MOST_SHARE, Model, dwell_problem, range_for
from labctl_drivers.source_meter import Sweep

SLOW_S = 2.0  # for a reset or a zeroing
REPORT_S = 4e-3  # a generous guess at how long the instrument takes to format a reading

_MIN_NPLC, _MAX_NPLC = 0.01, 10.0
_OVERHEAD_S = 2e-3  # allowed for a change of level and a reading, besides their apertures
_FLOATING_RANGE_A = 1e-6  # the lowest that every model has


@dataclass(frozen=True)
class Settings:
    """It sources voltage and measures current, or the reverse if it `floats`. Both ranges are fixed."""

    floats: bool
    source_range: float
    limit: float
    measure_range: float
    nplc: float


@dataclass(frozen=True)
class Pacing:
    points: int
    dwell_s: float
    delay_s: float  # from a level to its reading
    ticks: int  # of the timer. With none to spare, one that was missed would leave a level on for ever.
    listed: int  # the length of the list: 0 for none, 2 for one level throughout, or else points + 1


@dataclass(frozen=True)
class Program:
    settings: Settings
    levels_v: tuple[float, ...]
    pacing: Pacing


def program_for(sweep: Sweep, model: Model, line_hz: float) -> Program:
    """Raises InstrumentError for what the model cannot do."""
    if list(sweep.levels_v) != ["a"]:
        raise InstrumentError(f"its one channel is a, not {' and '.join(sweep.levels_v)}")
    if problem := dwell_problem(sweep.points, sweep.dwell_s):
        raise InstrumentError(problem)
    # Reading the source back takes an aperture too, and both must fit into the second half of the level.
    fits = (0.48 * sweep.dwell_s - _OVERHEAD_S) / 2 * line_hz
    nplc = max(_MIN_NPLC, min(sweep.nplc or 1.0, round(fits, 4), _MAX_NPLC))
    if (levels := sweep.levels_v["a"]) is None:
        # A floating channel can only follow the others, so this limit never acts unless a lead is off.
        # A 2600B's can act early by a tenth of its range, and the same is allowed for here.
        wanted = ((one, MOST_SHARE * sweep.peak_v + 0.11 * one) for one in model.ranges_v)
        fitting = (pair for pair in wanted if pair[1] <= MOST_SHARE * pair[0])
        range_v, limit_v = next(fitting, (model.max_v, MOST_SHARE * model.max_v))
        settings = Settings(True, _FLOATING_RANGE_A, limit_v, range_v, nplc)
    else:
        if (peak_v := max(map(abs, levels))) > MOST_SHARE * model.max_v:
            raise InstrumentError(f"{peak_v:g} V is beyond its {model.max_v:g} V range")
        if problem := model.limit_problem(sweep.limit_a, peak_v):
            raise InstrumentError(f"its limit is {sweep.limit_a:g} A: {problem}")
        range_v, range_a = range_for(peak_v, model.ranges_v), range_for(sweep.limit_a, model.ranges_a)
        settings = Settings(False, range_v, sweep.limit_a, range_a, nplc)
    listed = (*(levels if len(set(levels)) > 1 else levels[:1]), 0.0) if levels and any(levels) else ()
    pacing = Pacing(sweep.points, sweep.dwell_s, sweep.dwell_s / 2, 3 * sweep.points + 5, len(listed))
    return Program(settings, listed, pacing)


class Language(Protocol):
    """What the driver asks of the instrument. Every method but `halt` checks the error queue.

    The `owner` is a number kept as the count of timer 4, which no model here uses. A reset makes it 1.
    """

    def halt(self) -> None:
        """Abort the model and turn the output off, in one line, without waiting for an answer."""

    def turn_off(self, timeout_s: float | None) -> Floats:
        """The same. Returns whether the output was on, and whether it is."""

    def output(self) -> Floats:
        """Returns whether it is on."""

    def own(self, owner: int | None) -> Floats:
        """Returns the owner, after setting it if one is given."""

    def reset(self, rear: bool) -> Floats:
        """Leaves an empty source list. Returns the line frequency."""

    def configure(self, settings: Settings, zero: bool) -> Floats:
        """Returns the limit, the length of the list, and whether the interlock is closed."""

    def blink(self) -> None:
        """Turn the output on and off again, in one line."""

    def store(self, levels_v: Sequence[float], first: int, size: int) -> Floats:
        """Put levels into the list, which has `size`, from the index `first` on. Returns its new length."""

    def prepare(self, pacing: Pacing, floats: bool, load: bool) -> Floats:
        """Stop the timer, `load` the model and empty the buffer. Returns owner, limit, range and level."""

    def start(self) -> Floats:
        """Turn the output on and start the model, in one line. Returns whether it came on, and the owner."""

    def state(self, cancelled: Cancelled) -> Floats | None:
        """Whether the model is running, the count of readings, and whether the output is on."""

    def reading(self, number: int, cancelled: Cancelled) -> Floats | None:
        """The source's value and the reading of one level, from 1, while the model runs."""

    def readings(self, count: int) -> Floats:
        """For each in turn: the source's value, the reading, the source's status and the time."""
