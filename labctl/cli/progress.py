"""Progress on standard error: a live bar on a terminal, plain lines anywhere else."""

import sys
import threading
import time
from collections import deque
from contextlib import suppress

from rich import progress
from rich.table import Column

from labctl.cli.console import console, plain, say, warn
from labctl.config.units import counted, format_duration, format_quantity
from labctl.events import (
    Choice,
    Counted,
    EraEnded,
    EraStarted,
    Event,
    Measured,
    Message,
    Prompt,
    Resumed,
    RunEnded,
    RunStarted,
    RunState,
    Started,
    StateChanged,
    Step,
)
from labctl.orchestrator.controls import Operator
from labctl.orchestrator.run import Run

_LINE_INTERVAL_S = 5.0


class Progress:
    """A subscriber. The error rate is that of the era's latest epoch's worth of steps."""

    def __init__(self, run: Run) -> None:
        self._run, self._total = run, run.plan.max_steps
        self._bar: progress.Progress | None = None
        self._prompts = threading.Semaphore(0)
        self._recent: deque[bool] = deque()
        self._place, self._news = run.plan.name, ""
        self._first_passed: int | None = None
        self._started = self._last_line = 0.0

    def before(self, operator: Operator) -> Operator:
        """An operator who is asked only once every earlier warning has been printed."""

        def ask(prompt: Prompt) -> Choice:
            self._prompts.acquire(timeout=_LINE_INTERVAL_S)
            return operator(prompt)

        return ask

    def __call__(self, event: Event) -> None:
        if isinstance(event, Counted):
            if isinstance(event, Step):
                self._recent.append(event.answer.mistake)
            elif isinstance(event, Measured) and event.resistance_ohm > 0:
                self._news = format_quantity(event.resistance_ohm, "Ohm", 3)
            self._refresh()
        elif isinstance(event, Started):
            self._begin(event)
        elif isinstance(event, Resumed):
            say(f"Going on from step {event.step}")
        elif isinstance(event, EraStarted):
            self._place = f"era {event.era}"
            self._recent.clear()
        elif isinstance(event, EraEnded) and self._bar is None:
            verdict = "learned" if event.learned else "not learned"
            steps, corrections = counted(event.steps, "step"), counted(event.corrections, "correction")
            say(f"{self._place}: {verdict}; {steps}, {corrections}")
        elif isinstance(event, Message) and event.kind == "warning":
            warn(event.text)
        elif event == StateChanged(RunState.RUNNING) and self._bar:
            self._bar.start()  # No sooner, since it would draw over a question.
        elif isinstance(event, Prompt):
            self._prompts.release()
        elif isinstance(event, RunEnded) and self._bar:
            with suppress(OSError):
                self._bar.stop()

    def _begin(self, start: Started) -> None:
        if isinstance(start, RunStarted):
            self._recent = deque(maxlen=start.session.training.steps_per_epoch)
        self._started = self._last_line = time.monotonic()
        kind = "simulated" if start.simulated else "REAL INSTRUMENTS"
        say(f"Running {start.name} on {start.bench['name']} ({kind}) into {self._run.log}")
        for warning in start.warnings:
            warn(warning)
        terminal = console(sys.stderr)
        if sys.stderr.isatty() and terminal.is_interactive and not self._run.operator:
            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(bar_width=None, table_column=Column(ratio=1)),
                progress.MofNCompleteColumn(),
                progress.TextColumn("{task.fields[status]}"),
                console=terminal,
                expand=True,
                transient=True,
                auto_refresh=False,  # A console that is blocked would get every frame afterwards.
                redirect_stdout=False,
            )
            self._task = self._bar.add_task(plain(self._place), total=self._total, status="")

    def _refresh(self) -> None:
        now, done = time.monotonic(), self._run.steps_passed
        if self._first_passed is None:
            self._started, self._first_passed = now, done
        # The terminal is left to an operator's prompts.
        if self._run.operator or now - self._last_line < (_LINE_INTERVAL_S if self._bar is None else 0.1):
            return
        self._last_line = now
        status = f"error {sum(self._recent) / len(self._recent):4.0%}" if self._recent else self._news
        envelope = self._run.plan.envelope
        if done > self._first_passed and not (envelope and envelope.waits_s):  # Waits are not evenly spread.
            left_s = (now - self._started) / (done - self._first_passed) * (self._total - done)
            status += f"  ETA {format_duration(round(left_s))}"
        if self._bar is None:
            say(f"{self._place}: step {done}/{self._total}  {status}")
        else:
            self._bar.update(self._task, completed=done, description=plain(self._place), status=status)
            if not getattr(self._bar.console.file, "blocked", False):
                self._bar.refresh()
