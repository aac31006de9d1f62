"""Success when each network numbers its outputs at random.

A pruned wiring favours some mappings. Whether those are a session's patterns is an accident of numbering.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from labctl.codesign.circuit.permutations import carried_permutations
from labctl.codesign.engine.experiment import Experiment, TableRule, session_for
from labctl.codesign.engine.random_places import for_every_target
from labctl.codesign.studies.ensemble import CachingTrainer
from labctl.codesign.studies.intervals import mean_of, share_of
from labctl.codesign.studies.result import Study
from labctl.codesign.studies.trainability_plots import draw_estimates
from labctl.output.figures import COLOURS, GREY, Plot, legend_above
from labctl.output.tables import Table
from labctl.procedures.training.patterns import every_mapping
from labctl_sim.seeds import stream

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_SHARES = ("as_numbered", "learned", "untrained", "all_eras")


class Sample(NamedTuple):
    """The first three are shares of the eras."""

    as_numbered: float
    learned: float
    untrained: float
    error: float
    numbering: str


def for_any_pattern(experiment: Experiment) -> Experiment:
    """Its `train` takes any patterns, even those that the wiring cannot carry."""
    session, graph = experiment.session, experiment.graph
    loaded = replace(experiment.loaded, session=session_for(session, session.seed, every_mapping(graph)))
    rule = experiment.rule
    if isinstance(rule.source, TableRule):  # A lab's pure rule is kept as a table of the session's targets.
        rule = replace(rule, source=TableRule(for_every_target(experiment.table, graph)))
    return Experiment.of(loaded, rule=rule)


class Numbering:
    def __init__(self, experiments: Sequence[Experiment]) -> None:
        self._pairs = [(experiment, for_any_pattern(experiment)) for experiment in experiments]

    def sample(self, train: CachingTrainer) -> list[Sample]:
        samples = []
        for written, free in self._pairs:
            numbers = stream(train.seed, "numbering").permutation(written.graph.outputs).tolist()
            own = session_for(written.session, train.seed).patterns
            patterns = [tuple(numbers[target] for target in pattern) for pattern in own]
            trained, untrained = (one.train(train.seed, patterns=patterns) for one in (free, free.control))
            shares = (float(history.learned.mean()) for history in (train(written), trained, untrained))
            error = float(trained.steps["mistake"].mean())
            samples.append(Sample._make([*shares, error, " ".join(map(str, numbers))]))
        return samples

    def report(self, samples: Sequence[list[Sample]]) -> Study:
        rows, each = [], []
        for (experiment, _), kind in zip(self._pairs, zip(*samples, strict=True), strict=True):
            name, networks = {"topology": experiment.topology}, pd.DataFrame(kind)
            rows.append(
                {
                    **name,
                    "permutations": str(carried_permutations(experiment.graph)),
                    **share_of(networks.as_numbered > 0).columns("as_numbered"),
                    **_row(networks),
                }
            )
            each += [
                {**name, "numbering": numbering, "networks": len(some), **_row(some)}
                for numbering, some in networks.groupby("numbering")
            ]
        frame = pd.DataFrame(rows)
        caption = (
            "Networks that passed at least one era as the outputs are numbered. Then, with random "
            "numberings: those trained, those untrained, those that learned all eras, and the mean error "
            "rate (95 % intervals)."
        )
        notes = [
            f"The device profile is {self._pairs[0][0].session.simulation.devices}. Each network numbers its "
            "outputs at random, once for all its eras. Permutations is the most that the wiring can carry.",
        ]
        tables = {"success": Table(frame, caption, _SHARES), "numberings": Table(pd.DataFrame(each))}
        plot = Plot("Networks that passed at least one era, with 95 % intervals.", 3.2, partial(_draw, frame))
        return Study("numbering", "Numberings of the outputs", notes, tables, {"success": plot}, rows[0])


def _row(networks: pd.DataFrame) -> dict[str, Any]:
    return {
        **share_of(networks.learned > 0).columns("learned"),
        **share_of(networks.untrained > 0).columns("untrained"),
        **share_of(networks.learned == 1).columns("all_eras"),
        **mean_of(networks.error).columns("error"),
    }


def _draw(frame: pd.DataFrame, figure: "SubFigure") -> None:
    axes, places = figure.subplots(), np.arange(len(frame))
    for shift, column, colour, marker, label in (
        (-0.15, "as_numbered", COLOURS[1], "D", "as numbered"),
        (0.0, "learned", COLOURS[0], "o", "random numberings"),
        (0.15, "untrained", GREY, "x", "random numberings, untrained"),
    ):
        draw_estimates(axes, places + shift, frame, column, 100, c=colour, marker=marker, label=label)
    axes.set_xticks(places, frame.topology)
    axes.set(ylabel="networks (%)", ylim=(-4, 104), xlim=(-0.5, len(frame) - 0.5))
    axes.grid(axis="y", alpha=0.3)
    legend_above(figure, axes)
