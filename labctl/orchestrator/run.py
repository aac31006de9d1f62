"""One run of training, or of work by hand."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from labctl.bench.bench import Bench, Interrupted
from labctl.bench.bias import Bias
from labctl.bench.preflight import preflight, require_passed
from labctl.errors import InputError, InstrumentError
from labctl.events import (
    EraEnded,
    Event,
    MessageKind,
    Resumed,
    RunStarted,
    RunState,
    Step,
)
from labctl.log.reader import Log
from labctl.log.writer import LogWriter
from labctl.orchestrator import left_off
from labctl.orchestrator.controls import Controls
from labctl.orchestrator.lifecycle import describe_bench, utc_now
from labctl.orchestrator.manual import Operation, describe, perform
from labctl.orchestrator.recovery import Recovery
from labctl.orchestrator.resumption import (
    describe_drift,
    describe_gap,
    measure_drift,
    require_same_bench,
    resumed_event,
)
from labctl.procedures.position import Position
from labctl.procedures.training import Training

_PAUSE_POLL_S = 0.02


class Run(Controls):
    """`execute` does the work, and the methods of `Controls` steer it from any thread."""

    def _open_bench(self) -> Bench:
        return self.plan.open_bench()

    def _open_log(self, bench: Bench) -> tuple[LogWriter, Event]:
        start = self._describe(bench)
        earlier, save = self.plan.earlier, bench.rig.memory.save if bench.rig.memory else None
        if earlier:
            require_same_bench(earlier, start.bench, start.simulated)
        self._after = (earlier, resumed_event(earlier, bench)) if earlier else None
        return LogWriter(self.log, start, self.plan.layout, save, self._after), start

    def _work(self, bench: Bench, writer: LogWriter) -> str:
        bench.cancelled = partial(self._cancelled, bench)
        position = self._take_up(bench, writer, *self._after) if self._after else Position()
        if self.plan.bench.needs_preflight:
            self._preflight(bench, writer)
            for drift in measure_drift(Log(self.log), bench) if self._after else ():
                self._record(drift, writer)
                self._record(self._message(bench, "check", describe_drift(drift)), writer)
        if self.plan.manual:
            self._hold(bench, writer)
            return "the bench was released"
        self._enter(RunState.RUNNING)
        self._train(bench, writer, position)
        return "all eras are done"

    def _preflight(self, bench: Bench, writer: LogWriter) -> None:
        findings = []
        for finding in preflight(bench):
            findings.append(finding)
            kind: MessageKind = "warning" if finding.status == "warning" else "check"
            verdict = "FAILED: " if finding.status == "failed" else ""
            self._record(self._message(bench, kind, f"{verdict}{finding.check}: {finding.detail}"), writer)
        require_passed(findings)

    def _cancelled(self, bench: Bench) -> bool:
        """On the bench sim, a stop lets the step finish at once, so that a resumed run loses nothing."""
        if self._stop_reason is not None and bench.rig.set_speed and self.state == RunState.RUNNING:
            bench.rig.set_speed(None)
            return False
        return self._stop_reason is not None

    def _take_up(self, bench: Bench, writer: LogWriter, earlier: Log, resumed: Resumed) -> Position:
        self._steps = resumed.step
        self._publish(resumed)
        self._record(self._message(bench, "state", describe_gap(resumed)), writer)
        if step := left_off.unfinished_step(earlier, self.plan.rule):
            self._record(step, writer)
            self._steps += 1
            text = f"the biases of step {step.step} may have begun; they are logged so, and not repeated"
            self._record(self._message(bench, "warning", text), writer)
        position = left_off.position(Log(self.log))
        self.steps_passed = position.era * self.plan.session.training.steps_per_era + position.steps
        return position

    def _train(self, bench: Bench, writer: LogWriter, position: Position) -> None:
        # A simulator dies with the process, so only other benches can keep a bias that the log lacks.
        announce = None if bench.rig.memory else writer.announce
        training = Training(bench, self.plan.session, self.plan.rule, position, announce)
        recovery = Recovery(
            self.plan.session.recovery,
            bench,
            lambda kind, text: self._record(self._message(bench, kind, text), writer),
            partial(self._preflight, bench, writer),
        )
        while True:
            try:
                return self._drive(bench, writer, training.events(), recovery)
            except InstrumentError as fault:
                recovery.ride_out(fault)

    def _drive(self, bench: Bench, writer: LogWriter, events: Iterator[Event], recovery: Recovery) -> None:
        look, last_era = bench.rig.truth, len(self.plan.session.patterns) - 1
        self._between_steps(bench, writer)
        truth = look() if look else None
        for event in events:
            if truth and isinstance(event, Step | EraEnded):
                event = replace(event, truth=truth)
            self._record(event, writer)
            if isinstance(event, Step):
                self._steps = event.step + 1
                self.steps_passed += 1
                if not event.complete:
                    continue  # The procedure is about to raise the cause.
                recovery.tries = 0
                self._keep_pace()
            elif isinstance(event, EraEnded):
                self.steps_passed = (event.era + 1) * self.plan.session.training.steps_per_era
                if event.era == last_era:
                    continue
            self._between_steps(bench, writer)
            truth = look() if look else None

    def _between_steps(self, bench: Bench, writer: LogWriter) -> None:
        self._empty_inbox(bench, writer)
        if self.holding:
            bench.make_safe()
            self._record(self._message(bench, "state", "paused"), writer)
            self._hold(bench, writer)
            self._record(self._message(bench, "state", "continued"), writer)
            self._enter(RunState.RUNNING)
        if self._stop_reason is not None:
            raise Interrupted
        self._take_speed(bench)

    def _hold(self, bench: Bench, writer: LogWriter) -> None:
        if not self.plan.manual:
            self._operations.clear()  # One that just missed the last pause must not surprise anyone now.
        self._enter(RunState.PAUSED)
        while self._stop_reason is None and (self.holding or self._operations):
            if self._operations:
                self._operate(bench, writer, self._operations[0])
                self._operations.popleft()
            else:
                time.sleep(_PAUSE_POLL_S)
            self._empty_inbox(bench, writer)
        if self._stop_reason is not None:
            raise Interrupted

    def _operate(self, bench: Bench, writer: LogWriter, operation: Operation) -> None:
        self._take_speed(bench)
        try:
            bench.rehearse([operation] if isinstance(operation, Bias) else [])
        except (InputError, InstrumentError) as refusal:
            self._record(self._message(bench, "warning", f"not applied: {refusal}"), writer)
            return
        if isinstance(operation, Bias) and not bench.rig.memory:
            self._record(self._message(bench, "state", "a bias by hand is about to begin"), writer)
        for done in perform(bench, operation, self._steps):
            self._record(replace(done, truth=bench.rig.truth()) if bench.rig.truth else done, writer)
            self._record(self._message(bench, "manual", describe(done)), writer)

    def _take_speed(self, bench: Bench) -> None:
        if self._speeds and bench.rig.set_speed:
            bench.rig.set_speed(self._speeds.pop())

    def _describe(self, bench: Bench) -> RunStarted:
        plan = self.plan
        return RunStarted(
            plan.name,
            plan.session,
            plan.rule_name,
            describe_bench(plan.bench, bench),
            plan.bench.simulated,
            utc_now(),
            plan.warnings,
            plan.manual,
            plan.rule if plan.own_rule else None,
        )
