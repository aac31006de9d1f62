"""One run, from opening the bench to closing the log."""

import signal
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from labctl.analysis.summary import Summary, summarize
from labctl.bench.bench import Bench, Interrupted
from labctl.bench.bias import Bias
from labctl.bench.preflight import preflight, require_passed
from labctl.errors import InputError, InstrumentError, StorageError, UnsafeError
from labctl.events import (
    EraEnded,
    Event,
    Message,
    MessageKind,
    Resumed,
    RunEnded,
    RunStarted,
    RunState,
    StateChanged,
    Step,
)
from labctl.log.disk import check_destination
from labctl.log.reader import Log
from labctl.log.writer import LogWriter
from labctl.orchestrator import left_off
from labctl.orchestrator.controls import Controls
from labctl.orchestrator.manual import Operation, describe, perform
from labctl.orchestrator.plan import Plan
from labctl.orchestrator.recovery import Recovery
from labctl.orchestrator.resumption import (
    describe_drift,
    describe_gap,
    measure_drift,
    require_same_bench,
    resumed_event,
)
from labctl.orchestrator.signals import diverting_signals, exception_for
from labctl.orchestrator.stream import Subscriber, Subscription
from labctl.procedures.position import Position
from labctl.procedures.training import Training

_PAUSE_POLL_S = 0.02


class Run(Controls):
    """`execute` does the work, and the methods of `Controls` steer it from any thread."""

    def __init__(self, plan: Plan, log: Path) -> None:
        super().__init__(plan)
        self.log = log
        self.has_log = False
        self._subscribers: list[Subscriber] = []
        self._subscriptions: list[Subscription] = []
        self._once = threading.Lock()
        self._signal: signal.Signals | None = None
        self._step_due = float("-inf")

    def subscribe(self, subscriber: Subscriber) -> None:
        """Have `subscriber` called with each event, on a thread of its own, once the log has the event."""
        if self.state != RunState.READY:
            raise RuntimeError("subscribe before the run starts")
        self._subscribers.append(subscriber)

    def execute(self) -> Summary:
        """Run to the end. However that comes, the outputs go off first and then the log is closed.

        After that a fault is raised again, Ctrl-C as KeyboardInterrupt, and SIGTERM as SystemExit.
        """
        if not self._once.acquire(blocking=False):
            raise RuntimeError("a run can be executed only once")
        self._subscriptions = [Subscription(subscriber, self._warn) for subscriber in self._subscribers]
        try:
            self._enter(RunState.STARTING)
            if not self.plan.earlier:
                check_destination(self.log)
            with self.plan.open_bench() as bench, diverting_signals(self._on_signal):
                self._conduct(bench)
        except BaseException:
            if self.state != RunState.FAILED:
                self._enter(RunState.FAILED)
            raise
        finally:
            for subscription in self._subscriptions:
                subscription.close()
        if self._signal:
            raise exception_for(self._signal)
        return summarize(Log(self.log))

    def _conduct(self, bench: Bench) -> None:
        start = self._describe(bench)
        earlier, save = self.plan.earlier, bench.rig.memory.save if bench.rig.memory else None
        if earlier:
            require_same_bench(earlier, start.bench, start.simulated)
        after = (earlier, resumed_event(earlier, bench)) if earlier else None
        writer = LogWriter(self.log, start, self.plan.layout, save, after)
        self.has_log = True
        status, reason = (
            RunState.FINISHED,
            "the bench was released" if self.plan.manual else "all eras are done",
        )
        error: BaseException | None = None
        try:
            self._publish(start)
            bench.cancelled = partial(self._cancelled, bench)
            position = self._take_up(bench, writer, *after) if after else Position()
            if self.plan.bench.needs_preflight:
                self._preflight(bench, writer)
                for drift in measure_drift(Log(self.log), bench) if after else ():
                    self._record(drift, writer)
                    self._record(self._message(bench, "check", describe_drift(drift)), writer)
            if self.plan.manual:
                self._hold(bench, writer)
            else:
                self._enter(RunState.RUNNING)
                self._train(bench, writer, position)
        except Interrupted:
            status, reason = RunState.STOPPED, self._stop_reason or ""
        except BaseException as fault:
            status, reason, error = RunState.FAILED, _explain(fault), fault
        self._enter(RunState.STOPPING)

        outputs_off = False
        try:
            bench.close()
            outputs_off = True
        except BaseException as fault:
            outputs_off = isinstance(fault, Exception) and not isinstance(fault, UnsafeError)
            if not (outputs_off and error):  # A meter that is still gone is no news.
                repeated = isinstance(error, UnsafeError)
                reason = _explain(fault) if repeated else f"{_explain(fault)}. Before that: {reason}"
                status, error = RunState.FAILED, fault
        with suppress(StorageError):  # If the disk has failed, the ending matters more than a late note.
            self._empty_inbox(bench, writer)
        details = "".join(traceback.format_exception(error)) if error else ""
        end = RunEnded(status, reason, outputs_off, bench.now(), _utc_now(), details)
        try:
            if why := writer.close(end):
                self._publish(self._message(bench, "warning", f"the log is whole but not trimmed: {why}"))
        except StorageError as fault:
            error = error or fault
            end = replace(end, status=RunState.FAILED, reason=_explain(error))
        self._enter(end.status)
        self._publish(end)
        if error:
            raise error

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

    def _keep_pace(self) -> None:
        while self._stop_reason is None and self._hold_at is None:
            period_s, now = self._step_period_s, time.monotonic()
            if (left := self._step_due + period_s - now) <= 0:
                # Due times are chained, so that a coarse sleep does not slow the pace.
                self._step_due = now + max(left, -_PAUSE_POLL_S)
                return
            time.sleep(min(left, _PAUSE_POLL_S))

    def _empty_inbox(self, bench: Bench, writer: LogWriter) -> None:
        while self._inbox:
            self._record(self._message(bench, *self._inbox.popleft()), writer)

    def _message(self, bench: Bench, kind: MessageKind, text: str) -> Message:
        return Message(kind, text, self._steps, bench.now(), _utc_now())

    def _record(self, event: Event, writer: LogWriter) -> None:
        writer.write(event)
        self._publish(event)

    def _publish(self, event: Event) -> None:
        for subscription in self._subscriptions:
            subscription.put(event)

    def _enter(self, state: RunState) -> None:
        self.state = state
        self._publish(StateChanged(state))

    def _warn(self, text: str) -> None:
        self._inbox.append(("warning", text))

    def _on_signal(self, received: signal.Signals) -> None:
        self._signal = self._signal or received
        self.stop("Ctrl-C (SIGINT)" if received == signal.SIGINT else received.name)

    def _describe(self, bench: Bench) -> RunStarted:
        plan, rig = self.plan, bench.rig
        described = {
            "name": plan.bench.name,
            **plan.bench.settings,
            "instruments": {instrument.name: asdict(instrument.identity) for instrument in rig.instruments},
            "inputs": [f"{source.name}.{channel}" for source, channel in rig.inputs],
            "outputs": [meter.name for meter in rig.outputs],
        }
        simulated = plan.bench.simulated
        return RunStarted(
            plan.name,
            plan.session,
            plan.rule_name,
            described,
            simulated,
            _utc_now(),
            plan.warnings,
            plan.manual,
            plan.rule if plan.own_rule else None,
        )


def _explain(error: BaseException) -> str:
    expected = isinstance(error, InputError | InstrumentError | StorageError)
    return str(error) if expected else f"{type(error).__name__}: {error}"


def _utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
