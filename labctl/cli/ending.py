"""`--on-end` on the command line."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from labctl.cli.console import say, warn

if TYPE_CHECKING:
    from labctl.procedures.base.summary import Summary


class Ending:
    """Tells the user's command, if there is one, how each run ended."""

    def __init__(self, command: str | None) -> None:
        from labctl.orchestrator.on_end import OnEnd

        self._on_end = None if command is None else OnEnd(command, say)

    @property
    def status(self) -> int:
        """The exit status for a signal that came while the command ran, or 0."""
        return 128 + self._on_end.interrupted if self._on_end and self._on_end.interrupted else 0

    def tell(self, summary: "Summary", problem: Mapping[str, str], runs_left: int = 0) -> None:
        self._tell({**summary.as_dict(), **problem}, runs_left)

    @contextmanager
    def telling_failure(self, session: str) -> Iterator[None]:
        """For a run that leaves no summary, such as one whose instruments do not answer."""
        from labctl.orchestrator.on_end import unlogged_failure

        try:
            yield
        except Exception as error:
            self._tell(unlogged_failure(error, session), 0)
            raise

    def _tell(self, summary: dict[str, Any], runs_left: int) -> None:
        if self._on_end and (warning := self._on_end({**summary, "runs_left": runs_left})):
            warn(warning)
