"""Planning and carrying out a training."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from labctl.bench.bias import Bias
from labctl.bench.program import read_pulse
from labctl.bench.rig import Blueprint
from labctl.config.loading import LoadedSession
from labctl.config.units import counted, format_duration, format_quantity
from labctl.errors import InstrumentError
from labctl.events import EraEnded, Event, RunStarted, Step
from labctl.log.reader import Log
from labctl.log.writer import Layout, Recorder
from labctl.procedures.base.runner import Facts, RunContext, Runner
from labctl.procedures.base.user_thread import UserThread
from labctl.procedures.training import resume
from labctl.procedures.training.algorithm import TrainingLoop
from labctl.procedures.training.consulting import consult
from labctl.procedures.training.moved_on import moved_on
from labctl.procedures.training.position import Position
from labctl.procedures.training.recorder import TrainingRecorder, training_layout
from labctl.procedures.training.recovery import Recovery
from labctl.procedures.training.rules.base import Corrections, RuleSource
from labctl.procedures.training.rules.planned import plan_rule
from labctl.procedures.training.settings import Session


class TrainingRunner(Runner):
    session: Session
    recall = staticmethod(resume.recall)

    def __init__(
        self, procedure: Any, loaded: LoadedSession, bench: Blueprint, rule: RuleSource | None
    ) -> None:
        super().__init__(procedure, loaded, bench)
        session, read = self.session, self.session.read
        self.rule = plan_rule(loaded, self.limits, rule)
        self.limits, self.rule_name, self.rule_table = self.rule.limits, self.rule.name, self.rule.table
        self.envelope, self.own_rule = self.rule.envelope, self.rule.own
        biases, samples, biases_s = self.rule.most(bench.overhead_s)
        biases_s += samples * bench.point_overhead_s
        ladder_s = len(read.ladder_v) * read.averages * (read.width + bench.read_overhead_s)
        probes = 2 * len(session.patterns) * self.limits.inputs
        self.max_steps = session.training.max_steps
        self.max_duration_s = self.max_steps * (ladder_s + biases_s) + probes * ladder_s
        self.layout = training_layout(session, bench.has_truth, biases, samples)
        self.waveforms = self.rule.biases if bench.needs_preflight else ()
        self.warnings = [*_warnings(session), *self.warnings]

    def facts(self) -> Facts:
        session, training, graph = self.session, self.session.training, self.session.network.graph
        kinds: dict[str, list[Bias]] = {}
        for bias in max(self.rule.table.values(), key=len, default=()):
            kinds.setdefault(bias.kind, []).append(bias)
        biases = "; ".join(
            f"{kind}: {f'up to {len(same)}, the last a ' * (len(same) > 1)}{same[-1].shape} to "
            f"{format_quantity(same[-1].end_v, 'V')} for {format_duration(same[-1].duration_s)}"
            for kind, same in kinds.items()
        )
        ladder = ", ".join(format_quantity(volts, "V") for volts in session.read.ladder_v)
        return {"read_ladder_v": session.read.ladder_v}, {
            "network": f"{session.network.topology or 'edge list'}: {counted(graph.inputs, 'input')}, "
            f"{graph.outputs} outputs, {len(graph.edges)} devices",
            "training": f"{len(training.eras)} x {counted(training.steps_per_era, 'step')}, {self.rule.name}",
            "read": f"{ladder}; margin {format_quantity(session.read.margin, 'A')}",
            "mistake": self.envelope.description if self.envelope else biases or "nothing is applied",
        }

    def previews(self) -> dict[str, tuple[Bias, ...]]:
        read, target = self.session.read, self.session.patterns[0][0]
        reads = {"The read ladder": tuple(read_pulse(read, 0, volts) for volts in read.ladder_v)}
        if self.envelope:
            return {**reads, "The most after a mistake": self.envelope.extremes}
        biases = self.rule.table[0, (target + 1) % self.limits.outputs, target]
        return {**reads, "After a mistake" if biases else "Nothing follows a mistake": biases}

    def begin(
        self, described: Mapping[str, Any], layout: Layout, resumed_log: Log | None, manual: bool
    ) -> tuple[RunStarted, Recorder]:
        own = self.rule.table if self.rule.own and self.rule.table else None
        start = RunStarted(**described, rule=self.rule.name, manual=manual, own_rule=own)
        return start, TrainingRecorder(start, layout, resumed_log, adaptive=self.envelope is not None)

    def work(self, run: RunContext) -> str:
        with UserThread(run.stopping) as thread:
            rule = consult(self.rule, self.session, run, thread)
            position = self._take_up(run, run.resumed_log, rule) if run.resumed_log else Position()
            run.make_ready()
            if run.resumed_log and self.bench.needs_preflight:
                self._compare(run)
            loop = TrainingLoop(run.bench, self.session, rule, position, run.announce)
            recovery = Recovery(self.session.recovery, run.bench, run.tell, run.preflight)
            while True:
                try:
                    self._drive(run, loop.events(), recovery)
                    return "all eras are done"
                except InstrumentError as fault:
                    recovery.ride_out(fault)

    def _compare(self, run: RunContext) -> None:
        with run.reading("drift"):
            for drift in resume.measure_drift(Log(run.log), run.bench):
                run.record(drift)
                run.tell("check", resume.describe_drift(drift))
            if not self.bench.has_truth and (warning := moved_on(Log(run.log), run.bench)):
                run.tell("warning", warning)

    def _take_up(self, run: RunContext, resumed_log: Log, rule: Corrections) -> Position:
        if step := resume.unfinished_step(resumed_log, rule):
            run.record_unreported(step)
        position = resume.position(Log(run.log))
        run.pass_steps(position.era * self.session.training.steps_per_era + position.steps)
        return position

    def _drive(self, run: RunContext, events: Iterator[Event], recovery: Recovery) -> None:
        look, last_era = run.bench.rig.truth, len(self.session.patterns) - 1
        run.between_steps()
        truth = look() if look else None
        for event in events:
            if truth and isinstance(event, Step | EraEnded):
                event = replace(event, truth=truth)
            run.record(event)
            if isinstance(event, Step):
                if not event.complete:
                    continue  # The loop is about to raise the cause.
                recovery.tries = 0
            elif isinstance(event, EraEnded):
                run.pass_steps((event.era + 1) * self.session.training.steps_per_era)
                if event.era == last_era:
                    continue
            run.between_steps()
            truth = look() if look else None


def _warnings(session: Session) -> Iterator[str]:
    training, limit_a = session.training, session.limits.current
    if training.stop == "fixed-count" and (rest := training.steps_per_era % training.steps_per_epoch):
        yield (
            f"training.steps_per_era ({training.steps_per_era}) is not a multiple of steps_per_epoch "
            f"({training.steps_per_epoch}), so each era's last epoch has {counted(rest, 'step')}"
        )
    if session.read.margin >= limit_a:
        yield "read.margin is not below limits.current, so every read will be ambiguous"
    if (1, 2, 0) in session.patterns and (session.network.topology or "").lower().startswith("p3"):
        yield (
            "P3x3x3 gives each input two paths to its rotation target, so it tends to know that pattern "
            'untrained; compare with training.rule = "none"'
        )
