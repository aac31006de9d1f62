"""One run on single devices: a procedure on one of them, or a guided walk over a tray."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from labctl.bench.bench import Bench, Interrupted
from labctl.config.device_session import ScreenSession
from labctl.curves.judging import judge
from labctl.errors import InputError
from labctl.events import Choice, DevicesStarted, Measured, Prompt, RunState, Skipped
from labctl.log.device_writer import DeviceWriter
from labctl.log.reader import Log
from labctl.log.selection import progress_of, standing
from labctl.orchestrator.device_plan import DevicePlan
from labctl.orchestrator.lifecycle import Lifecycle, describe_bench, utc_now
from labctl.orchestrator.resumption import describe_gap, require_same_bench, resumed_event
from labctl.orchestrator.walk import Walk
from labctl.procedures.probing import Probes

Operator = Callable[[Prompt], Choice]

_POLL_S = 0.01


class DeviceRun(Lifecycle[DeviceWriter]):
    """A screening with an `operator`, or that is `guided`, waits at each `prompt` with the outputs off."""

    def __init__(self, plan: DevicePlan, log: Path, operator: Operator | None = None) -> None:
        super().__init__(log, continuing=plan.earlier is not None)
        self.plan, self.operator = plan, operator
        self.guided = False  # The answers come through `answer`.
        self.prompt: Prompt | None = None
        self._answers: deque[tuple[Prompt, Choice | BaseException]] = deque()

    @property
    def steps_done(self) -> int:
        return self._steps

    def answer(self, prompt: Prompt, choice: Choice) -> None:
        """From any thread. Only the first answer to a prompt counts, so a double click sweeps nothing."""
        if choice not in prompt.choices:
            raise InputError(f"the operator answered {choice!r}; choose from {', '.join(prompt.choices)}")
        self._answers.append((prompt, choice))

    def _open_bench(self) -> Bench:
        if self.plan.needs_operator and not (self.operator or self.guided):
            raise InputError(
                f"someone has to move the probes on the bench {self.plan.bench.name}; "
                "use `labctl screen`, or give an operator"
            )
        return self.plan.open_bench()

    def _open_log(self, bench: Bench) -> tuple[DeviceWriter, DevicesStarted]:
        plan, described = self.plan, describe_bench(self.plan.bench, bench)
        start = DevicesStarted(
            plan.name, plan.session, described, plan.bench.simulated, utc_now(), plan.warnings
        )
        if plan.earlier:
            require_same_bench(plan.earlier, described, start.simulated)
        self._after = (plan.earlier, resumed_event(plan.earlier, bench)) if plan.earlier else None
        return DeviceWriter(self.log, start, plan.layout, self._after), start

    def _work(self, bench: Bench, writer: DeviceWriter) -> str:
        bench.cancelled = lambda: self._stop_reason is not None
        if self._after:
            self._steps = self._after[1].step
            self._publish(self._after[1])
            self._record(self._message(bench, "state", describe_gap(self._after[1])), writer)
        for finding in (found for one in bench.rig.instruments for found in one.findings()):
            if finding.status != "ok":
                self._record(self._message(bench, "warning", f"{finding.check}: {finding.detail}"), writer)
        probes = Probes(bench, self._steps)
        if isinstance(self.plan.session, ScreenSession):
            return self._screen(probes, writer)
        return self._measure(probes, writer)

    def _measure(self, probes: Probes, writer: DeviceWriter) -> str:
        bench, name = probes.bench, self.plan.session.devices[probes.device]
        self._raise_if_stopped()
        self._enter(RunState.RUNNING)
        if not bench.rig.memory:  # A kill must not hide that a real device was touched.
            self._record(self._message(bench, "state", f"about to measure {name}"), writer)
        events = self.plan.procedure.measure(probes)
        while True:
            try:
                event = next(events)
            except StopIteration as end:
                return str(end.value)
            self._record(self._completed(event, bench), writer)
            self._steps = event.step + 1
            self._keep_pace()
            self._empty_inbox(bench, writer)
            if event.applied.complete and event.applied.bias.kind != "sweep":
                self._raise_if_stopped()

    def _completed(self, event: Measured, bench: Bench) -> Measured:
        whole_sweep = event.applied.complete and event.applied.bias.kind == "sweep"
        return replace(
            event,
            judgement=judge(event.applied) if whole_sweep else None,
            truth=bench.rig.truth() if bench.rig.truth else None,
        )

    def _screen(self, probes: Probes, writer: DeviceWriter) -> str:
        bench, walk, result = probes.bench, self._walk(), ""
        while True:
            bench.make_safe()
            choice, device, result = self._ask(bench, writer, walk.prompt(result)), walk.device, ""
            if choice == "redo":
                walk.go_back()
                continue
            if device is None:
                return "the walk is done"
            if choice == "quit":
                self.stop("the operator ended the walk for now")
                raise Interrupted
            if choice == "skip":
                self._record(Skipped(self._steps, device, bench.now()), writer)
            else:
                probes.device = device
                if bench.rig.move_probes:
                    bench.rig.move_probes(device)
                self._measure(probes, writer)
                result = self._result()
            walk.advance()

    def _walk(self) -> Walk:
        names, earlier = self.plan.session.devices, self.plan.earlier
        if earlier is None:
            return Walk(names, names)
        done = sorted(earlier.records("skips") + earlier.records("curves"), key=lambda row: row["step"])
        ahead = dict.fromkeys((*self.plan.redo, *progress_of(earlier)[1]))
        return Walk(names, ahead, done[-1]["device"] if done else None)

    def _result(self) -> str:
        curves = Log(self.log).records("curves")
        latest = curves[-1]
        text = f"{latest['device']}: {latest['verdict']} ({latest['reason']})"
        if standing(curves)[latest["device"]] is not latest:
            text += ". It is still on from its earlier sweep, whose loop stands"
        return text

    def _ask(self, bench: Bench, writer: DeviceWriter, prompt: Prompt) -> Choice:
        if not (self.operator or self.guided):
            return prompt.choices[0]
        self._raise_if_stopped()
        self.prompt = prompt
        self._enter(RunState.PAUSED)
        self._publish(prompt)
        if self.operator:
            # On a thread of its own, so that a stop need not wait for the operator.
            threading.Thread(target=self._consult, args=(self.operator, prompt), daemon=True).start()
        try:
            while True:
                self._raise_if_stopped()
                self._empty_inbox(bench, writer)
                if not self._answers:
                    time.sleep(_POLL_S)
                elif (given := self._answers.popleft())[0] is prompt:
                    if isinstance(given[1], BaseException):
                        raise given[1]
                    return given[1]
        finally:
            self.prompt = None

    def _consult(self, operator: Operator, prompt: Prompt) -> None:
        try:
            self.answer(prompt, operator(prompt))
        except BaseException as error:
            self._answers.append((prompt, error))

    def _raise_if_stopped(self) -> None:
        if self._stop_reason is not None:
            raise Interrupted
