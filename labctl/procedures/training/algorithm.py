"""Learning from mistakes: Algorithm 1 of the paper, over eras."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal

import numpy as np

from labctl.bench.bench import Bench, Interrupted
from labctl.bench.bias import Bias
from labctl.bench.results import Applied
from labctl.events import Answer, EraEnded, EraStarted, Event, Prepared, Probe, Step
from labctl.procedures.training.conversation import Conversation, reply_to
from labctl.procedures.training.patterns import Pattern
from labctl.procedures.training.position import Position
from labctl.procedures.training.reading import ask, verify
from labctl.procedures.training.rules.base import Corrections, Mistake
from labctl.procedures.training.rules.calibration import Verify
from labctl.procedures.training.rules.interactive import RuleRead
from labctl.procedures.training.settings import Session
from labctl_sim.arrays import Ints

_BLOCK_STEPS = 4096


def choice_blocks(session: Session, seed: int, era: int) -> Iterator[Ints]:
    """A row for each step of an era: the input to read, and the output to correct if the read is ambiguous.

    Both are drawn at every step, so the sequence depends on the seed and never on what was measured.
    """
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, era)))
    graph, steps = session.network.graph, session.training.steps_per_era
    for first in range(0, steps, _BLOCK_STEPS):
        shares = random.random((min(_BLOCK_STEPS, steps - first), 2))
        yield (shares * (graph.inputs, graph.outputs)).astype(np.int64)


def choices(session: Session, era: int) -> Iterator[tuple[int, int]]:
    for block in choice_blocks(session, session.seed, era):
        yield from map(tuple, block.tolist())


def _unmet(biases: Iterable[Bias], first_a: tuple[float, ...], applied: list[Applied]) -> Iterator[Bias]:
    """Without the rest of each train whose goal has been met. The caller adds each result to `applied`."""
    before_a, pending = first_a, iter(biases)
    for bias in pending:
        yield bias
        if isinstance(bias, Verify):
            after_a = tuple(applied[-1].output_a[0].tolist())
            if not bias.rest or bias.goal.is_met(first_a, before_a, after_a):
                before_a = after_a
                deque(islice(pending, bias.rest), maxlen=0)


@dataclass
class TrainingLoop:
    """After a fault, `events` can be called again, and goes on from `position`.

    `announce` hears of each step's biases before they begin, with the step as it stands. Those of an
    interactive rule cannot be worked out afterwards, so it hears of each in turn, as the step's only bias.
    """

    bench: Bench
    session: Session
    rule: Corrections | Conversation
    position: Position = field(default_factory=Position)
    announce: Callable[[Step], None] | None = None

    @property
    def gave_up(self) -> str:
        """Why an interactive rule has ended the training, if it has."""
        return self.rule.gave_up if isinstance(self.rule, Conversation) else ""

    def events(self) -> Iterator[Event]:
        at = self.position
        if isinstance(self.rule, Conversation):
            yield from self._prepare(self.rule)
        for pattern in self.session.patterns[at.era :]:
            if self.gave_up:
                return
            yield EraStarted(at.era, pattern, at.first_step)
            yield from self._probe(pattern, "start")
            yield from self._learn(pattern)
            yield from self._probe(pattern, "end")
            learned = not any(at.probe_mistakes[len(pattern) :])
            ended = EraEnded(at.era, at.first_step, at.steps, at.corrections, learned)
            at.begin_next_era(self.session.training.steps_per_epoch)
            yield ended

    def _learn(self, pattern: Pattern) -> Iterator[Step]:
        """Algorithm 1."""
        at = self.position
        for input, random_output in islice(choices(self.session, at.era), at.steps, None):
            if self.gave_up:
                break
            if self.session.training.stop == "all-correct" and len(at.correct) == len(pattern):
                break
            time_s = self.bench.now()
            read = self.session.training.step_read(self.bench.read_settings)
            answer = ask(self.bench, read, input, pattern[input])
            if answer.mistake:
                at.correct.discard(input)
                yield from self._correct(time_s, answer, random_output if answer.ambiguous else answer.winner)
            else:
                at.correct.add(input)
                yield self._count(self._step(time_s, answer))

    def _correct(self, time_s: float, answer: Answer, wrong: int) -> Iterator[Step]:
        """Apply the rule's biases. Whatever reached the devices is recorded, even if the run then ends."""
        at, bench = self.position, self.bench
        mistake = Mistake.of(at.first_step + at.steps, at.era, answer, wrong)
        applied: list[Applied] = []
        if isinstance(self.rule, Conversation):
            biases = self._asked(self.rule, mistake, applied)
        else:
            biases = _unmet(self.rule(mistake), answer.rungs[0].currents_a, applied)
        cause: Exception | None = None
        try:
            for bias in biases:
                if self.announce and isinstance(self.rule, Conversation):
                    coming = Applied.unmeasured(bias, bench.now(), bench.inputs, bench.outputs)
                    self.announce(self._step(time_s, answer, wrong, (coming,), complete=False))
                elif self.announce and not applied:
                    self.announce(self._step(time_s, answer, wrong, complete=False))
                self._play(bias, applied)
        except Exception as error:
            cause = error
        yield self._count(self._step(time_s, answer, wrong if applied else None, tuple(applied), not cause))
        if cause:
            raise cause

    def _play(self, bias: Bias, applied: list[Applied]) -> None:
        """Whatever may have begun is added to `applied`, even if this then raises."""
        bench, start_s = self.bench, self.bench.now()
        try:
            applied.append(verify(bench, bias) if isinstance(bias, Verify | RuleRead) else bench.apply(bias))
        except Interrupted:
            raise
        except Exception:
            applied.append(Applied.unmeasured(bias, start_s, bench.inputs, bench.outputs))
            raise
        if not applied[-1].complete:
            raise Interrupted

    def _asked(self, conversation: Conversation, mistake: Mistake, applied: list[Applied]) -> Iterator[Bias]:
        turn = conversation.after(mistake)
        try:
            while bias := turn.waveform():
                yield bias
                turn.answer(reply_to(applied[-1]))
        finally:
            self.bench.read_settings = conversation.read

    def _prepare(self, conversation: Conversation) -> Iterator[Prepared]:
        """A read that was cut short is taken again, and a bias never."""
        turn = conversation.preparation
        while bias := turn.waveform():
            applied: list[Applied] = []
            cause: Exception | None = None
            try:
                self._play(bias, applied)
            except Exception as error:
                cause = error
            for one in applied:
                if one.complete or not isinstance(bias, RuleRead):
                    turn.answer(reply_to(one))
                yield Prepared(one)
            if cause:
                raise cause
        self.bench.read_settings = conversation.read

    def _step(
        self,
        time_s: float,
        answer: Answer,
        corrected: int | None = None,
        biases: tuple[Applied, ...] = (),
        complete: bool = True,
    ) -> Step:
        at = self.position
        epoch = at.first_epoch + at.steps // self.session.training.steps_per_epoch
        return Step(at.first_step + at.steps, at.era, epoch, time_s, answer, corrected, biases, complete)

    def _count(self, step: Step) -> Step:
        self.position.steps += 1
        self.position.corrections += step.corrected_output is not None
        return step

    def _probe(self, pattern: Pattern, phase: Literal["start", "end"]) -> Iterator[Probe]:
        """Read every mapping without correcting."""
        at = self.position
        for input in range(len(at.probe_mistakes) - len(pattern) * (phase == "end"), len(pattern)):
            time_s = self.bench.now()
            answer = ask(self.bench, self.bench.read_settings, input, pattern[input])
            at.probe_mistakes.append(answer.mistake)
            yield Probe(at.era, phase, time_s, answer)
