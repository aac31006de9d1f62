"""Forgetting: sudden when the largest current wins, and gradual when the outputs are read by a softmax."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from labctl.codesign.circuit.effective_resistance import softmax_matrix, transfer_conductance, winner_matrix
from labctl.codesign.engine.experiment import Experiment
from labctl.codesign.engine.history import History
from labctl.codesign.studies.ensemble import CachingTrainer
from labctl.codesign.studies.intervals import mean_of
from labctl.codesign.studies.result import Study
from labctl.errors import InputError
from labctl.output.figures import COLOURS, Plot, legend_above, panels, rows_for
from labctl.output.tables import Table
from labctl.procedures.training.patterns import RANDOM, Pattern
from labctl_sim.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

TEMPERATURES = (0.0, 0.02, 0.2)  # 0 is the argmax


class Sample(NamedTuple):
    seed: int
    learned: int  # 2 for the old pattern, and 1 for the new
    recall: Floats  # [temperature, (before, after, largest drop)]


def recall(history: History, pattern: Sequence[int], temperatures: Sequence[float], rows: slice) -> Floats:
    """[temperature, row of `history.states`]: the mean weight given to the pattern's targets."""
    transfer = transfer_conductance(history.network.topology, history.conductance_s[rows])
    matrices = (softmax_matrix(transfer, t) if t else winner_matrix(transfer) for t in temperatures)
    return np.array([matrix[:, list(pattern), range(len(pattern))].mean(1) for matrix in matrices])


@dataclass(frozen=True)
class Forgetting:
    """Follows the old pattern through the era after the session's first change of pattern."""

    experiments: Sequence[Experiment]
    temperatures: Sequence[float] = TEMPERATURES

    def __post_init__(self) -> None:
        if not all(t == 0 or 1e-6 <= t <= 1e6 for t in self.temperatures):
            raise InputError("a temperature must be from 1e-6 to 1e6, or 0 for the argmax")
        for experiment in self.experiments:
            session = experiment.session
            # Only in the first era can a random pattern leave the session without a change.
            given = [
                p for era, p in zip(session.training.eras, session.patterns, strict=True) if era != RANDOM
            ]
            if len(set(given)) < 2 and RANDOM not in session.training.eras[1:]:
                raise InputError(
                    f"{experiment.name}: training.eras: forgetting needs two different patterns, "
                    "whatever the seed"
                )

    def sample(self, train: CachingTrainer) -> list[Sample]:
        samples = []
        for experiment in self.experiments:
            history, era = train(experiment, keep_states=True), _first_change(experiment.patterns(train.seed))
            curves = self._curves(experiment, history)
            drops = (curves[:, :-1] - curves[:, 1:]).max(1, initial=0.0)
            learned = 2 * int(history.learned[era - 1]) + int(history.learned[era])
            samples.append(Sample(train.seed, learned, np.column_stack([curves[:, 0], curves[:, -1], drops])))
        return samples

    def report(self, samples: Sequence[list[Sample]]) -> Study:
        labels = [f"softmax, T = {t:g}" if t else "argmax" for t in self.temperatures]
        rows, curves = [], []
        for experiment, kind in zip(self.experiments, zip(*samples, strict=True), strict=True):
            seed = max(kind, key=lambda sample: sample.learned).seed
            example = self._curves(experiment, experiment.train(seed, keep_states=True))
            figures = np.transpose([sample.recall for sample in kind], (1, 2, 0))
            both = np.array([sample.learned == 3 for sample in kind])
            for label, (before, after, drop), curve in zip(labels, figures, example, strict=True):
                name = {"topology": experiment.topology, "readout": label}
                means = {"before": before.mean(), "after": after.mean()}
                fell = both & (before > after)
                sudden = mean_of(drop[fell] / (before - after)[fell]).columns("suddenness")
                rows.append({**name, **means, **mean_of(drop).columns("largest_drop"), **sudden})
                curves.append(
                    pd.DataFrame({**name, "seed": seed, "step": range(len(curve)), "recall": curve})
                )
        frame = pd.concat(curves, ignore_index=True)
        caption = (
            "Mean recall of the old pattern before and after the next era, and its largest drop in one step."
        )
        tables = {"recall": Table(pd.DataFrame(rows), caption), "curves": Table(frame)}
        notes = [
            "Recall is the mean weight that a readout gives to the old pattern's targets while the next "
            "pattern is trained. The softmax takes each output's share of the current, divided by the "
            "temperature T.",
            "A warm softmax has less to lose, so its drops are small in any case. The suddenness is the "
            "largest drop over the whole fall, in the networks that learned both patterns.",
        ]
        plot = Plot(
            "Recall of the old pattern after the first change of pattern, in the first network that "
            "learned both. If none did, it is the first that learned the old one, or else the new one.",
            0.5 + 2.2 * rows_for(len(self.experiments)),
            partial(_draw, frame),
        )
        return Study("forgetting", "Forgetting", notes, tables, {"recall": plot})

    def _curves(self, experiment: Experiment, history: History) -> Floats:
        era = _first_change(patterns := experiment.patterns(history.seed))
        rows = slice(history.first_steps[era], history.first_steps[era + 1] + 1)
        return recall(history, patterns[era - 1], self.temperatures, rows)


def _first_change(patterns: Sequence[Pattern]) -> int:
    return next(era for era, (old, new) in enumerate(pairwise(patterns), 1) if old != new)


def _draw(curves: pd.DataFrame, figure: "SubFigure") -> None:
    kinds = curves.groupby("topology", sort=False)
    for axes, (name, readouts) in zip(panels(figure, len(kinds)), kinds, strict=True):
        for n, (label, rows) in enumerate(readouts.groupby("readout", sort=False)):
            axes.plot(rows.step, rows.recall, c=COLOURS[n % len(COLOURS)], lw=1.1, label=label, alpha=0.85)
        axes.set(title=name, xlabel="steps of the new pattern", ylabel="recall", ylim=(-0.03, 1.03))
    legend_above(figure, axes)
