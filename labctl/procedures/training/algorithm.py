"""Learning from mistakes: Algorithm 1 of the paper, over eras."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal

import numpy as np

from labctl.bench.bench import Bench, Interrupted
from labctl.bench.bias import Bias
from labctl.bench.results import Applied
from labctl.events import Answer, EraEnded, EraStarted, Event, Probe, Step
from labctl.procedures.training.patterns import Pattern
from labctl.procedures.training.position import Position
from labctl.procedures.training.reading import ask, verify
from labctl.procedures.training.rules.base import Corrections, Mistake
from labctl.procedures.training.rules.calibration import Verify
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


@dataclass
class TrainingLoop:
    """After a fault, `events` can be called again, and goes on from `position`.

    `announce` hears of each step's biases before they begin, with the step as it stands.
    """

    bench: Bench
    session: Session
    rule: Corrections
    position: Position = field(default_factory=Position)
    announce: Callable[[Step], None] | None = None

    def events(self) -> Iterator[Event]:
        at = self.position
        for pattern in self.session.patterns[at.era :]:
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
            if self.session.training.stop == "all-correct" and len(at.correct) == len(pattern):
                break
            time_s = self.bench.now()
            answer = ask(
                self.bench, self.session.training.step_read(self.session.read), input, pattern[input]
            )
            if answer.mistake:
                at.correct.discard(input)
                yield from self._correct(time_s, answer, random_output if answer.ambiguous else answer.winner)
            else:
                at.correct.add(input)
                yield self._count(self._step(time_s, answer))

    def _correct(self, time_s: float, answer: Answer, wrong: int) -> Iterator[Step]:
        """Apply the rule's biases. Whatever reached the devices is recorded, even if the run then ends."""
        at = self.position
        biases = self.rule(Mistake.of(at.first_step + at.steps, at.era, answer, wrong))
        if biases and self.announce:
            self.announce(self._step(time_s, answer, wrong, complete=False))
        applied: list[Applied] = []
        cause: Exception | None = None
        first_a = before_a = answer.rungs[0].currents_a
        pending = iter(biases)
        for bias in pending:
            start_s = self.bench.now()
            try:
                applied.append(self._play(bias))
                cause = None if applied[-1].complete else Interrupted()
            except Interrupted as stop:
                cause = stop
            except Exception as fault:
                cause = fault
                applied.append(Applied.unmeasured(bias, start_s, self.bench.inputs, self.bench.outputs))
            if cause:
                break
            if isinstance(bias, Verify):
                after_a = tuple(applied[-1].output_a[0].tolist())
                if not bias.rest or bias.goal.is_met(first_a, before_a, after_a):
                    before_a = after_a
                    deque(islice(pending, bias.rest), maxlen=0)
        yield self._count(self._step(time_s, answer, wrong if applied else None, tuple(applied), not cause))
        if cause:
            raise cause

    def _play(self, bias: Bias) -> Applied:
        return verify(self.bench, bias) if isinstance(bias, Verify) else self.bench.apply(bias)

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
            answer = ask(self.bench, self.session.read, input, pattern[input])
            at.probe_mistakes.append(answer.mistake)
            yield Probe(at.era, phase, time_s, answer)
