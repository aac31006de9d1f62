"""The studies as functions. Each takes a session as `labctl.run` does, and returns a Study.

`topologies` repeats a study for each, in place of the session's network. `rule` replaces the session's, in
any form that `labctl.run` takes. Ctrl-C raises `Stopped`.
"""

from collections.abc import Sequence
from typing import Any

from labctl.codesign.engine.experiment import (
    Experiment,
    Overrides,
    Source,
    loaded_from,
    network_name,
    with_rule,
)
from labctl.codesign.engine.workers import Workers, check_count
from labctl.codesign.studies import paper
from labctl.codesign.studies.capacity import Capacity
from labctl.codesign.studies.controllability import Controllability
from labctl.codesign.studies.embedding import embedding_study
from labctl.codesign.studies.ensemble import EnsembleStudy, Stopped, network_seeds, run_ensemble
from labctl.codesign.studies.forgetting import TEMPERATURES, Forgetting
from labctl.codesign.studies.iv_curves import iv_study
from labctl.codesign.studies.numbering import Numbering
from labctl.codesign.studies.projector import projector_study
from labctl.codesign.studies.result import Study
from labctl.codesign.studies.sensitivity import Sensitivity
from labctl.codesign.studies.trainability import Trainability
from labctl.codesign.studies.variation import Variation
from labctl.config.loading import LoadedSession
from labctl.config.profile import find_profile
from labctl.errors import InputError
from labctl.procedures.training.rules.base import RuleSource
from labctl_sim.topology import Topology, TopologyError

SESSION = "paper-sim"
NETWORKS, RANDOM_PLACES = 200, 50
IV_PROFILES = ("linear", "yakopcic-sim", "datasheet")

_MAX_DEVICES = 512  # where a study holds matrices of device by device, or pair by pair
_MAX_VALUES = 50_000_000  # where it holds the circuit's matrix for every step


def study_trainability(
    session: Source = SESSION,
    networks: int = NETWORKS,
    *,
    topologies: Sequence[str] = (),
    seed: int | None = None,
    overrides: Overrides = None,
    rule: RuleSource | None = None,
    workers: Workers | None = None,
    random_places: int = RANDOM_PLACES,
) -> Study:
    """Success beside the two controls, and error, power and device states.

    Only the first `random_places` networks get that control, which can take many times as long as the rest.
    """
    check_count("random places", random_places, least=0)
    experiments = [Experiment.of(one, rule=rule) for one in _sessions(session, topologies, seed, overrides)]
    shuffled = set(network_seeds(experiments[0].session.seed, networks)[:random_places])
    return _train(Trainability(experiments, shuffled), "trainability", experiments[0], networks, workers)


def study_numbering(
    session: Source = SESSION,
    networks: int = NETWORKS,
    *,
    topologies: Sequence[str] = (),
    seed: int | None = None,
    overrides: Overrides = None,
    rule: RuleSource | None = None,
    workers: Workers | None = None,
) -> Study:
    """Success averaged over the numberings of the outputs, so that no wiring suits the patterns by luck."""
    experiments = [Experiment.of(one, rule=rule) for one in _sessions(session, topologies, seed, overrides)]
    return _train(Numbering(experiments), "numbering", experiments[0], networks, workers)


def study_variation(
    session: Source = SESSION,
    networks: int = NETWORKS,
    *,
    topologies: Sequence[str] = (),
    seed: int | None = None,
    overrides: Overrides = None,
    rule: RuleSource | None = None,
    workers: Workers | None = None,
) -> Study:
    """Success with and without variation in beta and x0."""
    experiments = [Experiment.of(one, rule=rule) for one in _sessions(session, topologies, seed, overrides)]
    return _train(Variation(experiments), "variation", experiments[0], networks, workers)


def study_sensitivity(
    session: Source = SESSION,
    networks: int = NETWORKS,
    *,
    topologies: Sequence[str] = (),
    seed: int | None = None,
    overrides: Overrides = None,
    rule: RuleSource | None = None,
    workers: Workers | None = None,
) -> Study:
    """Success with other pulse lengths and read margins."""
    experiments = [Experiment.of(one, rule=rule) for one in _sessions(session, topologies, seed, overrides)]
    return _train(Sensitivity(experiments), "sensitivity", experiments[0], networks, workers)


def study_controllability(
    session: Source = SESSION,
    networks: int = NETWORKS,
    *,
    topologies: Sequence[str] = (),
    seed: int | None = None,
    overrides: Overrides = None,
    rule: RuleSource | None = None,
    workers: Workers | None = None,
) -> Study:
    """Effective resistances, and the correlations of their changes under each correction."""
    experiments = _small_experiments(session, topologies, seed, overrides, every_step=True, rule=rule)
    return _train(Controllability(experiments), "controllability", experiments[0], networks, workers)


