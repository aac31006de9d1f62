"""Starting a program's instruments in order, and showing from the host's clock that they overlapped."""

import time
from dataclasses import dataclass, field

from labctl.bench.program import Part, Program
from labctl.bench.rig import Rig
from labctl.bench.stagger import TAIL_S
from labctl.config.session import SLOWEST_MAINS_HZ
from labctl.errors import InstrumentError
from labctl_drivers.instrument import Cancelled
from labctl_drivers.source_meter import SourceMeter
from labctl_sim.arrays import Ints

_TRIES = 5
_WALL_TICKS_S = 0.05  # On Windows the wall clock ticks every 15.6 ms, so a lead below this is no sleep.
_TOO_SLOW = "the host or its connection is too slow"


class Interrupted(Exception):
    """A stop was requested, so the waveform was not begun, or a read was not finished."""


class Misaligned(InstrumentError):
    """Without a trigger line, the host could not show that the outputs were measured within the pulse."""

    def __init__(self, who: str = "the meters") -> None:
        super().__init__(
            f"{who} could not be shown to measure within the read pulse, because the host or the "
            "network is too slow; raise read.width, or wire the trigger line"
        )


def refuse_if_stopped(rig: Rig, cancelled: Cancelled) -> None:
    # Where waveforms take no time, a stop can wait for the step to end.
    if cancelled() and not rig.clock.instant:
        raise Interrupted


@dataclass
class Starts:
    """When each source was asked to start, and when that call returned, in the instruments' seconds."""

    program: Program
    slowdown: float
    asked: dict[SourceMeter, float] = field(default_factory=dict)
    told: dict[SourceMeter, float] = field(default_factory=dict)
    meters: float = 0.0  # when the first was asked
    began_s: float = 0.0  # on the bench's clock

    def __post_init__(self) -> None:
        self._zeros = time.perf_counter(), time.time()

    def now(self) -> float:
        """The fine clock may stand still while the computer sleeps, and the instruments do not."""
        wall_s, fine_s = time.time() - self._zeros[1], time.perf_counter() - self._zeros[0]
        return (wall_s if wall_s - fine_s > _WALL_TICKS_S else fine_s) / self.slowdown

    def start(self, source: SourceMeter) -> None:
        self.asked[source] = self.now()
        source.start()
        self.told[source] = self.now()

    @property
    def moved(self) -> tuple[float, float]:
        """No mover began before the first of these times, and all had by the second."""
        movers = [part.source for part in self.program.parts if part.moves]
        return min(map(self.asked.__getitem__, movers)), max(map(self.told.__getitem__, movers))

    def doubt(self) -> str:
        """Why a staggered waveform may not have had every terminal in its state throughout. Or nothing."""
        if not (stagger := self.program.stagger):
            return ""
        first, last = self.moved
        last += self.program.lag_s
        if held := [one for one in self.program.holders if last - self.asked[one] > stagger.spare_s]:
            names, late_s = " and ".join(one.name for one in held), last - self.asked[held[0]]
            return f"it began up to {late_s:.2g} s after {names}, which may have turned off before its end"
        if last - first > stagger.apart_s:
            return f"its inputs began up to {last - first:.2g} s apart"
        return ""

    def rows(self, part: Part, exact: bool) -> Ints | None:
        """Which of a part's samples stands for each level, or -1. None where they are simply in order."""
        if not (stagger := self.program.stagger):
            return None
        if part.moves:
            return stagger.mover_rows()
        (first, last), lag_s = self.moved, self.program.lag_s
        least_s = max(0.0, first - self.told[part.source] - lag_s)
        return stagger.holder_rows(least_s, last + lag_s - self.asked[part.source], exact)

    def meters_were_within(self, meters_done: float) -> bool:
        """The pulse began after it was asked for, and at least its width before now, when it is over."""
        program, (first, last) = self.program, self.moved
        width_s, nplc = program.acquisition.dwell_s, program.acquisition.nplc or 1
        lead_s = (width_s - nplc / SLOWEST_MAINS_HZ) / 2 - program.lag_s
        latest = last if program.stagger else max(last, self.now() - width_s)
        return latest <= self.meters + lead_s and meters_done <= first + width_s


def start_all(rig: Rig, program: Program, cancelled: Cancelled, harmless: bool) -> Starts:
    """Arm everything and start it. Unless `harmless`, a waveform that began too late raises at once."""
    for meter in program.meters.values():
        meter.arm(program.acquisition)
    if any(meter.unsettled for meter in program.meters.values()):
        program.parts[-1].source.allow_settling()
    for part in program.parts:
        part.source.arm(part.sweep)
    # Twins start together however slow the host is.
    followers = len(program.parts) - 1 if rig.linked and not rig.exact else 0
    count = len(program.holders) if program.stagger else followers
    starts = _start_first(rig, program, program.parts[:count], cancelled)
    starts.began_s, starts.meters = rig.clock.now(), starts.now()
    for meter in program.meters.values():
        meter.start()
    for part in program.parts[count:]:
        starts.start(part.source)
    if not harmless and (doubt := starts.doubt()):
        raise InstrumentError(
            f"a bias may have reached the wrong devices, and was ended: {doubt}. The host was suspended, "
            f"or {_TOO_SLOW}"
        )
    return starts


def _start_first(rig: Rig, program: Program, parts: tuple[Part, ...], cancelled: Cancelled) -> Starts:
    """Start those that move nothing yet. If that uses up their time, they can still begin again."""
    stagger = program.stagger
    allowed_s = 0.75 * stagger.spare_s if stagger else TAIL_S + program.starts_s
    for _ in range(_TRIES):
        refuse_if_stopped(rig, cancelled)  # Relays and zeroing take long enough for one to come meanwhile.
        starts = Starts(program, rig.slowdown)
        if not parts:
            return starts
        for part in parts:
            starts.start(part.source)
        if stagger:
            time.sleep(program.lag_s * rig.slowdown)
        refuse_if_stopped(rig, cancelled)
        if starts.now() <= allowed_s:
            return starts
        for part in parts:
            part.source.make_safe()
            part.source.arm(part.sweep)
    names = " and ".join(part.source.name for part in parts)
    raise InstrumentError(
        f"{names} could not be started within {allowed_s:.2g} s in {_TRIES} tries, so no input was driven: "
        f"{_TOO_SLOW}. For a read, raise read.width"
    )
