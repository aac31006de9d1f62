"""A study of many networks: what to take from each, and what to make of them all."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol, TypeVar

from labctl.codesign.engine.experiment import Experiment
from labctl.codesign.engine.history import History
from labctl.codesign.engine.study_rule import StudyRule
from labctl.codesign.engine.workers import Workers, check_count
from labctl.codesign.studies.result import Study, naming_the_rule

S = TypeVar("S")

MAX_NETWORKS = 1_000_000
SEED_STRIDE = 1_000_000


@dataclass
class CachingTrainer:
    """Trains the networks of one seed, each only once however many studies ask for it."""

    seed: int
    _histories: dict[Experiment, History] = field(default_factory=dict)

    def __call__(self, experiment: Experiment, keep_states: bool = False) -> History:
        known = self._histories.get(experiment)
        if known is None or (keep_states and not len(known.states)):
            known = self._histories[experiment] = experiment.train(self.seed, keep_states)
        return known


class EnsembleStudy(Protocol[S]):
    def sample(self, train: CachingTrainer) -> S:
        """Runs in a worker. It keeps only what the report needs."""

    def report(self, samples: Sequence[S]) -> Study: ...


class Stopped(KeyboardInterrupt):
    """Ctrl-C ended a study. `study` is made of the networks that were finished; None if there were none."""

    def __init__(self, study: Study | None, status: int) -> None:
        kept = "The networks that were finished are in this exception's `study`"
        super().__init__(f"the study was stopped. {kept}" if study else "the study was stopped")
        self.study, self.status = study, status


def network_seeds(seed: int, networks: int) -> list[int]:
    """The seeds of a study's networks, for training any of them again. The first is `seed` itself.

    They lie far apart, so that studies with nearby seeds share no network.
    """
    check_count("networks", networks, most=MAX_NETWORKS)
    return [(seed + n * SEED_STRIDE) % 2**63 for n in range(networks)]


def run_ensemble(
    ensemble: EnsembleStudy[S],
    label: str,
    seed: int,
    networks: int,
    workers: Workers | None,
    rule: StudyRule | None = None,
) -> Study:
    seeds, workers = network_seeds(seed, networks), workers or Workers()
    with workers.stoppable():
        samples = workers.map(partial(_sample, ensemble), seeds, label)
        study = ensemble.report(samples) if samples else None
    if study:
        study = naming_the_rule(study, rule) if rule else study
        count = f"{len(samples)} simulated network{'s' * (len(samples) > 1)} of each kind, from seed {seed}."
        if len(samples) < networks:
            count += f" The study was stopped before all {networks} were finished."
        values = {"networks": len(samples), "seed": seed, **study.values}
        study = replace(study, notes=[count, *study.notes], values=values, complete=len(samples) == networks)
    if workers.stopped_by or not study:
        raise Stopped(study, 128 + (workers.stopped_by or 2))
    return study


def _sample(ensemble: EnsembleStudy[S], seed: int) -> S:
    return ensemble.sample(CachingTrainer(seed))
