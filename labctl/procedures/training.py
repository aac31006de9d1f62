"""Learning from mistakes: Algorithm 1 of the paper, over eras."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from labctl.bench.bench import Bench, Interrupted
from labctl.bench.results import Applied
from labctl.config.patterns import Pattern
from labctl.config.session import Session
from labctl.events import Answer, EraEnded, EraStarted, Event, Probe, Step
from labctl.procedures.reading import ask
from labctl.procedures.rules import RuleTable
from sim_backend.arrays import Ints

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
class Training:
    bench: Bench
    session: Session
    rule: RuleTable
    _era: int = 0
    _first_step: int = 0
    _first_epoch: int = 0
    _steps: int = 0  # in this era
    _corrections: int = 0  # in this era

    def events(self) -> Iterator[Event]:
        for pattern in self.session.patterns:
            yield EraStarted(self._era, pattern, self._first_step)
            yield from self._probe(pattern, "start")
            yield from self._learn(pattern)
            learned = yield from self._probe(pattern, "end")
            yield EraEnded(self._era, self._first_step, self._steps, self._corrections, learned)
            self._era += 1
            self._first_step += self._steps
            self._first_epoch += -(-self._steps // self.session.training.steps_per_epoch)
            self._steps = self._corrections = 0

    def _learn(self, pattern: Pattern) -> Iterator[Step]:
        """Algorithm 1."""
        correct: set[int] = set()
        for input, random_output in choices(self.session, self._era):
            time_s = self.bench.now()
            answer = ask(self.bench, self.session.read, input, pattern[input])
            if answer.mistake:
                correct.discard(input)
                yield from self._correct(time_s, answer, random_output if answer.ambiguous else answer.winner)
            else:
                correct.add(input)
                yield self._record(time_s, answer)
            if self.session.training.stop == "all-correct" and len(correct) == len(pattern):
                break

    def _correct(self, time_s: float, answer: Answer, wrong: int) -> Iterator[Step]:
        """Apply the rule's biases. Whatever reached the devices is recorded, even if the run then ends."""
        applied: list[Applied] = []
        cause: Exception | None = None
        for bias in self.rule[answer.input, wrong, answer.target]:
            start_s = self.bench.now()
            try:
                applied.append(self.bench.apply(bias))
                cause = None if applied[-1].complete else Interrupted()
            except Interrupted as stop:
                cause = stop
            except Exception as fault:
                cause = fault
                applied.append(Applied.unmeasured(bias, start_s, self.bench.inputs, self.bench.outputs))
            if cause:
                break
        yield self._record(time_s, answer, wrong if applied else None, tuple(applied), complete=not cause)
        if cause:
            raise cause

    def _record(
        self,
        time_s: float,
        answer: Answer,
        corrected: int | None = None,
        biases: tuple[Applied, ...] = (),
        complete: bool = True,
    ) -> Step:
        number = self._first_step + self._steps
        epoch = self._first_epoch + self._steps // self.session.training.steps_per_epoch
        self._steps += 1
        self._corrections += corrected is not None
        return Step(number, self._era, epoch, time_s, answer, corrected, biases, complete)

    def _probe(self, pattern: Pattern, phase: Literal["start", "end"]) -> Generator[Probe, None, bool]:
        """Read every mapping without correcting. True if all are right, with the margin."""
        learned = True
        for input, target in enumerate(pattern):
            time_s = self.bench.now()
            answer = ask(self.bench, self.session.read, input, target)
            learned &= not answer.mistake
            yield Probe(self._era, phase, time_s, answer)
        return learned
