"""Forgetting: sudden when the largest current wins, and gradual when the outputs are read by a softmax."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from labctl.analysis.figures import COLOURS, Plot, legend_above, panels, rows_for
from labctl.analysis.tables import Table
from labctl.codesign.effective import softmax_matrix, transfer_conductance, winner_matrix
from labctl.codesign.experiment import Experiment
from labctl.codesign.history import History
from labctl.codesign.intervals import mean_of
from labctl.codesign.study import Study
from labctl.codesign.survey import Trainer
from labctl.errors import InputError
from sim_backend.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

TEMPERATURES = (0.0, 0.02, 0.2)  # 0 is the argmax


def recall(history: History, pattern: Sequence[int], temperatures: Sequence[float], rows: slice) -> Floats:
    """[temperature, row of `history.states`]: the mean weight that the readout gives the pattern's targets."""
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
            if len(set(experiment.session.patterns)) < 2:
                raise InputError(f"{experiment.name}: training.eras: forgetting needs two different patterns")

    def sample(self, train: Trainer) -> list[Floats]:
        """[temperature, (before, after, largest drop)]"""
        curves = (self._curves(e, train(e, keep_states=True)) for e in self.experiments)
        return [np.column_stack([c[:, 0], c[:, -1], -np.diff(c).min(1, initial=0.0) + 0.0]) for c in curves]

    def report(self, samples: Sequence[list[Floats]]) -> Study:
        labels = [f"softmax, T = {t:g}" if t else "argmax" for t in self.temperatures]
        rows, curves = [], []
        for experiment, kind in zip(self.experiments, zip(*samples, strict=True), strict=True):
            example = self._curves(experiment, experiment.train(experiment.session.seed, keep_states=True))
            for label, (before, after, drop), curve in zip(
                labels, np.transpose(kind, (1, 2, 0)), example, strict=True
            ):
                name = {"topology": experiment.topology, "readout": label}
                rows.append(
                    {
                        **name,
                        "before": before.mean(),
                        "after": after.mean(),
                        **mean_of(drop).columns("largest_drop"),
                    }
                )
                curves.append(pd.DataFrame({**name, "step": range(len(curve)), "recall": curve}))
        frame = pd.concat(curves, ignore_index=True)
        caption = (
            "Mean recall of the old pattern before and after the next era, and its largest drop in one step."
        )
        tables = {"recall": Table(pd.DataFrame(rows), caption), "curves": Table(frame)}
        notes = [
            "Recall is the mean weight that a readout gives to the old pattern's targets while the next pattern is "
            "trained. The softmax takes each output's share of the current, divided by the temperature T.",
        ]
        plot = Plot(
            "Recall of the old pattern in the study's first network, from the first change of pattern.",
            0.5 + 2.2 * rows_for(len(self.experiments)),
            partial(_draw, frame),
        )
        return Study("forgetting", "Forgetting", notes, tables, {"recall": plot})

    def _curves(self, experiment: Experiment, history: History) -> Floats:
        patterns = experiment.session.patterns
        era = next(n for n, (old, new) in enumerate(pairwise(patterns), 1) if old != new)
        rows = slice(history.first_steps[era], history.first_steps[era + 1] + 1)
        return recall(history, patterns[era - 1], self.temperatures, rows)


def _draw(curves: pd.DataFrame, figure: "SubFigure") -> None:
    kinds = curves.groupby("topology", sort=False)
    for axes, (name, readouts) in zip(panels(figure, len(kinds)), kinds, strict=True):
        for n, (label, rows) in enumerate(readouts.groupby("readout", sort=False)):
            axes.plot(rows.step, rows.recall, c=COLOURS[n % len(COLOURS)], lw=1.1, label=label, alpha=0.85)
        axes.set(title=name, xlabel="steps of the new pattern", ylabel="recall", ylim=(-0.03, 1.03))
    legend_above(figure, axes)
