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
from labctl.events import EraEnded, Event, Prepared, RunStarted, Step
from labctl.log.reader import Log
from labctl.log.writer import Layout, Recorder
from labctl.procedures.base.runner import Facts, RunContext, Runner
from labctl.procedures.base.user_thread import UserThread
from labctl.procedures.training import resume
from labctl.procedures.training.algorithm import TrainingLoop
from labctl.procedures.training.consulting import consult
from labctl.procedures.training.conversation import Conversation
from labctl.procedures.training.findings import GIVEN_UP
from labctl.procedures.training.moved_on import moved_on
from labctl.procedures.training.patterns import RANDOM, Routes
from labctl.procedures.training.position import Position
from labctl.procedures.training.recorder import TrainingRecorder, training_layout
from labctl.procedures.training.recovery import Recovery
from labctl.procedures.training.rules.base import Corrections, RuleSource
from labctl.procedures.training.rules.planned import plan_rule
from labctl.procedures.training.settings import USUAL_SHARE, Session

_MOST_NAMED = 6  # patterns in a dry run
_STARTED_APART = (
    "no trigger line joins the source meters, so inputs that share a bias start and end a little apart, and "
    "for that moment some are at 0 V in place of their share; join the instruments' trigger lines"
)


class TrainingRunner(Runner):
    session: Session
    recall = staticmethod(resume.recall)

    def __init__(
        self, procedure: Any, loaded: LoadedSession, bench: Blueprint, rule: RuleSource | None
    ) -> None:
        super().__init__(procedure, loaded, bench)
        session, read = self.session, self.session.read
        _check_drawn_patterns(loaded)
        self.rule = plan_rule(loaded, self.limits, rule)
        self.limits, self.rule_name, self.rule_table = self.rule.limits, self.rule.name, self.rule.table
        self.envelope, self.own_rule = self.rule.envelope, self.rule.own
        biases, samples, biases_s = self.rule.most(bench.overhead_s)
        biases_s += samples * bench.point_overhead_s
        ladder_s = len(read.ladder_v) * read.averages * (read.width + bench.read_overhead_s)
        probes = 2 * len(session.patterns) * self.limits.inputs
        self.max_steps = session.training.max_steps
        self.max_duration_s = self.max_steps * (ladder_s + biases_s) + probes * ladder_s
        prepared = 0 if self.rule.interactive else None
        if before := self.rule.preparation:
            prepared = before.waveforms
            self.max_duration_s += (
                before.duration_s(bench.overhead_s) + before.samples * bench.point_overhead_s
            )
        shares = bool(self.envelope) or any(bias.shares for bias in self.rule.biases)
        self.layout = training_layout(session, bench.has_truth, biases, samples, shares, prepared)
        self.waveforms = self.rule.biases if bench.needs_preflight else ()
        self.warnings = [*_warnings(session), *self.warnings]
        if shares and self.limits.ratings.least_joint_s:
            self.warnings.append(_STARTED_APART)

    def facts(self) -> Facts:
        session, training, graph = self.session, self.session.training, self.session.network.graph
        kinds: dict[tuple[str, bool], list[Bias]] = {}
        for bias in max(self.rule.table.values(), key=len, default=()):
            kinds.setdefault((bias.kind, bias.end_v < 0), []).append(bias)
        biases = "; ".join(
            f"{kind}: {f'up to {len(same)}, the last a ' * (len(same) > 1)}{same[-1].shape} to "
            f"{format_quantity(same[-1].end_v, 'V')} for {format_duration(same[-1].duration_s)}"
            + _describe_shares(same[-1])
            for (kind, _), same in kinds.items()
        )
        ladder = ", ".join(format_quantity(volts, "V") for volts in session.read.ladder_v)
        if self.rule.interactive:
            ladder += (
                f", unless the rule chooses one read up to {format_quantity(session.read.max_voltage, 'V')}"
            )
        step_a = training.step_read(session.read).margin
        drawn = ", ".join(str(list(pattern)) for pattern in session.patterns[:_MOST_NAMED])
        drawn += ", ..." * (len(session.patterns) > _MOST_NAMED) + f" from seed {session.seed}"
        return {"read_ladder_v": session.read.ladder_v, "patterns": session.patterns}, {
            "network": f"{session.network.topology or 'edge list'}: {counted(graph.inputs, 'input')}, "
            f"{graph.outputs} outputs, {len(graph.edges)} devices",
            "training": f"{len(training.eras)} x {counted(training.steps_per_era, 'step')}, {self.rule.name}",
            **({"patterns": drawn} if training.draws_patterns else {}),
            "read": f"{ladder}; margin {format_quantity(session.read.margin, 'A')}"
            + f", and {format_quantity(step_a, 'A')} in steps" * (step_a > session.read.margin),
            **({"probing": self.rule.preparation.description} if self.rule.preparation else {}),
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
                    return GIVEN_UP + loop.gave_up if loop.gave_up else "all eras are done"
                except InstrumentError as fault:
                    recovery.ride_out(fault)

    def _compare(self, run: RunContext) -> None:
        with run.reading("drift"):
            for drift in resume.measure_drift(Log(run.log), run.bench):
                run.record(drift)
                run.tell("check", resume.describe_drift(drift))
            if not self.bench.has_truth and (warning := moved_on(Log(run.log), run.bench)):
                run.tell("warning", warning)

    def _take_up(self, run: RunContext, resumed_log: Log, rule: Corrections | Conversation) -> Position:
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
            elif isinstance(event, Prepared) and not event.applied.complete:
                continue
            elif isinstance(event, EraEnded):
                run.pass_steps((event.era + 1) * self.session.training.steps_per_era)
                if event.era == last_era:
                    continue
            run.between_steps()
            truth = look() if look else None


def _describe_shares(bias: Bias) -> str:
    if not bias.shares:
        return ""
    names = ["floating" if s is None else format_quantity(s * bias.end_v + 0.0, "V") for s in bias.shares]
    if bias.input is None or len(others := {*names[: bias.input], *names[bias.input + 1 :]}) != 1:
        return f" (inputs: {', '.join(names)})"
    return f" (its input: {names[bias.input]}, the others: {others.pop()})"


def _check_drawn_patterns(loaded: LoadedSession) -> None:
    session = loaded.session
    if not session.training.draws_patterns:
        return
    routes, network = Routes(session.network.graph), session.network.key
    for number, (era, pattern) in enumerate(zip(session.training.eras, session.patterns, strict=True)):
        try:
            if era == RANDOM:
                routes.check(pattern)
        except ValueError as error:
            message = (
                f"{network} cannot carry {list(pattern)}, which seed {session.seed} draws for "
                f"training.eras[{number}]: {error}. Random patterns need a network that carries them all, "
                "such as that of the session any-pattern-4x4"
            )
            raise loaded.document.error(message, "training.eras", network) from None


def _warnings(session: Session) -> Iterator[str]:
    training, limit_a = session.training, session.limits.current
    if training.stop == "fixed-count" and (rest := training.steps_per_era % training.steps_per_epoch):
        yield (
            f"training.steps_per_era ({training.steps_per_era}) is not a multiple of steps_per_epoch "
            f"({training.steps_per_epoch}), so each era's last epoch has {counted(rest, 'step')}"
        )
    if training.lead is not None and training.lead < session.read.margin:
        yield "training.lead is not used, since it is below read.margin"
    for key, margin_a in (("read.margin", session.read.margin), ("training.lead", training.lead or 0)):
        if margin_a >= limit_a:
            yield f"{key} is not below limits.current, so every read will be ambiguous"
    for table, bias in (("correction", session.correction), ("reinforcement", session.reinforcement)):
        if bias.idle_share != USUAL_SHARE and bias.idle_inputs != "share":
            yield f'{table}.idle_share is not used, since {table}.idle_inputs is not "share"'
    if (1, 2, 0) in session.patterns and (session.network.topology or "").lower().startswith("p3"):
        yield (
            "P3x3x3 gives each input two paths to its rotation target, so it tends to know that pattern "
            'untrained; compare with training.rule = "none"'
        )
