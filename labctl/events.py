"""What happens in a run. The log gets each event first, and subscribers after it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from operator import attrgetter
from typing import Any, Literal

from labctl.bench.bias import Bias
from labctl.bench.results import Applied, Reading
from labctl.bench.rig import Truth

_ENERGY: Callable[[Reading | Applied], float] = attrgetter("energy_j")
_COMPLIANCE = attrgetter("compliance")

MessageKind = Literal["note", "warning", "state", "check", "manual"]
Choice = Literal["sweep", "skip", "redo", "quit", "finish"]


class RunState(StrEnum):
    """Where a run is. It goes from ready to one of finished, stopped and failed."""

    READY = "ready"
    STARTING = "starting"
    RUNNING = "running"
    PAUSED = "paused"
    STOPPING = "stopping"
    FINISHED = "finished"
    STOPPED = "stopped"
    FAILED = "failed"


@dataclass(frozen=True)
class Answer:
    """The network's answer to one input: the rungs of the read ladder, of which the last one counts."""

    input: int
    target: int
    rungs: tuple[Reading, ...]
    winner: int
    ambiguous: bool

    @property
    def mistake(self) -> bool:
        """The target did not win, or no output won by the margin."""
        return self.ambiguous or self.winner != self.target

    @property
    def energy_j(self) -> float:
        """Of all its rungs."""
        return sum(map(_ENERGY, self.rungs), 0.0)


@dataclass(frozen=True)
class RunStarted:
    """The log of a training has been made."""

    name: str
    session: Any  # a labctl.Session
    rule: str
    bench: Mapping[str, Any]
    simulated: bool
    started_utc: str
    warnings: tuple[str, ...]
    manual: bool = False
    own_rule: Mapping[tuple[int, int, int], tuple[Bias, ...]] | None = None  # a script's, as a table


@dataclass(frozen=True)
class StateChanged:
    """The run has entered another state."""

    state: RunState


@dataclass(frozen=True)
class EraStarted:
    """An era begins, or goes on after a resume. `pattern` is each input's target output."""

    era: int
    pattern: tuple[int, ...]
    first_step: int


@dataclass(frozen=True)
class Prepared:
    """A waveform that an interactive rule played before the first era."""

    applied: Applied


@dataclass(frozen=True)
class Probe:
    """A read that triggers no correction, at an era's start or end."""

    era: int
    phase: Literal["start", "end"]
    time_s: float
    answer: Answer


@dataclass(frozen=True)
class Step:
    """A read in training, and the biases after it. A stop or a fault can leave it not `complete`."""

    step: int
    era: int
    epoch: int
    time_s: float
    answer: Answer
    corrected_output: int | None
    biases: tuple[Applied, ...]
    complete: bool
    truth: Truth | None = None  # before the read; simulated benches only

    @property
    def energy_j(self) -> float:
        """Of its reads and its biases."""
        return self.answer.energy_j + sum(map(_ENERGY, self.biases), 0.0)

    @property
    def compliance(self) -> bool:
        """A source was at its current limit."""
        return any(map(_COMPLIANCE, self.answer.rungs + self.biases))


@dataclass(frozen=True)
class EraEnded:
    """An era is over. It is `learned` if none of the probes at its end was a mistake."""

    era: int
    first_step: int
    steps: int
    corrections: int
    learned: bool
    truth: Truth | None = None


@dataclass(frozen=True)
class Manual:
    """Something done by hand: a read, a bias or, with neither, a change of the gates."""

    step: int  # the next one
    time_s: float
    input: int | None = None
    gated: frozenset[int] = frozenset()
    reading: Reading | None = None
    applied: Applied | None = None
    truth: Truth | None = None  # afterwards; simulated benches only
    complete: bool = True  # False for a read that a stop, a fault or an overflow cut short

    @property
    def resistance_ohm(self) -> float:
        """Of a single device's read, whose sample is in `applied`. NaN where no current follows it."""
        if not (self.reading and self.applied and self.applied.complete):
            return math.nan
        volts, amps = self.applied.input_v.item(), self.applied.input_a.item()
        return abs(volts / amps) if self.reading.read_v * amps > 0 else math.nan


