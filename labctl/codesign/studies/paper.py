"""All the paper's simulations in one report."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from labctl.codesign.engine.experiment import Experiment, loaded_from
from labctl.codesign.engine.study_rule import StudyRule
from labctl.codesign.studies.claims import judge
from labctl.codesign.studies.controllability import Controllability
from labctl.codesign.studies.embedding import embedding_study
from labctl.codesign.studies.ensemble import CachingTrainer, EnsembleStudy
from labctl.codesign.studies.forgetting import Forgetting
from labctl.codesign.studies.numbering import Numbering
from labctl.codesign.studies.projector import projector_study
from labctl.codesign.studies.result import Study, naming_the_rule
from labctl.codesign.studies.sensitivity import Sensitivity
from labctl.codesign.studies.trainability import Trainability
from labctl.codesign.studies.variation import Variation
from labctl.config.loading import LoadedSession
from labctl.config.units import format_quantity
from labctl.output.tables import Table
from labctl_sim.models.linear import obeys_equation_1

TOPOLOGIES = ("2x4x2", "3x3x3", "P3x3x3", "4x4x4", "4x5x4", "4x6x4", "P4x4x4")
NARROW = ("2x1x2", "4x1x4", "4x2x4", "2x4x3")  # more for the claim about the maximum capacity
CAPACITY_NETWORKS = 1000  # the paper's ensemble
_SWEPT = ("2x4x2", "3x3x3", "P4x4x4")  # The larger dense ones hardly learn, and take the longest.
_RENUMBERED = ("2x4x2", "3x3x3", "P3x3x3", "4x4x4", "P4x4x4")
_ORDER = [
    "iv",
    "trainability",
    "numbering",
    "sensitivity",
    "variation",
    "capacity",
    "projector",
    "forgetting",
    "controllability",
    "embedding",
]


class Paper:
    """Each sample is one seed's part of every study, so a report that is stopped early lacks no section."""

    def __init__(self, loaded: LoadedSession, rule: StudyRule) -> None:
        sessions = {name: loaded_from(loaded, {"network.topology": name}) for name in TOPOLOGIES}
        by_name = {name: Experiment.of(session, rule=rule) for name, session in sessions.items()}
        experiments = list(by_name.values())
        self._loaded, self._rule = loaded, rule
        # Those that need every step's states come first, so that the others reuse their trainings.
        self._ensembles: list[EnsembleStudy[Any]] = [
            Controllability(experiments),
            Forgetting(experiments),
            Trainability(experiments),
            Numbering([by_name[name] for name in _RENUMBERED]),
            Variation(experiments),
            Sensitivity([by_name[name] for name in _SWEPT]),
        ]
        self.finished = [embedding_study(experiments)]  # parts that train no network
        if obeys_equation_1(experiments[0].profile):
            self.finished.append(projector_study(experiments))

    def __getstate__(self) -> dict[str, Any]:
        return {"_ensembles": self._ensembles}  # all that a worker needs

    def sample(self, train: CachingTrainer) -> list[Any]:
        return [ensemble.sample(train) for ensemble in self._ensembles]

    def report(self, samples: Sequence[list[Any]]) -> Study:
        reports = (s.report(own) for s, own in zip(self._ensembles, zip(*samples, strict=True), strict=True))
        named = (naming_the_rule(report, self._rule) for report in reports)
        parts = {part.name: part for part in (*self.finished, *named)}
        session, claims = self._loaded.session, judge(parts)
        correction, normalization = (
            format_quantity(b.duration, "s") for b in (session.correction, session.normalization)
        )
        pulses = (
            f"The paper gives no pulse lengths. Here a correction lasts {correction}, "
            f"a normalization {normalization}"
            if self._rule.name == "learn-from-mistakes"
            else f"Its claims are about its own rule. Here the rule is {self._rule.name}"
        )
        notes = [
            f'After Barrows, Lin, Caravelli and Chialvo, "Uncontrolled learning" (arXiv 2408.05183), by '
            f"the session {self._loaded.name} on the devices {session.simulation.devices}.",
            f"{pulses}, and the read margin is {format_quantity(session.read.margin, 'A')}. The "
            "pruned networks are reconstructed from the paper's text.",
            f"Of {len(claims)} claims, {_count(claims, 'held')} and {_count(claims, 'not held')}. "
            f"{(claims.verdict == 'not tested').sum()} were not tested.",
        ]
        caption = "The paper's claims. A verdict is clear if the 95 % intervals agree with it."
        held = {"held": True, "not held": False, "not tested": None}
        values = {"claims": [{**row, "held": held[row["verdict"]]} for row in claims.to_dict("records")]}
        ordered = [parts[name] for name in _ORDER if name in parts]
        return Study(
            "paper", "The paper's simulations", notes, {"claims": Table(claims, caption)}, {}, values, ordered
        )


def _count(claims: pd.DataFrame, verdict: str) -> str:
    clear = claims.clear[claims.verdict == verdict]
    return f"{len(clear)} are {verdict} ({int(clear.sum())} clearly)"
