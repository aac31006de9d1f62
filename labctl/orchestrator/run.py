"""The one run: any procedure, or work by hand, with its pauses, prompts and stops."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from labctl.bench.bench import Bench, Interrupted, Overflow
from labctl.bench.bias import Bias
from labctl.bench.preflight import PreflightError, preflight, require_passed
from labctl.bench.starting import Misaligned
from labctl.bench.wired_network import find_network
from labctl.errors import InputError, InstrumentError, StorageError
from labctl.events import Choice, Counted, Event, MessageKind, Prepared, Probe, Prompt, RunState
from labctl.log.writer import LogWriter
from labctl.orchestrator.controls import Operator
from labctl.orchestrator.gap import describe_gap, require_same_bench, resumed_event
from labctl.orchestrator.lifecycle import Lifecycle, describe_bench, utc_now
from labctl.orchestrator.loose_reads import LooseReads
from labctl.orchestrator.manual import Operation, Read, describe, perform, read_warning
from labctl.procedures.base.runner import RunContext

_POLL_S = 0.01
_WITH_READS = Counted | Probe | Prepared


class Run(Lifecycle):
    """A run of a plan into one log. `execute` does the work, and the rest steer it from any thread."""

    _waiting = False
    _context: RunContext | None = None

    def _open_bench(self) -> Bench:
        if self.plan.needs_operator and not (self.operator or self.guided):
            raise InputError(
                f"someone has to move the probes on the bench {self.plan.bench.name}; "
                "use `labctl screen`, or give an operator"
            )
        return self.plan.open_bench(self.monitor)

    def _open_log(self, bench: Bench) -> tuple[LogWriter, Event]:
        plan, resumed_log = self.plan, self.plan.resumed_log
        described = {
            "name": plan.name,
            "session": plan.session,
            "bench": describe_bench(plan.bench, bench),
            "simulated": plan.bench.simulated,
            "started_utc": utc_now(),
            "warnings": plan.warnings,
        }
        start, recorder = plan.runner.begin(described, plan.layout, resumed_log, plan.manual)
        if resumed_log:
            require_same_bench(resumed_log, start.bench, start.simulated)
        self._after = (resumed_log, resumed_event(resumed_log, bench)) if resumed_log else None
        save = bench.rig.memory.save if bench.rig.memory else None
        self._writer = LogWriter(self.log, start, plan.layout, recorder, save, self._after)
        self._loose = LooseReads(self._writer.write_extra, lambda: self._steps)
        return self._writer, start

    def _work(self, bench: Bench, writer: LogWriter) -> str:
        self._bench, self._speed = bench, self.plan.bench.settings.get("speed")
        bench.cancelled, bench.on_read, bench.warn = self._cancelled, self._loose.hear, self._warn
        if self._after:
            self._steps = self.steps_passed = self._after[1].step
            self._publish(self._after[1])
            self._tell("state", describe_gap(self._after[1]))
        if self.plan.manual:
            self._inspect()
            self._hold()
            return "the bench was released"
        self._context = RunContext(
            bench=bench,
            find_log=self._find_log,
            resumed_log=self.plan.resumed_log,
            redo=self.plan.redo,
            make_ready=self._make_ready,
            preflight=self._preflight,
            reading=self._loose.purpose,
            record=self._count,
            # A simulator dies with the process, so only other benches can keep a bias that the log lacks.
            announce=None if bench.rig.memory else writer.announce,
            record_unreported=self._count_unreported,
            tell=self._tell,
            steps_done=lambda: self._steps,
            pass_steps=partial(setattr, self, "steps_passed"),
            between_steps=self._between_steps,
            stopping=self._stopping,
            waiting=self._pausable,
            ask=self._ask,
            stop=self.stop,
        )
        return self.plan.runner.work(self._context)

    def _conclude(self, status: RunState, outputs_off: bool) -> str:
        self._loose.flush()
        return (
            self._context.conclude(status) if self._context and outputs_off else ""
        )  # An alarm cannot wait.

    def _find_log(self) -> Path:
        self._writer.watch(thorough=True)
        return self._writer.path

    def _make_ready(self) -> None:
        self._inspect()
        self._enter(RunState.RUNNING)

    def _inspect(self) -> None:
        if self.plan.bench.needs_preflight:
            self._preflight()
            return
        for finding in (found for one in self._bench.rig.instruments for found in one.findings()):
            if finding.status != "ok":
                self._tell("warning", f"{finding.check}: {finding.detail}")
        self._refuse_a_network()

    def _refuse_a_network(self) -> None:
        read = getattr(self.plan.session, "read", None)
        with self._loose.purpose("wiring"):
            found = find_network(self._bench, read and read.voltage)
        if not found:
            return
        danger = f'a network is still wired ({found}), and "{self.plan.name}" would change its devices'
        if not (self.allow_wired or (self.confirm and self._agrees(self.confirm, danger))):
            raise PreflightError(
                f"{danger}; only reads were applied. Take the network off that channel, or allow this with "
                "--allow-wired, or allow_wired=True in a script"
            )
        self.allow_wired = True
        self._tell("warning", f"{danger}; this was allowed")

    def _agrees(self, confirm: Callable[[str], bool], danger: str) -> bool:
        answers: list[bool] = []
        question = f"A{danger[1:]}. Go on?"
        asking = threading.Thread(target=lambda: answers.append(confirm(question)), daemon=True)
        asking.start()
        while asking.is_alive() and not self._stopping():
            asking.join(_POLL_S)
        if self._stop_reason is not None:
            raise Interrupted
        return answers == [True]

    def _preflight(self) -> None:
        findings = []
        with self._loose.purpose("preflight"):
            for finding in preflight(self._bench):
                findings.append(finding)
                kind: MessageKind = "warning" if finding.status == "warning" else "check"
                failed = "FAILED: " * (finding.status == "failed")
                self._tell(kind, f"{failed}{finding.check}: {finding.detail}")
        require_passed(findings)

    def _tell(self, kind: MessageKind, text: str) -> None:
        self._record(self._message(self._bench, kind, text), self._writer)

    def _count(self, event: Event) -> None:
        self._record(event, self._writer)
        if isinstance(event, Probe):  # Its row has only the last rung.
            self._loose.flush("probe", keep=self._bench.read_settings.averages)
        if isinstance(event, _WITH_READS):
            self._loose.account()
        if isinstance(event, Counted):
            self._steps = event.step + 1
            self.steps_passed += 1
            if event.complete:
                self._keep_pace()

    def _count_unreported(self, step: Counted) -> None:
        self._count(step)
        self._tell(
            "warning", f"the biases of step {step.step} may have begun; they are logged so, and not repeated"
        )

    def _stopping(self) -> bool:
        self._writer.watch()
        self._empty_inbox(self._bench, self._writer)
        return self._stop_reason is not None

    def _cancelled(self) -> bool:
        """On the bench sim the waveform finishes at once instead, so that a resumed run loses nothing."""
        if self._waiting and self._stop_reason is None:  # A wait may last for hours, with no row.
            with suppress(StorageError):  # The next row raises it.
                self._writer.watch()
        cut = self._stop_reason is not None or (self._waiting and self.holding)
        if cut and self._bench.rig.set_speed and self.state == RunState.RUNNING:
            self._bench.rig.set_speed(None)
            self._speeds.extend([] if self._speeds else [self._speed])
            return False
        return cut

    @contextmanager
    def _pausable(self) -> Iterator[None]:
        self._waiting = True
        try:
            yield
        finally:
            self._waiting = False

    def _between_steps(self) -> None:
        self._empty_inbox(self._bench, self._writer)
        if self.holding:
            self._bench.make_safe()
            self._tell("state", "paused")
            self._hold()
            self._tell("state", "continued")
            self._enter(RunState.RUNNING)
        if self._stop_reason is not None:
            raise Interrupted
        self._take_speed()

    def _hold(self) -> None:
        if not self.plan.manual:
            self._operations.clear()  # One that just missed the last pause must not surprise anyone now.
        self._enter(RunState.PAUSED)
        while not self._stopping():
            if self._operations:
                self._operate(self._operations[0])
                self._operations.popleft()
            elif self.holding:
                time.sleep(_POLL_S)
            elif self._stop_reason is None:
                return
        raise Interrupted

    def _operate(self, operation: Operation) -> None:
        bench = self._bench
        self._take_speed()
        try:
            bench.rehearse([operation] if isinstance(operation, Bias) else [])
        except (InputError, InstrumentError) as refusal:
            self._tell("warning", f"not applied: {refusal}")
            return
        if isinstance(operation, Read) and (warning := read_warning(self.plan, operation)):
            self._tell("warning", warning)
        if isinstance(operation, Bias) and not bench.rig.memory:
            self._tell("state", "a bias by hand is about to begin")
        try:
            for done in perform(self.plan, bench, operation, self._steps, self._loose):
                self._record(
                    replace(done, truth=bench.rig.truth()) if bench.rig.truth else done, self._writer
                )
                self._loose.account()
                self._tell("manual", describe(done, bench.outputs))
        except (Overflow, Misaligned) as no_result:  # The outputs are off, and no step rests on this read.
            self._tell("warning", str(no_result))

    def _take_speed(self) -> None:
        if self._speeds and self._bench.rig.set_speed:
            self._speed = self._speeds.pop()
            self._bench.rig.set_speed(self._speed)

    def _ask(self, prompt: Prompt) -> Choice:
        self._between_steps()
        self._bench.make_safe()
        if not (self.operator or self.guided):
            return prompt.choices[0]
        self.prompt = prompt
        self._enter(RunState.PAUSED)
        self._publish(prompt)
        if self.operator:
            # On a thread of its own, so that a stop need not wait for the operator.
            threading.Thread(target=self._consult, args=(self.operator, prompt), daemon=True).start()
        try:
            while not self._stopping():
                if not self._answers:
                    time.sleep(_POLL_S)
                elif (given := self._answers.popleft())[0] is prompt:
                    if isinstance(given[1], BaseException):
                        raise given[1]
                    self.prompt = None
                    self._enter(RunState.RUNNING)
                    return given[1]
            raise Interrupted
        finally:
            self.prompt = None

    def _consult(self, operator: Operator, prompt: Prompt) -> None:
        try:
            self.answer(prompt, operator(prompt))
        except BaseException as error:
            self._answers.append((prompt, error))
