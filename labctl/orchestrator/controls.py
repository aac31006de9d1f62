"""What can be asked of a run while it lasts."""

from collections import deque
from pathlib import Path

from labctl.errors import InputError
from labctl.events import RunState
from labctl.log.writer import LogWriter
from labctl.orchestrator.lifecycle import OPEN, Lifecycle, check_rate
from labctl.orchestrator.manual import Operation, check_operation
from labctl.orchestrator.plan import Plan


class Controls(Lifecycle[LogWriter]):
    """These may be called from any thread.

    They only set plain attributes, and take no lock, so a signal handler may call them too.
    """

    def __init__(self, plan: Plan, log: Path) -> None:
        super().__init__(log, continuing=plan.earlier is not None)
        self.plan = plan
        self.steps_passed = 0  # of those planned; an era that ends early passes all of its own
        self._hold_at: int | None = 0 if plan.manual else None  # once this many steps are done
        self._operations: deque[Operation] = deque()
        self._speeds: deque[float | None] = deque(maxlen=1)

    @property
    def holding(self) -> bool:
        """The run is paused, or will be after the current step."""
        hold_at = self._hold_at
        return hold_at is not None and self._steps >= hold_at and self._stop_reason is None

    @property
    def operating(self) -> bool:
        """A manual operation is waiting or under way."""
        return bool(self._operations)

    def _may_dawdle(self) -> bool:
        return self._stop_reason is None and self._hold_at is None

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
        if not (self.holding and self.state in (OPEN if self.plan.manual else [RunState.PAUSED])):
            raise InputError("the bench can be worked by hand only while the run is paused")
        check_operation(self.plan, operation)
        self._operations.append(operation)

    def set_speed(self, speed: float | None) -> None:
        """Change the `speed` of the bench sim from the next step on. Other benches keep their own."""
        check_rate("speed", speed)
        self._speeds.append(speed)
