"""What can be asked of a run while it lasts."""

import signal
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from labctl.bench.bias import is_number
from labctl.bench.monitor import Monitor
from labctl.errors import InputError
from labctl.events import Choice, MessageKind, Prompt, RunState
from labctl.orchestrator.manual import Operation, check_operation
from labctl.orchestrator.plan import Plan
from labctl.orchestrator.stream import Subscriber, Subscription
from labctl.paths import Anchored

Operator = Callable[[Prompt], Choice]

OPEN = (RunState.READY, RunState.STARTING, RunState.RUNNING, RunState.PAUSED)

_PACE_POLL_S = 0.02


class Controls:
    """These may be called from any thread.

    They only set plain attributes, and take no lock, so a signal handler may call them too.
    """

    def __init__(self, plan: Plan, log: Path, operator: Operator | None = None) -> None:
        self.plan, self._log, self.operator = plan, Anchored(log), operator
        self.allow_wired = False  # A procedure for a single device may go on though a network is wired.
        self.confirm: Callable[[str], bool] | None = None  # asks that of the user, on a thread of its own
        self.state, self.has_log = RunState.READY, False
        self.steps_passed = 0  # of those planned; an era that ends early passes all of its own
        self.guided = False  # A front gives the operator's answers, through `answer`.
        self.prompt: Prompt | None = None
        self.monitor: Monitor | None = None  # A front sets it before the run, to see the bench's present.
        self._steps = 0
        self._hold_at: int | None = 0 if plan.manual else None  # once this many steps are done
        self._step_period_s, self._step_due = 0.0, float("-inf")
        self._stop_reason: str | None = None
        self._operations: deque[Operation] = deque()
        self._speeds: deque[float | None] = deque(maxlen=1)
        self._answers: deque[tuple[Prompt, Choice | BaseException]] = deque()
        self._inbox: deque[tuple[MessageKind, str]] = deque()
        self._subscribers: list[Subscriber] = []
        self._subscriptions: list[Subscription] = []
        self._once = threading.Lock()
        self._signal: signal.Signals | None = None

    @property
    def log(self) -> Path:
        """Where the log is. That changes if another file takes its name during the run."""
        return self._log.path

    @log.setter
    def log(self, path: Path) -> None:
        self._log = Anchored(path)

    @property
    def steps_done(self) -> int:
        """How many steps the log has."""
        return self._steps

    @property
    def holding(self) -> bool:
        """The run is paused, or will be after the current step."""
        hold_at = self._hold_at
        return hold_at is not None and self._steps >= hold_at and self._stop_reason is None

    @property
    def operating(self) -> bool:
        """A manual operation is waiting or under way."""
        return bool(self._operations)

    def pause(self) -> None:
        """Hold after the current step, with the outputs off."""
        self._hold_at = 0

    def step(self) -> None:
        """Take one more step, then hold."""
        self._hold_at = max(self._steps, self._hold_at or 0) + 1

    def resume(self) -> None:
        """Go on after a pause. Manual operation has nothing to go on with, so it finishes."""
        self._hold_at = None

    def operate(self, operation: Operation) -> None:
        """Have a paused run read, bias or gate, and log it. Raises InputError if it is beyond the limits."""
        if self.prompt or not (
            self.holding and self.state in (OPEN if self.plan.manual else [RunState.PAUSED])
        ):
            raise InputError("the bench can be worked by hand only while the run is paused")
        check_operation(self.plan, operation)
        self._operations.append(operation)

    def set_speed(self, speed: float | None) -> None:
        """Change the `speed` of the bench sim from the next step on. Other benches keep their own."""
        check_rate("speed", speed)
        self._speeds.append(speed)

    def answer(self, prompt: Prompt, choice: Choice) -> None:
        """Answer for the operator. Only the first answer counts, so a double click sweeps nothing."""
        if choice not in prompt.choices:
            raise InputError(f"the operator answered {choice!r}; choose from {', '.join(prompt.choices)}")
        self._answers.append((prompt, choice))

    def stop(self, reason: str = "stopped on request") -> None:
        """End the run now, cutting short a bias that is under way."""
        if self._stop_reason is None:
            self._stop_reason = reason

    def note(self, text: str) -> None:
        """Add the operator's words to the log."""
        if self.state not in OPEN:
            raise RuntimeError("the run has ended, so its log takes no more notes")
        self._inbox.append(("note", str(text)))

    def pace(self, steps_per_s: float | None) -> None:
        """Wait between steps so as to take at most this many a second. The results do not change."""
        check_rate("pace", steps_per_s)
        self._step_period_s = 1 / steps_per_s if steps_per_s else 0.0

    def subscribe(self, subscriber: Subscriber) -> None:
        """Have `subscriber` called with each event, on a thread of its own, once the log has the event."""
        if self.state != RunState.READY:
            raise RuntimeError("subscribe before the run starts")
        self._subscribers.append(subscriber)

    def _keep_pace(self) -> None:
        while self._stop_reason is None and self._hold_at is None:
            period_s, now = self._step_period_s, time.perf_counter()
            if (left := self._step_due + period_s - now) <= 0:
                # Due times are chained, so that a coarse sleep does not slow the pace.
                self._step_due = now + max(left, -_PACE_POLL_S)
                return
            time.sleep(min(left, _PACE_POLL_S))


def check_rate(name: str, rate: float | None) -> None:
    if rate is not None and not (is_number(rate) and rate > 0):
        raise InputError(f"a {name} must be a finite number above 0, or None for flat out, not {rate!r}")
