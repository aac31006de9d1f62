"""Co-design: studies of many simulated networks. docs/studies.md describes them."""

from labctl.codesign.circuit.effective_resistance import (
    cycle_count,
    effective_resistance,
    has_bottleneck,
    softmax_matrix,
    transfer_conductance,
    winner_matrix,
)
from labctl.codesign.circuit.loop_projector import loop_projector, source_vector, state_rates
from labctl.codesign.circuit.permutations import carried_permutations
from labctl.codesign.engine.experiment import Experiment
from labctl.codesign.engine.history import History
from labctl.codesign.engine.study_rule import scaled_rule
from labctl.codesign.engine.workers import Workers
from labctl.codesign.search.result import Found
from labctl.codesign.search.topology_search import design
from labctl.codesign.search.tuning import tune
from labctl.codesign.studies.accuracy import study_accuracy
from labctl.codesign.studies.api import (
    study_capacity,
    study_controllability,
    study_embedding,
    study_forgetting,
    study_iv,
    study_numbering,
    study_paper,
    study_projector,
    study_sensitivity,
    study_trainability,
    study_variation,
)
from labctl.codesign.studies.controllability import change_correlations
from labctl.codesign.studies.embedding import spectral_embedding
from labctl.codesign.studies.ensemble import Stopped, network_seeds
from labctl.codesign.studies.result import Study
from labctl.codesign.studies.spice import SpiceExport, export_spice

__all__ = [
    "Experiment",
    "Found",
    "History",
    "SpiceExport",
    "Stopped",
    "Study",
    "Workers",
    "carried_permutations",
    "change_correlations",
    "cycle_count",
    "design",
    "effective_resistance",
    "export_spice",
    "has_bottleneck",
    "loop_projector",
    "network_seeds",
    "scaled_rule",
    "softmax_matrix",
    "source_vector",
    "spectral_embedding",
    "state_rates",
    "study_accuracy",
    "study_capacity",
    "study_controllability",
    "study_embedding",
    "study_forgetting",
    "study_iv",
    "study_numbering",
    "study_paper",
    "study_projector",
    "study_sensitivity",
    "study_trainability",
    "study_variation",
    "transfer_conductance",
    "tune",
    "winner_matrix",
]
