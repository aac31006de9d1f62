"""Progress on standard error: a live bar on a terminal, plain lines anywhere else."""

import sys
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from rich import progress
from rich.table import Column

from labctl.cli.console import console, say, warn
from labctl.config.units import format_duration, format_quantity
from labctl.events import (
    Choice,
    DevicesStarted,
    EraEnded,
    EraStarted,
    Event,
    Measured,
    Message,
    Prompt,
    Resumed,
    RunEnded,
    RunStarted,
    Step,
)
from labctl.orchestrator.device_run import DeviceRun, Operator

_LINE_INTERVAL_S = 5.0


class Progress:
    """A subscriber. The error rate is that of the era's latest epoch's worth of steps."""

    def __init__(self, log: Path) -> None:
        self._log = log
        self._bar: progress.Progress | None = None
        self._recent: deque[bool] = deque()
        self._eras = self._steps_per_era = self._era = self._done = self._taken = self._next_step = 0
        self._started = self._last_line = 0.0

    def __call__(self, event: Event) -> None:
        if isinstance(event, Step):
            self._recent.append(event.answer.mistake)
            self._done, self._taken, self._next_step = self._done + 1, self._taken + 1, event.step + 1
            self._refresh()
        elif isinstance(event, RunStarted):
            self._begin(event)
        elif isinstance(event, Resumed):
            self._next_step = event.step
            say(f"Going on from step {event.step}")
        elif isinstance(event, EraStarted):
            within = max(0, self._next_step - event.first_step)
            self._era, self._done = event.era, event.era * self._steps_per_era + within
            self._recent.clear()
        elif isinstance(event, EraEnded):
            verdict = "learned" if event.learned else "not learned"
            if self._bar is None:
                say(f"{self._place()}: {verdict}; {event.steps} steps, {event.corrections} corrections")
        elif isinstance(event, Message) and event.kind == "warning":
            warn(event.text)
        elif isinstance(event, RunEnded) and self._bar:
            with suppress(OSError):
                self._bar.stop()

    def _begin(self, start: RunStarted) -> None:
        training = start.session.training
        self._eras, self._steps_per_era = len(training.eras), training.steps_per_era
        self._recent = deque(maxlen=training.steps_per_epoch)
        self._started = self._last_line = time.monotonic()
        _announce(start, self._log)
        terminal = console(sys.stderr)
        if sys.stderr.isatty() and terminal.is_interactive:
            self._bar = progress.Progress(
                progress.TextColumn("{task.description}"),
                progress.BarColumn(bar_width=None, table_column=Column(ratio=1)),
                progress.MofNCompleteColumn(),
                progress.TextColumn("{task.fields[status]}"),
                console=terminal,
                expand=True,
                transient=True,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task(self._place(), total=training.max_steps, status="")
            self._bar.start()

    def _refresh(self) -> None:
        now = time.monotonic()
        if now - self._last_line < (_LINE_INTERVAL_S if self._bar is None else 0.05):
            return
        self._last_line = now
        total = self._eras * self._steps_per_era
        left_s = (now - self._started) / self._taken * (total - self._done)
        status = f"error {sum(self._recent) / len(self._recent):4.0%}  ETA {format_duration(round(left_s))}"
        if self._bar is None:
            say(f"{self._place()}: step {self._done}/{total}  {status}")
        else:
            self._bar.update(self._task, completed=self._done, description=self._place(), status=status)

    def _place(self) -> str:
        return f"era {self._era}"


class DeviceProgress:
    """A subscriber for sessions on single devices. It leaves the terminal to an operator's prompts."""

    def __init__(self, run: DeviceRun) -> None:
        self._run, self._last_line = run, time.monotonic()
        self._prompts = threading.Semaphore(0)

    def before(self, operator: Operator) -> Operator:
        """An operator who is asked only once every earlier warning has been printed."""

        def ask(prompt: Prompt) -> Choice:
            self._prompts.acquire(timeout=_LINE_INTERVAL_S)
            return operator(prompt)

        return ask

    def __call__(self, event: Event) -> None:
        if isinstance(event, DevicesStarted):
            _announce(event, self._run.log)
            self._last_line = time.monotonic()
        elif isinstance(event, Message) and event.kind == "warning":
            warn(event.text)
        elif isinstance(event, Prompt):
            self._prompts.release()
        elif isinstance(event, Measured) and not self._run.operator:
            now = time.monotonic()
            if now - self._last_line >= _LINE_INTERVAL_S:
                self._last_line, ohms = now, event.resistance_ohm
                reading = f": {format_quantity(ohms, 'Ohm', 3)}" if ohms == ohms else ""
                say(f"waveform {event.step + 1} of {self._run.plan.max_steps}{reading}")


def _announce(start: RunStarted | DevicesStarted, log: Path) -> None:
    kind = "simulated" if start.simulated else "REAL INSTRUMENTS"
    say(f"Running {start.name} on {start.bench['name']} ({kind}) into {log}")
    for warning in start.warnings:
        warn(warning)