@dataclass(frozen=True)
class ExtraRead:
    """A read pulse that belongs to no step. It goes to the log only."""

    step: int  # the next one
    purpose: str
    pulse: Applied
    of_current: bool  # The outputs' readings are amps.


@dataclass(frozen=True)
class Resumed:
    """Follows RunStarted in a resumed run. `status` and `reason` say how the part before it ended."""

    step: int  # the next one
    time_s: float
    utc: str
    gap_s: float
    status: str
    reason: str


@dataclass(frozen=True)
class Drift:
    """The siemens from an input to each output, at its last read before a gap and just after the gap."""

    step: int  # the next one
    input: int
    before_s: tuple[float, ...]
    after_s: tuple[float, ...]
    biases_since: int  # the first of the two reads


@dataclass(frozen=True)
class Message:
    """A note, a warning, a check, a pause or a manual operation, in words."""

    kind: MessageKind
    text: str
    step: int  # the next one
    time_s: float
    utc: str


@dataclass(frozen=True)
class RunEnded:
    """The log has been closed. It is the last event."""

    status: RunState
    reason: str
    outputs_off: bool  # confirmed by the instruments
    time_s: float
    utc: str
    traceback: str = ""


@dataclass(frozen=True)
class DevicesStarted:
    """In place of RunStarted, for every procedure other than training."""

    name: str
    session: Any
    bench: Mapping[str, Any]
    simulated: bool
    started_utc: str
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Judgement:
    """What a sweep says about its device. A figure that it does not show is None."""

    verdict: str
    reason: str
    hysteretic: bool
    r_on_ohm: float | None
    r_off_ohm: float | None
    v_set: float | None
    v_reset: float | None
    loop_area_w: float | None
    score: float


@dataclass(frozen=True)
class Measured:
    """One waveform of a procedure other than training: a sweep, a pulse, or the read of a single device."""

    step: int
    device: int  # its place in the session's `devices`
    cycle: int
    applied: Applied
    judgement: Judgement | None = None  # of a whole sweep
    truth: Truth | None = None  # afterwards; simulated benches only
    limit_a: float = math.nan

    @property
    def complete(self) -> bool:
        """No stop or fault cut it short."""
        return self.applied.complete

    @property
    def resistance_ohm(self) -> float:
        """Of a read. NaN for anything else, and where no current follows the voltage."""
        if self.applied.bias.kind != "read" or self.applied.input_v.size != 1 or self.applied.output_a.size:
            return math.nan
        volts, amps = self.applied.input_v.item(), self.applied.input_a.item()
        return max(volts, 0.0) / amps if amps > 0 else math.nan


@dataclass(frozen=True)
class NetworkRead:
    """One read of a network, by a procedure other than training."""

    step: int
    cycle: int
    time_s: float
    input: int
    reading: Reading
    limit_a: float
    truth: Truth | None = None  # afterwards; simulated benches only
    complete: bool = True
    sample: Applied | None = None  # of a read of all inputs, whose `input` is -1


@dataclass(frozen=True, init=False)
class Row:
    """A row of one of a procedure's own tables, as in `Row("pairs", delay_s=0.01, change=0.2)`.

    The run adds `step`, the number of the latest waveform, and `time_s` to the values.
    """

    table: str
    values: Mapping[str, Any]

    def __init__(self, table: str, /, **values: Any) -> None:
        vars(self).update(table=table, values=values)


@dataclass(frozen=True)
class Skipped:
    """The operator of a screening has passed a device over."""

    step: int  # the next one
    device: int
    time_s: float


@dataclass(frozen=True, eq=False)
class Prompt:
    """A screening waits for its operator, with the outputs confirmed off."""

    device: str | None  # where the probes go next; None after the last
    previous: str | None  # where "redo" goes back to
    left: int  # devices, with this one
    result: str  # of the sweep just done, if there was one
    choices: tuple[Choice, ...]  # the usual one first


Started = RunStarted | DevicesStarted
Counted = Step | Measured | NetworkRead  # each is one of a run's steps
Event = (
    RunStarted
    | DevicesStarted
    | Measured
    | NetworkRead
    | Row
    | Skipped
    | Prompt
    | StateChanged
    | EraStarted
    | Prepared
    | Probe
    | Step
    | EraEnded
    | Manual
    | Resumed
    | Drift
    | Message
    | RunEnded
)
