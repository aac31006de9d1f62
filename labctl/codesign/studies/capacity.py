"""Capacity: how many mappings with distinct outputs a network can hold, as the rank of its winner matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from labctl.codesign.circuit.effective_resistance import (
    cycle_count,
    has_bottleneck,
    transfer_conductance,
    winner_matrix,
)
from labctl.codesign.circuit.max_capacity import best_conductances
from labctl.codesign.studies.ensemble import CachingTrainer
from labctl.codesign.studies.intervals import mean_of, share_of
from labctl.codesign.studies.result import Study
from labctl.codesign.studies.trainability_plots import draw_estimates
from labctl.output.figures import COLOURS, GREY, Plot, legend_above
from labctl.output.tables import Table
from labctl_sim.arrays import Ints
from labctl_sim.devices import Devices, Profile
from labctl_sim.network import conductance_of
from labctl_sim.topology import Topology

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure


@dataclass(frozen=True)
class Capacity:
    topologies: Mapping[str, Topology]
    profile: Profile
    seed: int

    def sample(self, train: CachingTrainer) -> list[int]:
        ranks = []
        for graph in self.topologies.values():
            devices = self.profile.draw(len(graph.edges), train.seed)
            transfer = transfer_conductance(graph, conductance_of(devices, devices.x0))
            ranks.append(int(np.linalg.matrix_rank(winner_matrix(transfer))))
        return ranks

    def report(self, samples: Sequence[list[int]]) -> Study:
        kinds = list(zip(self.topologies, np.transpose(samples), strict=True))
        rows = [self._row(name, ranks) for name, ranks in kinds]
        counts = [
            (name, *pair) for name, ranks in kinds for pair in zip(*np.unique_counts(ranks), strict=True)
        ]
        frame, first = pd.DataFrame(rows), rows[0]
        tables = {
            "capacity": Table(frame, "Capacity, with 95 % intervals.", ("at_maximum",)),
            "ranks": Table(pd.DataFrame(counts, columns=["topology", "rank", "networks"])),
        }
        notes = [
            "The ensemble capacity is the mean rank of the winner matrix over untrained networks, and the "
            "best random is the highest among them: that is the paper's maximum capacity. The maximum here "
            "is the highest that an optimiser finds when it may set each device to any state, and at maximum "
            "is the share of the random networks that reach it. A network has a bottleneck if it has fewer "
            "cycles than min(inputs, outputs).",
        ]
        headline = "topology", "maximum", "best_random", "at_maximum", "ensemble", "cycles", "bottleneck"
        values = {name: first[name] for name in headline}
        values["ci95"] = [first["ensemble_low"], first["ensemble_high"]]
        pruned = np.array([graph.pruned for graph in self.topologies.values()])
        plot = Plot("Maximum and ensemble capacity, with 95 % intervals.", 3.3, partial(_draw, frame, pruned))
        return Study("capacity", "Capacity", notes, tables, {"capacity": plot}, values)

    def _row(self, name: str, ranks: Ints) -> dict[str, Any]:
        graph, middles = (
            self.topologies[name],
            {key: sum(span) / 2 for key, span in self.profile.ranges.items()},
        )
        typical = Devices.of(self.profile.model, len(graph.edges), middles)
        off_s, on_s = (conductance_of(typical, np.full(len(graph.edges), x)) for x in (0.0, 1.0))
        maximum = max(best_conductances(graph, off_s, on_s, self.seed)[0], int(ranks.max()))
        return {
            "topology": name,
            "devices": len(graph.edges),
            "cycles": cycle_count(graph),
            "bottleneck": has_bottleneck(graph),
            "maximum": maximum,
            "best_random": int(ranks.max()),
            **mean_of(ranks).columns("ensemble"),
            **share_of(ranks == maximum).columns("at_maximum"),
        }


def _draw(frame: pd.DataFrame, pruned: Any, figure: "SubFigure") -> None:
    most, ensemble = figure.subplots(1, 2)
    for chosen, label, colour in ((~pruned, "dense", COLOURS[0]), (pruned, "pruned", COLOURS[1])):
        if chosen.any():
            most.bar(
                frame.index[chosen], frame.maximum[chosen], 0.6, color=colour, label=f"{label}, optimised"
            )
            draw_estimates(ensemble, frame.index[chosen], frame[chosen], "ensemble", 1, c=colour)
    most.plot(frame.index, frame.best_random, "D", c=GREY, mec="white", label="best random network")
    most.locator_params(axis="y", integer=True)
    ensemble.set_ylim(0.9, max(2, 1.1 * frame.ensemble.max(), 1.02 * frame.ensemble_high.fillna(0).max()))
    ensemble.grid(axis="y", alpha=0.3)
    for axes, label in ((most, "maximum capacity"), (ensemble, "ensemble capacity")):
        axes.set_xticks(frame.index, frame.topology, rotation=45 if len(frame) > 6 else 0)
        axes.set(ylabel=label, xlim=(-0.8, len(frame) - 0.2))
    legend_above(figure, most)
