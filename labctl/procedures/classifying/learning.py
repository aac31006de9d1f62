"""The learning itself: read a batch of rows, correct its mistakes, and do so again."""

import math
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from labctl.events import Row
from labctl.procedures.classifying import rule
from labctl.procedures.classifying.diagnosis import Diagnosis, centred, miss
from labctl.procedures.classifying.settings import ClassifySettings
from labctl.procedures.classifying.tables.task import Task
from labctl.procedures.classifying.writing import SHARP_READS, Crossbar, Writer
from labctl_sim.arrays import Floats, Ints
from labctl_sim.seeds import stream

T = TypeVar("T")
Rows = Generator[Row, None, T]

UNTRAINED, TRAINED = "untrained test", "final test"  # the stages in which the test rows are read
LABELLED = "new rows"
TABLES: dict[str, dict[str, type]] = {
    "answers": {"stage": str, "row": int, "actual": str, "answer": str, "lead_a": float},
    "accuracy": {"rounds": int, "corrections": int, "pulses": int, "training": float, "test": float},
}
NO_RESPONSE = "no device answered a set pulse"
_FIRST_PASSES, _PASSES, _LAST_PASSES = 30, 6, 10  # The first write has to find each device's voltage.
_SHARP_ROUNDS = 3
_SETTLED = 0.5  # of a margin
_WELL_WRITTEN = 0.1  # A last write that misses by more is done again.


class Learning:
    def __init__(self, task: Task, settings: ClassifySettings, read_v: float) -> None:
        self.task, self._settings, self._read_v = task, settings, read_v
        inputs, outputs = task.terminals
        self.batch = min(len(task.training), settings.batch or min(max(3 * inputs * outputs, 300), 2000))
        self.passes = [_FIRST_PASSES, *[_PASSES] * (settings.rounds - 2), _LAST_PASSES][: settings.rounds]
        self._sharp_from = max(settings.rounds - _SHARP_ROUNDS, 1)

    @property
    def most_passes(self) -> int:
        return sum(self.passes) + _LAST_PASSES * bool(self.passes)

    @property
    def most_reads(self) -> int:
        """A pass reads each input at most three times."""
        sharp = self.most_passes - sum(self.passes[: self._sharp_from]) + 1
        return self.most_answers + 3 * self.task.terminals[0] * (
            self.most_passes + 1 + (SHARP_READS - 1) * sharp
        )

    @property
    def most_answers(self) -> int:
        return 2 * len(self.task.test) + (self._settings.rounds + 1) * self.batch

    def run(self, bench: Crossbar) -> Rows[str]:
        """The test rows are read before and after. Nothing that they give reaches `_train`."""
        test = np.array(self.task.test)
        currents = yield from self._ask(bench, UNTRAINED, test)
        yield Row(
            "accuracy", rounds=0, corrections=0, pulses=0, training=math.nan, test=self._right(currents, test)
        )
        reason, last = yield from self._train(bench)
        currents = yield from self._ask(bench, TRAINED, test)
        yield Row("accuracy", **{**last.values, "training": math.nan, "test": self._right(currents, test)})
        return reason

    def _train(self, bench: Crossbar) -> Rows[tuple[str, Row]]:
        task, rounds, span = self.task, self._settings.rounds, self._settings.span
        writer, order = Writer(bench, self._settings, self._read_v), stream(task.seed, "batches")
        diagnosis = Diagnosis(writer, span, bench.warn)
        if rounds:
            writer.erase_all()
        unit, corrections = span / 4, 0  # The unit is the conductance that gives a margin at full voltage.
        weights = centred(writer.siemens) / unit  # as last asked for
        for done in range(rounds + 1):
            bench.cycle, rows = done + 1, order.permutation(task.training)[: self.batch]
            currents = yield from self._ask(bench, f"round {done + 1}", rows)
            counts = {"rounds": done, "corrections": corrections, "pulses": writer.pulses}
            yield (last := Row("accuracy", **counts, training=self._right(currents, rows), test=math.nan))
            diagnosis.after_batch(task.levels[rows] * self._read_v, currents)
            short = rule.shortfalls(currents / (unit * self._read_v), task.answers[rows])
            if len(rows) == len(task.training) and short.max() < _SETTLED:
                return "every training row is right", last
            if done and writer.pulses > bench.inputs and not writer.any_moved:
                bench.warn(
                    f"{NO_RESPONSE}: check which way round they lie, "
                    "or raise classify.max_set or limits.current"
                )
                return NO_RESPONSE, last
            if done == rounds:
                break
            corrections += int(short.any(axis=1).sum())
            if done == self._sharp_from:
                writer.sharpen()
            held = centred(writer.siemens) / unit
            share = len(rows) / len(task.training)
            change = rule.correction(held, task.levels[rows], task.answers[rows], short, share)
            weights += rule.step(done + 1, rounds) * (held + change - weights)
            if (widest := np.ptp(weights, axis=1).max()) and not 0.6 * span <= widest * unit <= span:
                unit = 0.85 * span / widest
            writer.write(weights * unit, self.passes[done])
            if (final := done + 1 == rounds) and miss(writer.siemens, weights * unit) > _WELL_WRITTEN:
                writer.write(weights * unit, _LAST_PASSES)
            diagnosis.after_write(weights * unit, final)
        return "all rounds are done", last

    def _ask(self, bench: Crossbar, stage: str, rows: Ints) -> Rows[Floats]:
        """Apply each row, and take the largest output as the answer. Returns the currents."""
        task, currents = self.task, np.empty((len(rows), bench.outputs))
        for n, row in enumerate(rows.tolist()):
            currents[n] = bench.read_all((task.levels[row] * self._read_v).tolist()).currents_a
            answer, lead_a = winner(currents[n])
            names = {"actual": task.classes[task.answers[row]], "answer": task.classes[answer]}
            yield Row("answers", stage=stage, row=row + 1, **names, lead_a=lead_a)
        return currents

    def _right(self, currents: Floats, rows: Ints) -> float:
        return float(np.mean(currents.argmax(axis=1) == self.task.answers[rows]))


def winner(currents: Floats) -> tuple[int, float]:
    """The largest output, and its lead over the next."""
    second, first = np.sort(currents)[-2:]
    return int(currents.argmax()), float(first - second)
