"""Co-design: studies of many simulated networks. docs/studies.md describes them."""

from labctl.codesign.controllability import change_correlations
from labctl.codesign.designing import design
from labctl.codesign.effective import (
    cycle_count,
    effective_resistance,
    has_bottleneck,
    softmax_matrix,
    transfer_conductance,
    winner_matrix,
)
from labctl.codesign.embedding import spectral_embedding
from labctl.codesign.experiment import Experiment
from labctl.codesign.history import History
from labctl.codesign.projector import loop_projector, source_vector, state_rates
from labctl.codesign.searching import Found
from labctl.codesign.spice import SpiceExport, export_spice
from labctl.codesign.studies import (
    study_capacity,
    study_controllability,
    study_embedding,
    study_forgetting,
    study_iv,
    study_paper,
    study_projector,
    study_sensitivity,
    study_trainability,
    study_variation,
)
from labctl.codesign.study import Study
from labctl.codesign.survey import Stopped, network_seeds
from labctl.codesign.tuning import tune
from labctl.codesign.workers import Workers

__all__ = [
    "Experiment",
    "Found",
    "History",
    "SpiceExport",
    "Stopped",
    "Study",
    "Workers",
    "change_correlations",
    "cycle_count",
    "design",
    "effective_resistance",
    "export_spice",
    "has_bottleneck",
    "loop_projector",
    "network_seeds",
    "softmax_matrix",
    "source_vector",
    "spectral_embedding",
    "state_rates",
    "study_capacity",
    "study_controllability",
    "study_embedding",
    "study_forgetting",
    "study_iv",
    "study_paper",
    "study_projector",
    "study_sensitivity",
    "study_trainability",
    "study_variation",
    "transfer_conductance",
    "tune",
    "winner_matrix",
]
