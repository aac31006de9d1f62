"""A voltage source that plays whole waveforms on its own timer, and measures as it goes."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from labctl_drivers.instrument import Cancelled, Finding, Flags, Floats, Instrument, InstrumentError, never

OnSample = Callable[
    [int, Sequence[float], Sequence[float]], None
]  # a level, and each channel's volts and amps


@dataclass(frozen=True, eq=False)
class Sweep:
    """A staircase: each channel holds each of its levels for `dwell_s`. A pulse is a single level.

    A channel whose levels are None floats. A channel that is not named stays off. Sweeps compare by
    identity: a bench builds each one once, so a driver can keep what it has prepared for it.
    """

    levels_v: Mapping[str, tuple[float, ...] | None]
    points: int
    dwell_s: float
    limit_a: float
    others_v: float = 0.0  # the largest magnitude on other instruments, which a floating channel may follow
    driven_v: tuple[float, ...] = ()  # the levels of the driven inputs, on whichever instrument they are
    limits_a: Mapping[str, float] = field(default_factory=dict)  # lower ones, of outputs beside an input
    nplc: float | None = None  # to integrate each level for, as far as its second half allows
    confirm: bool = False  # `start` returns only once the instrument has said that its channels are on.
    linger_s: float = 0.0  # With a trigger line: how long the channels keep their state after the last level

    def __post_init__(self) -> None:
        if self.points < 1 or not self.dwell_s > 0 or not self.limit_a > 0:
            raise ValueError("a sweep needs a point, a positive dwell and a positive current limit")
        if any(levels is not None and len(levels) != self.points for levels in self.levels_v.values()):
            raise ValueError(f"each driven channel needs {self.points} levels")

    def limit_of(self, channel: str) -> float:
        """A channel's current limit. It measures on the lowest range that holds that."""
        return self.limits_a.get(channel, self.limit_a)

    @cached_property
    def peak_v(self) -> float:
        """The largest magnitude that a channel can meet, for choosing its range."""
        return max([self.others_v, *(max(map(abs, levels)) for levels in self.levels_v.values() if levels)])

    @property
    def duration_s(self) -> float:
        """From the first level to the end of the last."""
        return self.points * self.dwell_s


@dataclass(frozen=True, eq=False)
class SourceTrace:
    """One reading of each level, as [point, channel], with the channels in the sweep's order.

    Each is taken within the second half of its level. Currents leave the source, and an overflow is NaN.
    A floating channel is in compliance at its voltage limit. A sweep that was cut short has fewer rows.
    """

    volts: Floats
    amps: Floats
    in_compliance: Flags


class SourceMeter(Instrument):
    """Used as arm, start, fetch. Once started, a sweep ends at 0 V and off with no help from the host."""

    channels: tuple[str, ...]  # of the model that answered; for a lab's own driver, its family's by default
    found_on: tuple[str, ...] = ()  # the channels that `connect` or `seize` had to turn off
    # Set before `start` while someone watches. `fetch` may pass it samples early, if that changes no timing.
    on_sample: OnSample | None = None

    def seize(self) -> None:
        """For `labctl off`, in place of `connect`: turn every output off, even under another program's run.

        Raise unless the instrument confirms. Override it if `connect` could refuse for a lesser reason.
        """
        self.connect()
        self.make_safe()

    def load(self) -> None:
        """Called after `seize`, to send whatever `set_line` needs and `connect` would have sent."""

    def findings(self) -> list[Finding]:
        """What was noticed on connecting: by default, a warning of the channels in `found_on`."""
        if not self.found_on:
            return []
        channels = " and ".join(f"{self.name}.{channel}" for channel in self.found_on)
        return [Finding("outputs", "warning", f"{channels} was found on, and has been turned off")]

    def set_line(self, line: int, high: bool, settle_s: float) -> None:
        """Set a digital output, and wait for the relay on it. Needed if the family has `digital_lines`."""
        raise InstrumentError(f"{self.name} has no digital line for a relay")

    def check(self, sweep: Sweep) -> None:
        """Raise InstrumentError if the sweep is beyond the model that answered. Sends nothing."""

    def halt(self) -> None:
        """Tell the outputs to go off, without waiting to hear that they have. It may come during `fetch`."""

    def repeat_halt(self) -> None:
        """Comes once every source has had its `halt`. If that may have been lost, wait and send it again."""

    def allow_settling(self) -> None:
        """Make the next `arm` last long enough for a meter to settle on a new range."""

    @abstractmethod
    def arm(self, sweep: Sweep) -> None:
        """Load a sweep, and read the current limit back. The outputs stay off. Raise rather than clip."""

    @abstractmethod
    def start(self) -> None:
        """Begin the armed sweep and return without waiting for it. Raise if it has been started before.

        For a sweep with `confirm`, first hear from the instrument that its channels are on.
        """

    @abstractmethod
    def fetch(self, cancelled: Cancelled = never) -> SourceTrace:
        """Wait for the sweep to end, or cut it short as soon as `cancelled()` is true. It ends off.

        Raise unless a sweep was started since the last fetch.
        """

    @abstractmethod
    def outputs_on(self) -> bool:
        """Ask the instrument whether any of its outputs is on."""
