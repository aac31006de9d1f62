"""What the operator's commands do: start, pause, step, stop, the queue, and work by hand."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QObject, pyqtSignal
from PyQt5.QtWidgets import QApplication, QWidget

from labctl.api import prepare, prepare_resume, unused_log_name
from labctl.bench.backends.choice import default_session
from labctl.config.bench_file import BenchFile, load_bench_file
from labctl.config.loading import LoadedSession, load
from labctl.errors import InputError
from labctl.events import RunState
from labctl.gui import dialogs
from labctl.gui.preferences import Preferences
from labctl.gui.running.bench_worker import BenchWorker
from labctl.gui.running.outcome import outcome
from labctl.gui.running.queue import QueuePanel
from labctl.gui.running.queue_entry import Entry
from labctl.gui.running.run_question import RunQuestion
from labctl.gui.running.speed import SpeedChoice
from labctl.gui.setup.bench_panel import BenchPanel
from labctl.gui.setup.chosen_bench import ChosenBench
from labctl.gui.setup.dry_run import has_labs_code, names_labs_code
from labctl.gui.setup.session_panel import SessionPanel
from labctl.gui.tasks import Tasks
from labctl.gui.text import si
from labctl.log.reader import Log
from labctl.orchestrator.manual import Operation, check_operation
from labctl.orchestrator.plan import Plan
from labctl.orchestrator.run import Run
from labctl.orchestrator.sources import session_of
from labctl.procedures.base.summary import Summary

_CHECKING_S = 0.2


class RunController(QObject):
    """Every command raises InputError, before any voltage, for what cannot be done."""

    started = pyqtSignal()  # by the operator, and not by the queue moving on

    def __init__(self, window: QWidget, worker: BenchWorker, preferences: Preferences, tasks: Tasks) -> None:
        super().__init__(window)
        self.session, self.bench = SessionPanel(preferences), BenchPanel(preferences, tasks)
        self.queue, self.speed = QueuePanel(preferences), SpeedChoice()
        self.entry: Entry | None = None  # that of the run under way, if the queue started it
        self.form_plan: Plan | None = None  # the latest dry run
        self._window, self._worker, self._preferences = window, worker, preferences
        self._confirmed: ChosenBench | None = None
        self._carry_on = False
        self.question = RunQuestion(window, worker)
        worker.run_ended.connect(self._move_on)
        self.bench.changed.connect(self._forget_consent)
        self.bench.checklist.asked.connect(self.test)
        self.queue.add_asked.connect(self.enqueue)
        self.session.changed.connect(lambda: self.queue.sweep.offer(self.session.form.fields))
        self.queue.sweep.offer(self.session.form.fields)
        self.speed.currentIndexChanged.connect(self._change_speed)

    def start(self, single_step: bool = False) -> None:
        """The queue if it has runs left, and else the session in the form."""
        chosen = self.bench.ready_bench()
        speed = self.speed.speed_for(chosen)
        waiting = [entry for entry in self.queue.entries if entry.left]
        loaded = None if waiting else self.session.loaded()

        def plan() -> list[Plan]:
            """Every entry is checked now, while someone is here to mend it."""
            return [
                chosen.plan(one, speed) for one in ([loaded] if loaded else map(Entry.next_session, waiting))
            ]

        def go(plans: list[Plan]) -> None:
            if waiting != [entry for entry in self.queue.entries if entry.left]:
                raise InputError("the queue changed meanwhile; press Start again")
            self._begin(plans[0], waiting[0] if waiting else None, Run.step if single_step else None)
            self.started.emit()

        labs = has_labs_code(loaded.session) if loaded else any(names_labs_code(e.settings) for e in waiting)
        self._worker.after(plan, labs, lambda plans: self._energize(chosen, plans, partial(go, plans)))

    def resume(self, log: Log) -> None:
        """The Bench panel turns to the run's own bench. Only if its file is gone does the panel's serve."""
        name = log.bench.get("path", log.bench["name"])
        if "file" not in log.bench or Path(name).is_file():
            if self.bench.chosen.name != name:
                self.bench.open(name)
        elif self.bench.chosen.built_in:
            raise InputError(f"the run's bench file {name} is gone; open one for its instruments under Bench")
        chosen = self.bench.ready_bench()

        def go(run: Run) -> None:
            self._execute(run, None, carry_on=False)
            self.started.emit()

        self._worker.after(
            partial(prepare_resume, log.path, chosen.name, speed=self.speed.speed_for(chosen)),
            names_labs_code(log.session),
            lambda run: self._energize(chosen, [run.plan], partial(go, run)),
        )

    def run_again(self, log: Log) -> None:
        """The log's session, rule and devices, on the chosen bench. The form and the queue are left alone."""
        chosen, (loaded, rule) = self.bench.ready_bench(), session_of(log)

        def go(plan: Plan) -> None:
            run = prepare(plan, unused_log_name(plan.name, self._preferences.log_folder))
            self._execute(run, None, carry_on=False)
            self.started.emit()

        self._worker.after(
            partial(chosen.plan, loaded, self.speed.speed_for(chosen), rule),
            has_labs_code(loaded.session),
            lambda plan: self._energize(chosen, [plan], partial(go, plan)),
        )

    def pause_or_continue(self) -> None:
        if run := self._worker.run:
            run.resume() if run.holding else run.pause()
            self._worker.changed.emit()

    @property
    def can_step(self) -> bool:
        if run := self._worker.run:
            return run.holding and run.state == RunState.PAUSED and not run.prompt and _has_steps(run.plan)
        if entry := self.queue.next_entry():
            return entry.steppable and not self._worker.busy
        return self.form_plan is not None and _has_steps(self.form_plan) and not self._worker.busy

    def step(self) -> None:
        if run := self._worker.run:
            run.step()
            self._worker.changed.emit()
        else:
            self.start(single_step=True)

    def stop(self, reason: str = "stopped by the operator") -> None:
        self._carry_on = False
        self._worker.stop(reason)

    def outputs_off(self, reason: str, also: BenchFile | None = None) -> None:
        self.stop(reason)
        file = self.bench.chosen.file
        if not (self._worker.has_job or self.bench.chosen.built_in):
            with suppress(InputError):  # A file that has gone bad is no reason to leave the outputs on.
                file = load_bench_file(self.bench.chosen.name, to_turn_off=True)
        self._worker.outputs_off(reason, [one for one in (file, also) if one])
        self._forget_consent()

    def dry_plan(self, loaded: LoadedSession) -> Plan | None:
        """None if planning would run a lab's own code while outputs may be on: a hang would block Stop."""
        risky = has_labs_code(loaded.session) and self._worker.has_job
        return None if risky else self.bench.chosen.plan(loaded)

    def save(self) -> None:
        """The form that is on show or, if both are, the one with the keyboard."""
        bench, session = (not panel.visibleRegion().isEmpty() for panel in (self.bench, self.session))
        if bench and (not session or self.bench.isAncestorOf(QApplication.focusWidget())):
            self.bench.save()
        else:
            self.session.save()

    def enqueue(self) -> None:
        """During a run, OUTPUTS OFF must not wait for a long sweep's plans. The rest are checked in turn."""
        sessions, chosen = self.queue.sweep.sessions(self.session.loaded()), self.bench.chosen
        labs, running = any(has_labs_code(one.session) for one in sessions), self._worker.has_job

        def check() -> bool:
            plan, began = chosen.plan(sessions[0]), time.perf_counter()
            for loaded in sessions[1:]:
                if not running or time.perf_counter() - began < _CHECKING_S:
                    chosen.plan(loaded)
            return _has_steps(plan)

        if labs and self._worker.busy:
            self.queue.add(sessions, True)
        else:
            self._worker.after(check, labs, partial(self.queue.add, sessions))

    def note(self, text: str) -> None:
        try:
            if self._worker.run is None:
                raise RuntimeError("no run is under way")
            self._worker.run.note(text)
        except RuntimeError as error:
            raise InputError(f"the note was not logged: {error}") from None

    def operate(self, *operations: Operation) -> None:
        """In a paused run, or else with the bench opened for the purpose and a log of its own."""

        def ask(run: Run) -> None:
            for operation in operations:
                run.operate(operation)

        def check(plan: Plan) -> None:
            for operation in operations:
                check_operation(plan, operation)

        if run := self._worker.run:
            if run.operating:  # A double click must not bias the devices twice.
                raise InputError("the last operation is still under way")
            check(run.plan)
            ask(run)
            self._worker.changed.emit()
            return
        chosen, loaded = self.bench.ready_bench(), self.session.loaded()

        def go(plan: Plan) -> None:
            self._begin(plan, None, ask)
            self.started.emit()

        def offer(idle: Plan) -> None:
            check(plan := idle.by_hand())
            self._energize(chosen, [plan], partial(go, plan))

        speed = self.speed.speed_for(chosen)
        self._worker.after(partial(chosen.idle_plan, loaded, speed), has_labs_code(loaded.session), offer)

    def test(self, whole: bool) -> None:
        chosen, checklist = self.bench.ready_bench(), self.bench.checklist
        # A connection test is of the instruments alone, whatever the session says.
        own = whole or chosen.built_in or not self.session.of_network
        loaded = self.session.loaded() if own else load(default_session(chosen.name))

        def go(plan: Plan) -> None:
            self._worker.test(plan, chosen.file, whole, checklist.add, partial(checklist.conclude, whole))
            checklist.begin("Testing\N{HORIZONTAL ELLIPSIS}")

        def offer(plan: Plan) -> None:
            if whole and not plan.limits.outputs:
                raise InputError("the preflight tests a network's wiring, and this session has no network")
            self._energize(chosen, [plan], partial(go, plan)) if whole else go(plan)

        self._worker.after(partial(chosen.idle_plan, loaded), has_labs_code(loaded.session), offer)

    def _energize(self, chosen: ChosenBench, plans: Sequence[Plan], go: Callable[[], None]) -> None:
        def confirm() -> None:
            self._confirmed = chosen
            go()

        if not chosen.real or chosen == self._confirmed:
            go()
            return
        limits = [plan.session.limits for plan in plans]
        hard = chosen.file.limits if chosen.file else limits[0]
        low = max(hard.min_voltage, min(one.min_voltage for one in limits))
        high = min(hard.max_voltage, max(one.max_voltage for one in limits))
        amps = max(one.current for one in limits)
        text = (
            f"This applies voltage to real devices, through the instruments of {chosen.short_name}.\n\n"
            f"The limits are {si(low, 'V')} to {si(high, 'V')}, and {si(amps, 'A')}.\n\n"
            "You will not be asked again until the bench changes or OUTPUTS OFF is pressed."
        )
        dialogs.ask(self._window, "Energize the real bench?", text, {"Energize": confirm})

    def _forget_consent(self) -> None:
        self._confirmed = None
        dialogs.withdraw_question(self._window)

    def _begin(
        self, plan: Plan, entry: Entry | None, first: Callable[[Run], None] | None, allow_wired: bool = False
    ) -> None:
        run = prepare(plan, unused_log_name(plan.name, self._preferences.log_folder), allow_wired=allow_wired)
        if first:
            first(run)
        self._execute(run, entry, carry_on=not plan.manual)

    def _execute(self, run: Run, entry: Entry | None, carry_on: bool) -> None:
        self._worker.require_free()
        run.guided, run.confirm = run.plan.procedure.guided, self.question.confirm
        self.speed.apply_to(run, self.bench.chosen)
        self.entry, self._carry_on = entry, carry_on
        self._worker.execute(run, self.bench.chosen.file)

    def _move_on(self, run: Run, summary: Summary | None) -> None:
        """Only a run that finished lets the queue go on. After a stop or a fault, it waits for Start."""
        entry, self.entry = self.entry, None
        finished, ending = bool(summary and summary.status == "finished"), self._worker.ending
        if entry:
            name, _, said = outcome(summary) if summary else ("Failed", "", ending.reason if ending else "")
            self.queue.count(entry, name, said, run.log if finished else None)
        if finished and self._carry_on:
            self._take_next(Run.pause if run.holding else None, run.allow_wired)

    def _take_next(self, first: Callable[[Run], None] | None, allow_wired: bool) -> None:
        def go(plan: Plan) -> None:
            if self.queue.next_entry() is entry:
                self._begin(plan, entry, first, allow_wired)
            else:  # The queue was changed while a lab's code took its time.
                self._take_next(first, allow_wired)

        if entry := self.queue.next_entry():
            chosen, session = self.bench.chosen, entry.next_session
            speed = self.speed.speed_for(chosen)
            self._worker.after(lambda: chosen.plan(session(), speed), names_labs_code(entry.settings), go)

    def _change_speed(self) -> None:
        if self._worker.run:
            self.speed.apply_to(self._worker.run, self.bench.chosen)


def _has_steps(plan: Plan) -> bool:
    """With one waveform, Step would be Start. A screening and work by hand wait for the operator anyway."""
    return plan.max_steps > 1 and not (plan.manual or plan.procedure.guided)
