"""How many networks learn, beside the same networks untrained and with their pulses at random places."""

from collections.abc import Container, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from labctl.codesign.circuit.permutations import carried_permutations
from labctl.codesign.engine.experiment import Experiment
from labctl.codesign.studies.ensemble import CachingTrainer
from labctl.codesign.studies.result import Study
from labctl.codesign.studies.trainability_plots import trainability_plots
from labctl.codesign.studies.trainability_tables import ROWS, Outcome, outcome_of
from labctl.output.tables import Table

_SHARES = ("learned", "control", "untrained", "random_places", "known_at_start", "relearned", "fell")
# Caption, and the columns that go only to files. `control` is `untrained`, even where it cannot pass.
_SHOWN = {
    "success": (
        "Networks that passed at least so many eras (95 % intervals). A dash: that takes two different "
        "patterns, which no untrained network can hold.",
        ("control",),
    ),
    "eras": (
        "Networks that passed each era, and the trained ones that knew its pattern at its start.",
        ("control", "first_power_w", "last_power_w", "fell", "fell_in_failures", "fell_tenfold", "relearned"),
    ),
    "effort": (
        "The networks that learned every era, with their median corrections and bench time, and the same "
        "at random places.",
        (),
    ),
}


class Trainability:
    """`shuffled` has the seeds of the networks that are also run at random places. None is all of them."""

    def __init__(self, experiments: Sequence[Experiment], shuffled: Container[int] | None = None) -> None:
        self.experiments, self._shuffled = experiments, shuffled
        self._arms = [(e, e.control, e.random_places) for e in experiments]  # made once, not in each worker

    def sample(self, train: CachingTrainer) -> list[Outcome]:
        shuffled = self._shuffled is None or train.seed in self._shuffled
        return [
            outcome_of(trained, train(trained), train(control), train(random) if shuffled else None)
            for trained, control, random in self._arms
        ]

    def report(self, samples: Sequence[list[Outcome]]) -> Study:
        stacks = [Outcome(*map(np.array, zip(*kind, strict=True))) for kind in zip(*samples, strict=True)]
        frames = {
            name: pd.DataFrame(
                {"topology": e.topology, **row}
                for e, stack in zip(self.experiments, stacks, strict=True)
                for row in rows(e, stack)
            )
            for name, rows in ROWS.items()
        }
        tables = {name: Table(frame) for name, frame in frames.items()}
        for name, (caption, unshown) in _SHOWN.items():
            tables[name] = Table(frames[name], caption, _SHARES, unshown)
        first, shuffled = self.experiments[0], int(stacks[0].shuffled.sum())
        capped = f" That is slow, so only {shuffled} of the networks got it; --random-places sets how many."
        notes = [
            f"The figures hold for the device profile {first.session.simulation.devices} and for the "
            "session's patterns. An era is passed if every mapping reads correctly at its end.",
            "Untrained: the same reads and no biases. Random places: the rule's pulses after every mistake, "
            "at terminals that are shuffled each time." + capped * (shuffled < len(samples)),
            *(note for e, stack in zip(self.experiments, stacks, strict=True) for note in _warned(e, stack)),
            *(
                f"{e.topology} is pruned, so its wiring may suit these patterns. It can carry at most "
                f"{carried_permutations(e.graph)} permutations; `labctl study numbering` averages that out."
                for e in self.experiments
                if e.graph.pruned and not e.session.training.draws_patterns
            ),
            *(
                f"Each network of {e.topology} draws its own random patterns. The wiring can carry at most "
                f"{carried_permutations(e.graph)} permutations, and any other counts as a failure."
                for e in self.experiments
                if e.session.training.draws_patterns
            ),
        ]
        values = _headline(first, frames) | {
            "median_corrections": np.median(stacks[0].corrections),
            "median_bench_time_s": np.median(stacks[0].bench_time_s),
            "random_places_networks": shuffled,
            "warned": np.count_nonzero(stacks[0].warning),
            "given_up": np.count_nonzero(stacks[0].gave_up),
        }
        plots = trainability_plots(self.experiments, frames)
        return Study("trainability", "Trainability", notes, tables, plots, values)


def _warned(experiment: Experiment, o: Outcome) -> Iterator[str]:
    if len(warned := np.flatnonzero(o.warning)):
        yield (
            f"On {experiment.topology}, the rule warned of {len(warned)} of the networks. Its first warning, "
            f"for seed {o.seed[warned[0]]}: {o.warning[warned[0]]}."
        )
    if given_up := np.count_nonzero(o.gave_up):
        yield f"It gave up on {given_up}. They fail the remaining eras, and the curves go on without them."


def _headline(first: Experiment, frames: dict[str, pd.DataFrame]) -> dict[str, Any]:
    success, eras, effort = (
        frames[name][frames[name].topology == first.topology] for name in ("success", "eras", "effort")
    )
    values: dict[str, Any] = {"topology": first.topology, "profile": first.session.simulation.devices}
    for name in ("learned", "control", "random_places"):
        ends = [f"{name}_low", f"{name}_high"]
        values[f"{name}_at_least"] = success[name].to_numpy()
        values[f"{name}_ci95"] = success[ends].to_numpy()
        values[f"{name}_by_era"] = eras[name].to_numpy()
        values[f"{name}_by_era_ci95"] = eras[ends].to_numpy()
    return values | {
        "control_can_pass": success.untrained.notna().tolist(),
        "learners": effort.learners.iloc[0],
        "learners_median_corrections": effort.corrections.iloc[0],
        "learners_median_bench_time_s": effort.bench_time_s.iloc[0],
    }
