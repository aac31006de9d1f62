"""How many networks learn, beside the same networks untrained."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from labctl.codesign.engine.experiment import Experiment
from labctl.codesign.engine.history import History
from labctl.codesign.studies.ensemble import CachingTrainer
from labctl.codesign.studies.intervals import across_networks, share_of
from labctl.codesign.studies.result import Study
from labctl.codesign.studies.trainability_plots import trainability_plots
from labctl.output.tables import Table
from labctl_sim.arrays import Flags, Floats


class Outcome(NamedTuple):
    """Of one network or, stacked along a first axis, of many."""

    seed: Any
    corrections: Any
    learned: Flags  # per era
    control_learned: Flags
    error: Floats  # [era, epoch]
    control_error: Floats
    power_w: Floats
    states: Floats  # [before training and after each era, device]


@dataclass(frozen=True)
class Trainability:
    experiments: Sequence[Experiment]

    def sample(self, train: CachingTrainer) -> list[Outcome]:
        return [_outcome(e, train(e), train(e.control)) for e in self.experiments]

    def report(self, samples: Sequence[list[Outcome]]) -> Study:
        stacks = [Outcome(*map(np.array, zip(*kind, strict=True))) for kind in zip(*samples, strict=True)]
        frames = [
            pd.DataFrame(
                {"topology": e.topology, **row}
                for e, stack in zip(self.experiments, stacks, strict=True)
                for row in rows(e, stack)
            )
            for rows in (_success, _eras, _curves, _states, _networks)
        ]
        success, eras, curves, states, networks = frames
        tables = {
            "success": Table(
                success,
                "Networks that learned at least so many eras, and the same ones untrained (95 % intervals).",
                ("learned", "control"),
            ),
            "eras": Table(
                eras,
                "Each era: networks that learned it, the median power of its first and last epoch, and the "
                "networks whose power fell.",
                ("learned", "control", "fell"),
            ),
            "curves": Table(curves),
            "states": Table(states),
            "networks": Table(networks),
        }
        first = success[success.topology == self.experiments[0].topology]
        values = {
            "topology": self.experiments[0].topology,
            "learned_at_least": first.learned.to_numpy(),
            "control_at_least": first.control.to_numpy(),
            "learned_ci95": first[["learned_low", "learned_high"]].to_numpy(),
            "control_ci95": first[["control_low", "control_high"]].to_numpy(),
            "median_corrections": np.median(stacks[0].corrections),
        }
        medians = (
            f"{np.median(s.corrections):g} ({e.topology})"
            for e, s in zip(self.experiments, stacks, strict=True)
        )
        notes = [
            "An era is learned if every mapping reads correctly at its end. The control gets the same "
            "reads and no biases.",
            f"Median corrections: {', '.join(medians)}.",
        ]
        plots = trainability_plots(self.experiments, success, curves, states)
        return Study("trainability", "Trainability", notes, tables, plots, values)


def _outcome(experiment: Experiment, trained: History, control: History) -> Outcome:
    lengths = experiment.session.training.steps_per_era, experiment.session.training.steps_per_epoch
    return Outcome(
        seed=trained.seed,
        corrections=trained.corrections,
        learned=trained.learned,
        control_learned=control.learned,
        error=trained.by_epoch(trained.steps["mistake"], *lengths),
        control_error=control.by_epoch(control.steps["mistake"], *lengths),
        power_w=trained.by_epoch(trained.power_w, *lengths),
        states=trained.era_states,
    )


def _success(experiment: Experiment, o: Outcome) -> Iterator[dict[str, Any]]:
    for eras in range(1, o.learned.shape[1] + 1):
        trained, control = share_of(o.learned.sum(1) >= eras), share_of(o.control_learned.sum(1) >= eras)
        yield {"eras": eras, **trained.columns("learned"), **control.columns("control")}


def _eras(experiment: Experiment, o: Outcome) -> Iterator[dict[str, Any]]:
    for era, power_w in enumerate(o.power_w.swapaxes(0, 1)):
        first, last = power_w[:, 0], power_w[np.arange(len(power_w)), np.isfinite(power_w).sum(1) - 1]
        yield {
            "era": era,
            "learned": o.learned[:, era].mean(),
            "control": o.control_learned[:, era].mean(),
            "first_power_w": float(across_networks(np.nanmedian, first)),
            "last_power_w": float(across_networks(np.nanmedian, last)),
            **share_of(last < first).columns("fell"),
        }


def _curves(experiment: Experiment, o: Outcome) -> Iterator[dict[str, Any]]:
    quartiles = across_networks(np.nanpercentile, o.power_w, (25, 50, 75))
    columns = {
        "error": across_networks(np.nanmean, o.error),
        "error_sd": across_networks(np.nanstd, o.error),
        "control_error": across_networks(np.nanmean, o.control_error),
        "power_w": across_networks(np.nanmean, o.power_w),
        **dict(zip(("power_q1_w", "power_median_w", "power_q3_w"), quartiles, strict=True)),
    }
    for era, epoch in np.ndindex(o.error.shape[1:]):
        place = {"era": era, "epoch": era * o.error.shape[2] + epoch}
        yield {**place, **{name: values[era, epoch] for name, values in columns.items()}}


def _states(experiment: Experiment, o: Outcome) -> Iterator[dict[str, Any]]:
    for done, states in enumerate(o.states.swapaxes(0, 1)):
        learners = states[o.learned[:, done - 1]] if done else states
        means = states.mean(0), across_networks(np.nanmean, learners)
        for (a, b), everyone, learned in zip(experiment.graph.edges, *means, strict=True):
            row = {"eras_done": done, "from": a, "to": b, "mean_x": everyone}
            yield {**row, "learners_mean_x": learned, "learners": len(learners)}


def _networks(experiment: Experiment, o: Outcome) -> Iterator[dict[str, Any]]:
    columns = o.seed, o.learned.sum(1), o.control_learned.sum(1), o.corrections
    for row in zip(*columns, strict=True):
        yield dict(zip(("seed", "eras_learned", "control_eras_learned", "corrections"), row, strict=True))
