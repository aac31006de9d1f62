"""What the bench is doing, in plain words, with the progress and the time left."""

from pathlib import Path

from PyQt5.QtWidgets import QLabel, QProgressBar, QWidget

from labctl.config.units import format_duration
from labctl.events import RunState
from labctl.gui.replay.training import TrainingRecording
from labctl.gui.running.bench_worker import BenchWorker
from labctl.gui.running.outcome import Words, outcome
from labctl.gui.running.speed import Estimate, time_left
from labctl.gui.text import Line, counted, sentence, si, symbols
from labctl.gui.widgets import row
from labctl.log.reader import Log
from labctl.orchestrator.run import Run
from labctl.procedures.base.summary import Summary

_CHIP = "QLabel {{ background: {}; color: {}; border-radius: 3px; padding: 1px 8px; font-weight: bold; }}"
CHIPS = {
    "calm": _CHIP.format("#5b6470", "#ffffff"),
    "active": _CHIP.format("#007a5a", "#ffffff"),
    "held": _CHIP.format("#f0b429", "#1c2026"),
    "live": _CHIP.format("#c24400", "#ffffff"),
    "alarm": _CHIP.format("#b3261e", "#ffffff"),
}

READY: Words = ("Ready", "calm", "Press Start to run the session.")
_QUEUE_READY: Words = ("Ready", "calm", "Start runs the queue, and not the session in the form.")
_UNSAFE: Words = ("UNSAFE", "alarm", "OUTPUTS MAY STILL BE ON. Press OUTPUTS OFF, or use the front panel.")


class StatusStrip(QWidget):
    def __init__(self, worker: BenchWorker) -> None:
        super().__init__()
        self.idle = READY  # what to say while the bench has no job
        self.estimate = Estimate()
        self._worker = worker
        self.state, self.words, self.time_left, self.progress = QLabel(), Line(), QLabel(), QProgressBar()
        self.progress.setFixedSize(200, self.fontMetrics().height() + 4)
        self.setFixedHeight(self.progress.height())
        self.setLayout(layout := row(self.state, self.words, self.time_left, self.progress))
        layout.setContentsMargins(4, 0, 4, 0)
        layout.setSpacing(8)
        layout.setStretch(1, 1)

    def refresh(self, live: TrainingRecording | None, queued: int) -> None:
        """`live` is the recording of the training under way, if the views are on it."""
        run = self._worker.run
        name, tone, text = self._words(live, queued)
        self.state.setText(name)
        if self.state.styleSheet() != CHIPS[tone]:
            self.state.setStyleSheet(CHIPS[tone])
        self.words.say(text)
        advancing = run is not None and not run.plan.manual
        self.progress.setVisible(advancing)
        self.time_left.setVisible(advancing or bool(queued))
        if run and advancing:
            self._show_progress(run, queued)
        else:
            self.time_left.setText(f"{counted(queued, 'run')} in the queue")
            self.time_left.setToolTip("")

    def show_replay(self, log: Log) -> None:
        bench = f"the {'simulated' if log.simulated else 'REAL'} bench {Path(log.bench['name']).name}"
        sample = f", with the sample {log.session['sample']}" if log.session["sample"] else ""
        self.idle = ("Replay", "calm", f"{log.path.name} was recorded on {bench}{sample}.")

    def conclude(self, run: Run, summary: Summary | None) -> None:
        self.estimate.reset()
        ending = self._worker.ending
        off = " The outputs are off." if ending and ending.outputs_off else ""
        log = f" Log: {run.log.name}" if run.has_log else ""
        if summary is None:
            self.idle = (
                "Failed",
                "alarm",
                f"{sentence(ending.reason)}.{off}{log}" if ending else "The run could not start.",
            )
        elif run.plan.manual and summary.status == "finished":
            self.idle = ("Ready", "calm", f"The bench is released.{off}{log}")
        else:
            name, tone, said = outcome(summary)
            self.idle = (name, tone, f"{symbols(said)}{off}{log}")

    def _words(self, live: TrainingRecording | None, queued: int) -> Words:
        worker, run = self._worker, self._worker.run
        if (
            worker.stopping
            or (worker.turning_off and not worker.has_job)
            or (run and run.state == RunState.STOPPING)
        ):
            return "Stopping", "held", "Turning the outputs off."
        if worker.checking and not worker.unsafe:
            return "Checking", "held", "Waiting for the lab's own procedure or rule. Stop gives up."
        if worker.testing:
            return "Testing", "active", "Testing the bench."
        if run is None:
            return _UNSAFE if worker.unsafe else _QUEUE_READY if queued and self.idle == READY else self.idle
        if prompt := run.prompt:
            upcoming = f"Next is {prompt.device}. " * bool(prompt.device)  # Its own bar may be behind a tab.
            return "Waiting", "held", f"The outputs are off. {upcoming}{symbols(prompt.result)}"
        if run.state in (RunState.READY, RunState.STARTING):
            wired = "Connecting to the instruments and doing the preflight."
            other = (
                "Opening the bench."
                + " The first time, the simulator has to be compiled." * run.plan.bench.has_truth
            )
            return "Starting", "active", wired if run.plan.bench.needs_preflight else other
        if run.operating:
            return "Manual", "active", "A manual operation is under way."
        if run.plan.manual:
            return (
                "Manual",
                "held",
                "The bench is held for work by hand. Outputs are on only during an operation.",
            )
        if run.holding and run.state == RunState.PAUSED:
            return "Paused", "held", "The outputs are off, but for what is done from the Manual panel."
        if run.holding:
            return "Pausing", "held", "The step under way ends first."
        return "Running", "active", _activity(run, live)

    def _show_progress(self, run: Run, queued: int) -> None:
        done = run.steps_passed
        planned = max(run.plan.max_steps, done, 1)  # An operator may have devices swept again.
        self.progress.setRange(0, planned)
        self.progress.setValue(done)
        self.progress.setFormat(f"%v of {counted(planned, 'step')}")
        # A resumed run passes its earlier steps all at once, so the rate is taken from its first new one on.
        earlier = log.rows[log.step_table] if (log := run.plan.resumed_log) else 0
        seconds = None
        if run.state == RunState.RUNNING and (run.steps_done > earlier or not log):
            seconds = self.estimate.seconds_left(run.steps_passed, planned)
        else:
            self.estimate.reset()
        parts = (seconds is not None and time_left(seconds), queued and f"{queued} more in the queue")
        self.time_left.setText(sentence("; ".join(part for part in parts if part)))
        worst = symbols(format_duration(run.plan.max_duration_s * (1 - done / planned)))
        self.time_left.setToolTip(f"At the recent rate. At most {worst} of bench time.")


def _activity(run: Run, live: TrainingRecording | None) -> str:
    if not live:
        return f"Running {run.plan.name}."
    era = len(live.era_starts) - 1  # From 0, as in the log and the reports.
    more = len(live.log.patterns) - era - 1
    place = f"Era {era}, with {more} more to come" if more else f"Era {era}, the last"
    text = f"{place}; {counted(len(live.corrections), 'correction')}."
    if count := len(live.limited):
        steps = counted(count, "step")
        text += f" The {si(run.plan.limits.current_a, 'A')} current limit was reached in {steps}."
    return text
