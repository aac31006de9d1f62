"""How well a session trains, as the searches and their reports count it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from labctl.codesign.engine.experiment import Experiment
from labctl.codesign.studies.ensemble import SEED_STRIDE, network_seeds
from labctl.codesign.studies.intervals import median_of, share_of
from labctl.procedures.training.patterns import Pattern

_SEARCH_TOLERANCE = 1e-3  # of x, per integration step
_CORRECTIONS_WEIGHT = 0.03  # ten times the corrections weigh as much as 7 % more failures


class Trial(NamedTuple):
    """What one network made of a session."""

    learned: float  # the share of its eras
    corrections: int
    bench_time_s: float  # in reads and biases

    @property
    def loss(self) -> float:
        """Eras that a failure did learn count for half, which gives a search a slope where none succeeds."""
        failure = 0.0 if self.learned == 1 else 1 - self.learned / 2
        return failure + _CORRECTIONS_WEIGHT * math.log1p(self.corrections)


def trial(experiment: Experiment, seed: int, patterns: Sequence[Pattern] | None = None) -> Trial:
    history = experiment.train(seed, patterns=patterns)
    return Trial(float(history.learned.mean()), history.corrections, history.bench_time_s)


def with_search_tolerance(experiment: Experiment) -> Experiment:
    """Several times as fast, and close enough to rank candidates. No reported figure comes from it."""
    return replace(experiment, tolerance=_SEARCH_TOLERANCE)


def mean_loss(trials: Sequence[Trial]) -> float:
    return float(np.mean([one.loss for one in trials]))


def search_seeds(seed: int, networks: int) -> list[int]:
    """They lie half-way between those of `network_seeds`, which are left for the report."""
    return network_seeds(seed + SEED_STRIDE // 2, networks)


def summary(trials: Sequence[Trial]) -> dict[str, Any]:
    """A table's row. `learned` is the share of networks that learned every era, and `eras` that of the eras.

    The plain medians are over all networks, and so grow with the eras' length wherever networks fail.
    """
    learners = [one for one in trials if one.learned == 1]
    return {
        **share_of([one.learned == 1 for one in trials]).columns("learned"),
        "median_corrections": float(np.median([one.corrections for one in trials])),
        "median_bench_time_s": float(np.median([one.bench_time_s for one in trials])),
        **share_of([one.learned for one in trials]).columns("eras"),
        **median_of([one.corrections for one in learners]).columns("learners_corrections"),
        **median_of([one.bench_time_s for one in learners]).columns("learners_bench_time_s"),
    }
