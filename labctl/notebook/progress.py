"""One progress bar for a run or a series, in the cell that started it."""

import sys
import time
from collections import deque
from html import escape
from typing import Any

from labctl.events import Event, Message, RunEnded
from labctl.orchestrator.run import Run

_EVERY_S = 0.25
_SHOWN_WARNINGS = 5


def in_notebook() -> bool:
    """Whether a Jupyter kernel runs this. IPython is never imported for the question."""
    shell = sys.modules["IPython"].get_ipython() if "ipykernel" in sys.modules else None
    return hasattr(shell, "kernel")


class CellProgress:
    """A display that is updated in place, so it needs no widgets. Its text is the fallback."""

    def __init__(self, runs: int = 1) -> None:
        self._runs, self._number, self._shown_at = runs, 0, 0.0
        self._warnings: deque[str] = deque(maxlen=_SHOWN_WARNINGS)
        self._display: Any = None

    def follow(self, run: Run) -> None:
        """On the cell's thread, before the run is executed."""
        self._run, self._number = run, self._number + 1
        self._warnings.extend(one for one in run.plan.warnings if one not in self._warnings)
        self._show("starting")
        run.subscribe(self._hear)

    def _hear(self, event: Event) -> None:
        if isinstance(event, RunEnded):
            off = "The outputs are off" if event.outputs_off else "THE OUTPUTS MAY STILL BE ON"
            self._show(f"{event.status} ({event.reason}). {off}", event.status == "finished")
            self._shown_at = float("inf")
        elif isinstance(event, Message) and event.kind == "warning":
            self._warnings.append(event.text)
            self._show(self._under_way())
        elif time.perf_counter() - self._shown_at > _EVERY_S:
            self._show(self._under_way())

    def _under_way(self) -> str:
        run = self._run
        return f"step {run.steps_passed} of at most {run.plan.max_steps}" if run.has_log else run.state

    def _show(self, state: str, finished: bool = False) -> None:
        run, self._shown_at = self._run, time.perf_counter()
        share = 1.0 if finished else run.steps_passed / max(1, run.plan.max_steps)
        place = f"Run {self._number} of {self._runs}, " * (self._runs > 1)
        kind = "simulated" if run.plan.bench.simulated else "REAL INSTRUMENTS"
        lines = [f"{place}{run.log} ({kind}): {state}", *(f"Warning: {text}" for text in self._warnings)]
        bar = f'<progress max="1" value="{(self._number - 1 + share) / self._runs:.4f}"></progress> '
        html = f'<div class="tex2jax_ignore mathjax_ignore">{bar}{"<br>".join(map(escape, lines))}</div>'
        shown = {"text/html": html, "text/plain": "\n".join(lines)}
        if self._display:
            self._display.update(shown, raw=True)
        else:
            self._display = sys.modules["IPython.display"].display(shown, raw=True, display_id=True)
