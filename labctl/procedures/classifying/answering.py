"""The run in which a trained network answers new rows. Its envelope holds nothing but reads."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from labctl.bench.envelope import Envelope
from labctl.bench.results import Reading
from labctl.events import Row
from labctl.log.reader import Log
from labctl.procedures.base.terminals import Terminals
from labctl.procedures.classifying.diagnosis import miss
from labctl.procedures.classifying.learning import LABELLED, TRAINED, Rows, winner
from labctl.procedures.classifying.procedure import Classifying
from labctl.procedures.classifying.tables.task import Task
from labctl_sim.arrays import Floats

_DRIFT_ROWS = 30
_MOST_DRIFT = 0.25


@dataclass(frozen=True)
class NewRows:
    training: Log
    task: Task
    source: str
    levels: Floats  # NaN for a row with no features
    notes: list[str]
    allow_drift: bool
    require_same_bench: Callable[[Mapping[str, Any], bool], None]  # as the training's


class Answering(Classifying):
    def __init__(self, session: Any, new: NewRows, may_drift: bool) -> None:
        super().__init__(session, new.task)
        self._new, self._may_drift = new, may_drift
        self.most_answers = len(new.levels) + _DRIFT_ROWS

    def envelope(self) -> Envelope:
        return Envelope.of([self._reads(self.most_answers)])

    def warnings(self) -> Iterator[str]:
        yield from self._new.notes

    def run(self, bench: Terminals) -> Rows[str]:
        new = self._new
        if self._may_drift and (drift := self._drift(bench)) > _MOST_DRIFT:
            name = new.training.path.name
            said = f"the devices have changed since {name}: their currents differ by {drift:.0%}"
            if not new.allow_drift:
                bench.stop(f"{said}. Train them again, or label all the same with --allow-drift")
            bench.warn(said)
        bench.cycle = 1
        for row in np.flatnonzero(np.isfinite(new.levels).all(axis=1)).tolist():
            answer, lead_a = winner(np.array(self._read(bench, new.levels[row]).currents_a))
            name = self.task.classes[answer]
            yield Row("answers", stage=LABELLED, row=row + 1, actual="", answer=name, lead_a=lead_a)
        return "every row is read"

    def _drift(self, bench: Terminals) -> float:
        """Read some test rows again."""
        log = self._new.training
        tested = [row for row in log.records("answers") if row["stage"] == TRAINED]
        tested = tested[:: 1 + (len(tested) - 1) // _DRIFT_ROWS]
        logged = log.array("measurements", [f"current_{n}_a" for n in range(bench.outputs)])
        now = [self._read(bench, self.task.levels[row["row"] - 1]).currents_a for row in tested]
        return miss(np.array(now), np.array([logged[row["step"]].tolist() for row in tested]))

    def _read(self, bench: Terminals, levels: Floats) -> Reading:
        return bench.read_all((levels * self.session.read.voltage).tolist())
