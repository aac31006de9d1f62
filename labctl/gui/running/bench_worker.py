"""The one way from the window to the bench: one job at a time, and never on the GUI thread."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TypeVar

from PyQt5.QtCore import QObject, QTimer, pyqtSignal

from labctl.bench.backends.wired import turn_off
from labctl.bench.bench import Interrupted
from labctl.bench.monitor import Monitor
from labctl.bench.preflight import preflight
from labctl.computer.awake import staying_awake
from labctl.config.bench_file import BenchFile
from labctl.errors import InputError, InstrumentError, UnsafeError
from labctl.events import Event, Message, Prompt, RunEnded, Started, StateChanged
from labctl.gui.setup.dry_run import Check
from labctl.gui.tasks import Tasks
from labctl.orchestrator.plan import Plan
from labctl.orchestrator.run import Run
from labctl.procedures.base.summary import Summary
from labctl_drivers.instrument import Finding

T = TypeVar("T")

# A job that takes longer than this to stop is waiting on an instrument, so the sources are taken from it.
_PATIENCE_MS = 1000


class BenchWorker(QObject):
    changed = pyqtSignal()
    log_made = pyqtSignal(object)  # the Run
    run_ended = pyqtSignal(object, object)  # the Run, and its Summary or None
    turned_off = pyqtSignal(list)  # a line about each instrument
    failed = pyqtSignal(Exception)

    def __init__(self, parent: QObject, tasks: Tasks) -> None:
        super().__init__(parent)
        self.run: Run | None = None
        self.ending: RunEnded | None = None  # of the latest run
        self.testing = False
        self.stopping = False
        self.unsafe: list[BenchFile] = []  # where a source did not confirm that it is off, and has not since
        self.confirmed_off: tuple[BenchFile, float] | None = None  # the latest bench to do so, and when
        self.monitor, self.bench_name = Monitor(), ""  # of the latest job
        self._latest_log: Path | None = None
        self._tasks = tasks
        self._file: BenchFile | None = None  # of the job's bench
        self._turning_off: list[BenchFile] = []
        self._off_wanted = False
        self._awake: ExitStack | None = None
        self.changed.connect(self._mind_sleep)
        self._check = Check(self)
        self._check.changed.connect(self.changed)
        self._patience = QTimer(self)
        self._patience.setSingleShot(True)
        self._patience.timeout.connect(lambda: self._seize(self._file))

    @property
    def has_job(self) -> bool:
        return self.run is not None or self.testing

    @property
    def busy(self) -> bool:
        return self.has_job or self.checking or self.turning_off

    @property
    def checking(self) -> bool:
        """A command waits for a lab's own code."""
        return self._check.going is not None

    @property
    def turning_off(self) -> bool:
        return bool(self._turning_off)

    @property
    def log(self) -> Path | None:
        """Of the latest job, if that was a run."""
        return self.run.log.absolute() if self.run else self._latest_log

    def after(self, plan: Callable[[], T], labs_code: bool, then: Callable[[T], object]) -> None:
        """Plan a command, and go on with it. A lab's code may hang, so it runs aside, and Stop ends it."""
        if labs_code:
            self.require_free()
            self._check.start(plan, then)
        else:
            then(plan())

    def require_free(self) -> None:
        if self.busy:
            raise InputError("the bench is in use; wait for it, or press Stop")

    def execute(self, run: Run, file: BenchFile | None) -> None:
        self._claim(file, run.plan)
        self.run, self.ending, run.monitor = run, None, self.monitor
        run.subscribe(self._hear)
        self._tasks.start(run.execute, partial(self._end_run, run), partial(self._fail_run, run))
        self.changed.emit()

    def test(
        self,
        plan: Plan,
        file: BenchFile | None,
        whole: bool,
        found: Callable[[Finding], object],
        done: Callable[[bool], object],
    ) -> None:
        """Connect and, if `whole`, do the preflight. `done` hears whether the test reached its end."""

        def work() -> None:
            with plan.open_bench(self.monitor) as bench:
                bench.cancelled = lambda: self.stopping
                for finding in preflight(bench) if whole else ():
                    self._tasks.post(partial(found, finding))
                    if self.stopping:
                        raise Interrupted
                for one in () if whole else bench.rig.instruments:
                    who = one.identity
                    detail = " ".join(filter(None, (who.vendor, who.model, who.serial, who.address)))
                    for finding in (
                        Finding("connection", "ok", f"{one.name} is a {detail}"),
                        *one.findings(),
                    ):
                        self._tasks.post(partial(found, finding))

        def end(error: Exception | None) -> None:
            if isinstance(error, InstrumentError | InputError):
                found(Finding("instruments", "failed", str(error)))
            self.testing = False
            self._release(error, confirmed=error is None or isinstance(error, Interrupted))
            done(error is None)
            self.changed.emit()
            if isinstance(error, UnsafeError) or not isinstance(
                error, InstrumentError | InputError | Interrupted | None
            ):
                self.failed.emit(error)

        self._claim(file, plan)
        self.testing = True
        self._tasks.start(work, end, end)
        self.changed.emit()

    def stop(self, reason: str) -> None:
        self._check.abandon()
        if self.run:
            self.run.stop(reason)
        self.stopping = self.has_job
        self.changed.emit()

    def outputs_off(self, reason: str, files: list[BenchFile]) -> None:
        """Stop the job, and go directly to the sources of any other bench that may be on.

        The job's own are left to it for a moment, so that its log keeps the part of a bias that was applied.
        """
        self.stop(reason)
        for file in (*files, *self.unsafe):
            if file != self._file:
                self._seize(file)
        if self.has_job and not self._off_wanted:
            self._off_wanted = True
            self._patience.start(_PATIENCE_MS)

    def _claim(self, file: BenchFile | None, plan: Plan) -> None:
        self.require_free()
        self._file, self.monitor, self.bench_name = file, Monitor(), plan.bench.name
        self.confirmed_off = self._latest_log = None

    def _mind_sleep(self) -> None:
        """A run lets go as it ends, so this holds on while the queue moves to the next."""
        if self._awake and not (self.run or self.checking):
            self._awake.close()
            self._awake = None
        elif self.run and not self._awake:
            self._awake = ExitStack()
            self._awake.enter_context(staying_awake())

    def _hear(self, event: Event) -> None:
        """On the subscriber's thread. Steps reach the views through the log."""
        if isinstance(event, Started):
            self._tasks.post(partial(self.log_made.emit, self.run))
        elif isinstance(event, RunEnded):
            self.ending = event
        elif isinstance(event, StateChanged | Message | Prompt):
            self._tasks.post(self.changed.emit)

    def _end_run(self, run: Run, summary: Summary | None, error: Exception | None = None) -> None:
        self.run, self._latest_log = None, self.log
        self._release(error, confirmed=bool(self.ending and self.ending.outputs_off))
        self.run_ended.emit(run, summary)
        self.changed.emit()

    def _fail_run(self, run: Run, error: Exception) -> None:
        self._end_run(run, None, error)
        self.failed.emit(error)

    def _release(self, error: Exception | None, confirmed: bool) -> None:
        self._patience.stop()
        if confirmed or isinstance(error, UnsafeError):
            self._mark(self._file, unsafe=not confirmed)
        if self._off_wanted and not confirmed:
            self._seize(self._file)
        self._file, self.stopping, self._off_wanted = None, False, False

    def _seize(self, file: BenchFile | None) -> None:
        if file and file not in self._turning_off:
            self._turning_off.append(file)
            seized = partial(self._seized, file)
            self._tasks.start(lambda: list(turn_off(file, None)), seized, seized)
            self.changed.emit()

    def _seized(self, file: BenchFile, outcome: list[str] | Exception) -> None:
        self._turning_off.remove(file)
        # Any other InstrumentError is a meter's, and comes only once the sources have confirmed.
        self._mark(file, isinstance(outcome, UnsafeError) or not isinstance(outcome, list | InstrumentError))
        if isinstance(outcome, Exception):
            self.failed.emit(outcome)
        else:
            self.turned_off.emit(outcome)
        self.changed.emit()

    def _mark(self, file: BenchFile | None, unsafe: bool) -> None:
        if file:
            self.confirmed_off = None if unsafe else (file, time.perf_counter())
        self.unsafe = [one for one in self.unsafe if one != file] + ([file] if file and unsafe else [])
