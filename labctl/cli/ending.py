"""`--on-end` on the command line."""

import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from labctl.cli.console import say, warn
from labctl.cli.interrupts import exit_on_signals
from labctl.orchestrator.signals import stop_reason

if TYPE_CHECKING:
    from labctl.orchestrator.run import Run
    from labctl.procedures.base.summary import Summary


class Ending:
    """Tells the user's command, if there is one, how each run ended. The last call has no runs left."""

    def __init__(self, command: str | None) -> None:
        from labctl.orchestrator.on_end import OnEnd

        self._on_end = None if command is None else OnEnd(command, say)
        self._session, self._runs_left = "a series", 0
        self._late: signal.Signals | None = None

    def expect(self, run: "Run | None") -> None:
        """Until the run has a log, a signal ends the program at once. None stands for a series' next run."""

        def has_log() -> bool:
            return bool(run and run.has_log)

        def hear(received: signal.Signals) -> None:
            if has_log():
                self._late = received
            else:
                self._tell_stop(received)

        self._session, self._runs_left = run.plan.name if run else self._session, self._runs_left or 1
        exit_on_signals(has_log, hear)

    def tell(self, summary: "Summary", problem: Mapping[str, str], runs_left: int = 0) -> int:
        """Returns the exit status for a signal that has come since the run ended, or 0."""
        self._tell({**summary.as_dict(), **problem}, 0 if self._late else runs_left)
        if received := self._late or (self._on_end and self._on_end.interrupted):
            self._tell_stop(received)
            return 128 + received
        return 0

    @contextmanager
    def telling_failure(self) -> Iterator[None]:
        """For a run that leaves no summary, such as one whose instruments do not answer."""
        from labctl.orchestrator.on_end import unlogged_failure

        try:
            yield
        except Exception as error:
            self._tell(unlogged_failure(error, self._session), 0)
            raise

    def _tell_stop(self, received: signal.Signals) -> None:
        from labctl.orchestrator.on_end import unlogged_stop

        if self._runs_left:
            self._tell(unlogged_stop(stop_reason(received), self._session), 0)

    def _tell(self, summary: dict[str, Any], runs_left: int) -> None:
        self._runs_left = runs_left
        if self._on_end and (warning := self._on_end({**summary, "runs_left": runs_left})):
            warn(warning)
