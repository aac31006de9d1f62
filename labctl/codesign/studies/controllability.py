"""Controllability: whether a correction moves the effective resistances one by one, or all together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from labctl.codesign.circuit.effective_resistance import effective_resistance, transfer_conductance
from labctl.codesign.engine.experiment import Experiment
from labctl.codesign.engine.history import History
from labctl.codesign.studies.ensemble import CachingTrainer
from labctl.codesign.studies.intervals import across_networks, mean_of
from labctl.codesign.studies.result import Study
from labctl.output.figures import Plot, panels, rows_for
from labctl.output.tables import Table
from labctl_sim.arrays import Floats
from labctl_sim.network import conductance_of

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

FEWEST_CORRECTIONS = 10  # of one kind, for a correlation
_SHOWN = 4


class Sample(NamedTuple):
    strength: Floats  # [input, output] of the correction: the mean size of its correlations
    strength_as_read: Floats
    same_output: Floats  # the mean correlation, with its sign, of the resistances that share an output
    same_input: Floats
    resistance_ohm: Floats  # [before training and after each era, input, output]


def change_correlations(history: History, as_read: bool = False) -> dict[tuple[int, int], Floats]:
    """For each correction (input, output): how the changes that it made to the resistances correlate.

    Rows and columns are the (input, output) pairs in order. One that never changed is NaN. A change is that
    of the whole step, with the normalization. The commonest correction comes first.
    With `as_read`, the resistances are the reciprocals of the transfer conductances.
    """
    graph, steps = history.network.topology, history.steps
    corrected = np.flatnonzero(steps["corrected_output"] >= 0)
    if not len(corrected):
        return {}
    moments, where = np.unique([corrected, corrected + 1], return_inverse=True)
    siemens = history.conductance_s[moments]
    with np.errstate(divide="ignore"):
        ohms = 1 / transfer_conductance(graph, siemens) if as_read else effective_resistance(graph, siemens)
    ohms = ohms.reshape(len(moments), -1)
    ohms[np.isinf(ohms)] = np.nan
    changes, found = np.subtract(*ohms[where.reshape(2, -1)[::-1]]), {}
    kinds = steps["input"][corrected] * graph.outputs + steps["corrected_output"][corrected]
    counts = np.bincount(kinds)
    for kind in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= FEWEST_CORRECTIONS)]:
        centred = changes[kinds == kind] - changes[kinds == kind].mean(0)
        size = np.linalg.norm(centred, axis=0)
        unit = centred / np.where(size > 1e-9 * ohms[0], size, np.nan)  # Less is rounding.
        found[divmod(int(kind), graph.outputs)] = unit.T @ unit
    return found


@dataclass(frozen=True)
class Controllability:
    experiments: Sequence[Experiment]

    def sample(self, train: CachingTrainer) -> list[Sample]:
        return [_sample(train(experiment, keep_states=True)) for experiment in self.experiments]

    def report(self, samples: Sequence[list[Sample]]) -> Study:
        summary, by_correction, resistances, examples = [], [], [], {}
        for experiment, kind in zip(self.experiments, zip(*samples, strict=True), strict=True):
            name = experiment.topology
            strength, *others, ohms = (np.array(column) for column in zip(*kind, strict=True))
            by_network, read_by_network, same_output, same_input = (
                across_networks(np.nanmean, s.reshape(len(s), -1).T) for s in (strength, *others)
            )
            medians = np.median(ohms, axis=0)
            summary.append(
                {
                    "topology": name,
                    "networks": np.isfinite(by_network).sum(),
                    **mean_of(by_network).columns("correlation"),
                    **mean_of(read_by_network).columns("as_read"),
                    **mean_of(same_output).columns("same_output"),
                    **mean_of(same_input).columns("same_input"),
                    "start_ohm": np.median(ohms[:, 0]),
                    "end_ohm": np.median(ohms[:, -1]),
                }
            )
            for i, o in np.ndindex(strength.shape[1:]):
                row = {
                    "topology": name,
                    "input": i,
                    "output": o,
                    "networks": np.isfinite(strength[:, i, o]).sum(),
                }
                by_correction.append({**row, **mean_of(strength[:, i, o]).columns("correlation")})
            resistances += [(name, *place, value) for place, value in np.ndenumerate(medians)]
            history = experiment.train(experiment.session.seed, keep_states=True)
            examples[name] = change_correlations(history), medians[-1], int(history.learned.sum())
        return _study(summary, by_correction, resistances, examples)


def _sample(history: History) -> Sample:
    siemens = conductance_of(history.network.devices, history.era_states)
    ohms = effective_resistance(history.network.topology, siemens)
    strengths, pairs = np.full((4, *ohms.shape[1:]), np.nan), np.triu_indices(ohms[0].size, 1)
    inputs, outputs = np.divmod(pairs, ohms.shape[2])
    sharing = outputs[0] == outputs[1], inputs[0] == inputs[1]
    for strength, as_read in zip(strengths, (False, True), strict=False):
        for correction, matrix in change_correlations(history, as_read).items():
            sizes = abs(matrix[pairs])
            if len(sizes := sizes[np.isfinite(sizes)]):
                strength[correction] = sizes.mean()
            for means, chosen in zip(strengths[2:], sharing, strict=True):
                shared = matrix[pairs][chosen]
                if not as_read and len(shared := shared[np.isfinite(shared)]):
                    means[correction] = shared.mean()
    return Sample(strengths[0], strengths[1], strengths[2], strengths[3], ohms)


def _study(
    summary: list[Any], by_correction: list[Any], resistances: list[Any], examples: dict[str, Any]
) -> Study:
    columns = ["topology", "eras_done", "input", "output", "median_ohm"]
    caption = "Mean size of the correlations (95 % interval); median resistance before and after training."
    tables = {
        "correlation": Table(pd.DataFrame(summary), caption),
        "corrections": Table(pd.DataFrame(by_correction)),
        "resistances": Table(pd.DataFrame(resistances, columns=columns)),
    }
    notes = [
        "The effective resistance of an input and an output is that between the two while all other "
        f"terminals float. For each correction that a network received at least {FEWEST_CORRECTIONS} times, "
        "the changes of these resistances are correlated pair by pair. The mean size of the correlations "
        "is 0 if each resistance moves on its own, and 1 if all move together.",
        "As read is the same measure for the resistances that a read finds, with the other terminals at 0 V. "
        "Same output is the mean correlation, with its sign, of the resistances that share an output, and "
        "same input likewise.",
    ]
    plots = {
        "correlations": Plot(
            "Correlations of the changes in the study's first network, for its commonest corrections. Rows "
            "and columns are the resistances in order: input 0 to each output, then input 1, and so on.",
            0.3 + 2.1 * len(examples),
            partial(_draw_correlations, examples),
        ),
        "resistances": Plot(
            "The median effective resistances after training.",
            0.3 + 2.2 * rows_for(len(examples)),
            partial(_draw_resistances, examples),
        ),
    }
    matrices = {
        name: [
            {"input": i, "output": o, "correlations": matrix} for (i, o), matrix in list(found.items())[:16]
        ]
        for name, (found, _, _) in examples.items()
    }
    return Study("controllability", "Controllability", notes, tables, plots, {"first_network": matrices})


def _draw_correlations(examples: dict[str, Any], figure: "SubFigure") -> None:
    grid, image = figure.subplots(len(examples), _SHOWN, squeeze=False), None
    for row, (name, (found, ohms, learned)) in zip(grid, examples.items(), strict=True):
        inputs, outputs = ohms.shape
        ticks = range(0, inputs * outputs, outputs * -(-inputs // 4))
        labels = [f"{tick // outputs},0" for tick in ticks]
        for axes, (i, o) in zip(row, sorted(list(found)[:_SHOWN]), strict=False):
            image = axes.imshow(found[i, o], cmap="RdBu_r", vmin=-1, vmax=1)
            axes.set(
                title=f"correction {i} to {o}",
                xticks=ticks,
                xticklabels=labels,
                yticks=ticks,
                yticklabels=labels,
            )
        for axes in row[len(found) :]:
            axes.text(
                0.5, 0.5, "no other correction\ncame often enough", ha="center", va="center", color="grey"
            )
            axes.set(xticks=[], yticks=[], frame_on=False)
        row[0].set_ylabel(f"{name}\neras learned: {learned}")
    if image:
        figure.colorbar(image, ax=grid, label="correlation", shrink=min(1, 2 / len(examples)))


def _draw_resistances(examples: dict[str, Any], figure: "SubFigure") -> None:
    for axes, (name, (_, ohms, _)) in zip(panels(figure, len(examples)), examples.items(), strict=True):
        bar = axes.inset_axes((1.05, 0, 0.06, 1))
        figure.colorbar(axes.imshow(ohms / 1e3), cax=bar)
        axes.set(title=f"{name} (kOhm)", xlabel="output", ylabel="input")
        axes.locator_params(integer=True, nbins=4)