def study_forgetting(
    session: Source = SESSION,
    networks: int = NETWORKS,
    *,
    topologies: Sequence[str] = (),
    seed: int | None = None,
    overrides: Overrides = None,
    temperatures: Sequence[float] = TEMPERATURES,
    rule: RuleSource | None = None,
    workers: Workers | None = None,
) -> Study:
    """How an old pattern fades, read by the argmax and by a softmax at each temperature."""
    experiments = _small_experiments(session, topologies, seed, overrides, every_step=True, rule=rule)
    ensemble = Forgetting(experiments, sorted({0.0, *temperatures}))
    return _train(ensemble, "forgetting", experiments[0], networks, workers)


def study_capacity(
    session: Source = SESSION,
    networks: int = paper.CAPACITY_NETWORKS,
    *,
    topologies: Sequence[str] = (),
    seed: int | None = None,
    overrides: Overrides = None,
    workers: Workers | None = None,
) -> Study:
    """Maximum and ensemble capacity, cycles and bottlenecks. The session gives the devices."""
    loaded = loaded_from(session, overrides, seed)
    own, seed = loaded.session.network, loaded.session.seed
    graphs = _named(topologies) or {network_name(own.topology, own.graph): own.graph}
    return run_ensemble(
        Capacity(graphs, loaded.device_profile().profile, seed), "capacity", seed, networks, workers
    )


def study_projector(
    session: Source = SESSION,
    *,
    topologies: Sequence[str] = (),
    seed: int | None = None,
    overrides: Overrides = None,
) -> Study:
    """The loop projector of each correction, and Eq. 1 beside the circuit solver."""
    return projector_study(_small_experiments(session, topologies, seed, overrides, every_step=False))


def study_embedding(
    session: Source = SESSION, *, topologies: Sequence[str] = (), overrides: Overrides = None
) -> Study:
    """The spectral embedding of the corrections' projectors."""
    return embedding_study(_small_experiments(session, topologies, None, overrides, every_step=False))


def study_iv(
    profiles: Sequence[str] = IV_PROFILES, amplitude_v: float = 0.5, period_s: float | None = None
) -> Study:
    """IV curves of a typical device of each profile. Without a period, one is found that opens the loop."""
    if not 1e-6 <= amplitude_v <= 20:
        raise InputError(f"the amplitude must be from 1 uV to 20 V, not {amplitude_v:g} V")
    if period_s is not None and not 1e-9 <= period_s <= 1e6:
        raise InputError(f"the period must be from 1 ns to 1e6 s, not {period_s:g} s")
    found = {str(name): find_profile(str(name)).profile for name in _listed(profiles)}
    return iv_study(found, amplitude_v, period_s)


def study_paper(
    session: Source = SESSION,
    networks: int = NETWORKS,
    *,
    seed: int | None = None,
    overrides: Overrides = None,
    rule: RuleSource | None = None,
    workers: Workers | None = None,
) -> Study:
    """Every study on the paper's seven networks, and the paper's claims. `save` writes the report."""
    loaded, rule = with_rule(loaded_from(session, overrides, seed), rule)
    network_seeds(loaded.session.seed, networks)  # A wrong count is refused before the work.
    ensemble, ensemble_size = paper.Paper(loaded, rule), max(networks, paper.CAPACITY_NETWORKS)
    ensemble.finished.append(study_iv())
    try:
        capacity = study_capacity(
            loaded, ensemble_size, topologies=paper.TOPOLOGIES + paper.NARROW, workers=workers
        )
    except Stopped as stop:
        raise Stopped(None, stop.status) from None
    ensemble.finished.append(capacity)
    return run_ensemble(ensemble, "paper", loaded.session.seed, networks, workers, rule)


def _train(
    ensemble: EnsembleStudy[Any], label: str, first: Experiment, networks: int, workers: Workers | None
) -> Study:
    return run_ensemble(ensemble, label, first.session.seed, networks, workers, first.rule)


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _named(topologies: Sequence[str]) -> dict[str, Topology]:
    try:
        graphs = {name: Topology.named(name) for name in _listed(topologies)}
    except TopologyError as error:
        raise InputError(f"topology: {error}") from None
    return {network_name(name, graph): graph for name, graph in graphs.items()}


def _sessions(
    session: Source, topologies: Sequence[str], seed: int | None, overrides: Overrides
) -> list[LoadedSession]:
    loaded = loaded_from(session, overrides, seed)
    return [loaded_from(loaded, {"network.topology": name}) for name in _named(topologies)] or [loaded]


def _small_experiments(
    session: Source,
    topologies: Sequence[str],
    seed: int | None,
    overrides: Overrides,
    every_step: bool,
    rule: RuleSource | None = None,
) -> list[Experiment]:
    sessions = _sessions(session, topologies, seed, overrides)
    for loaded in sessions:
        network, steps = loaded.session.network, loaded.session.training.max_steps
        graph = network.graph
        if max(len(graph.edges), graph.inputs * graph.outputs) > _MAX_DEVICES:
            message = (
                f"this study takes up to {_MAX_DEVICES} devices, and as many pairs of an input and an output"
            )
            raise loaded.document.error(message, network.key)
        if every_step and steps > (most := _MAX_VALUES // len(graph.nodes) ** 2):
            message = f"this study keeps every step in memory, and takes up to {most} steps of this network"
            raise loaded.document.error(message, "training.steps_per_era")
    return [Experiment.of(loaded, rule=rule) for loaded in sessions]
