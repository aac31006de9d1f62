"""Choosing a topology within a device budget, by successive halving on random patterns."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count as counting
from itertools import islice

import numpy as np

from labctl.codesign.circuit.effective_resistance import transfer_conductance, winner_matrix
from labctl.codesign.circuit.permutations import random_patterns
from labctl.codesign.engine.experiment import Experiment, Source, loaded_from, with_rule
from labctl.codesign.engine.study_rule import StudyRule
from labctl.codesign.engine.workers import Workers, check_count
from labctl.codesign.search.candidates import candidates, fewest_devices
from labctl.codesign.search.crossbar import VOLTAGE_FACTORS, crossbar, with_voltages_times
from labctl.codesign.search.design_report import TestedTopology, Yardstick, design_study
from labctl.codesign.search.result import Found, SearchStopped, found_with, partial_progress
from labctl.codesign.search.scoring import Trial, mean_loss, search_seeds, trial, with_search_tolerance
from labctl.codesign.studies.ensemble import network_seeds
from labctl.config.loading import LoadedSession
from labctl.config.units import counted
from labctl.errors import InputError
from labctl.procedures.training.patterns import Pattern, Routes, every_mapping
from labctl.procedures.training.rules.base import RuleSource
from labctl_sim.topology import MAX_DEVICES, Topology

MAX_TERMINALS = 16  # of each side
_FIRST_ROUND = 3  # networks for each candidate
_PATTERN_TRIES = 1000
_RIVAL_SHARE = 10  # The other candidates are tested on one in so many of the report's networks.


def design(
    inputs: int,
    outputs: int,
    devices: int,
    session: Source = "push-pull-4x4",
    *,
    topologies: int = 16,
    networks: int = 200,
    rule: RuleSource | None = None,
    workers: Workers | None = None,
) -> Found:
    """The topology that `rule`, or else the session's, trains best. After Ctrl-C, it is the best so far."""
    check_count("inputs", inputs, 2, MAX_TERMINALS)
    check_count("outputs", outputs, 2, MAX_TERMINALS)
    check_count(
        f"devices for {counted(inputs, 'input')} and {outputs} outputs",
        devices,
        fewest_devices(inputs, outputs),
        MAX_DEVICES,
    )
    check_count("topologies", topologies, 1, 1000)
    (loaded, used), workers = with_rule(loaded_from(session), rule), workers or Workers()
    if used.built_in and used.name == "none":
        raise InputError('the rule "none" trains nothing, so it cannot tell topologies apart')
    if loaded.session.simulation.faults:
        raise loaded.document.error(
            "they name devices of another network; leave them out", "simulation.faults"
        )
    seed = loaded.session.seed
    fresh = network_seeds(seed, networks)
    graphs = candidates(inputs, outputs, devices, topologies, seed)
    search = _Search(loaded, used, graphs, workers, best=next(iter(graphs)))
    tested: dict[str, list[TestedTopology]] = {}
    yardstick, shuffled = None, []
    with workers.stoppable(), suppress(SearchStopped):
        search.halve()
        few = fresh[: max(min(networks, _RIVAL_SHARE), networks // _RIVAL_SHARE)]
        for name in sorted(graphs, key=lambda name: name != search.best):
            job = search.candidate(name).test
            if done := workers.map(job, fresh if name == search.best else few, f"Testing {name}"):
                tested[name] = done
            if workers.stopped_by:
                raise SearchStopped
        winner = search.candidate(search.best)
        control = replace(winner, experiment=winner.experiment.random_places)
        shuffled = workers.map(control.exact_trial, few, "Testing pulses at random places")
        yardstick = _test_crossbar(search, few)
    best = graphs[search.best]
    chosen = _on(loaded, best, _carried_patterns(best, len(loaded.session.patterns), seed))
    study = design_study(
        graphs, search.best, tested, loaded.session, not workers.stopped_by, shuffled, yardstick
    )
    return found_with(chosen, study, workers, rule, used, {})


def _test_crossbar(search: "_Search", seeds: Sequence[int]) -> Yardstick | None:
    """At the voltages that serve it best on the search's networks. None if none of them can be simulated."""
    inputs, outputs = search.graphs[search.best].inputs, search.graphs[search.best].outputs
    graphs, tried = {"crossbar": crossbar(inputs, outputs)}, {}
    for factor in VOLTAGE_FACTORS:
        with suppress(InputError):  # A crossbar conducts more, and may overflow a meter.
            own = replace(search, loaded=with_voltages_times(search.loaded, factor), graphs=graphs, _ready={})
            candidate, few = own.candidate("crossbar"), search_seeds(search.loaded.session.seed, _FIRST_ROUND)
            trials = search.workers.map(
                candidate.trial, few, f"Trying a crossbar at {factor:g} of the voltages"
            )
            if search.workers.stopped_by:
                raise SearchStopped
            tried[factor] = mean_loss(trials), candidate
    with suppress(InputError):
        factor = min(tried, key=lambda factor: tried[factor][0], default=0.0)
        if tried and (done := search.workers.map(tried[factor][1].test, seeds, "Testing a crossbar")):
            return Yardstick(graphs["crossbar"], factor, done)
    return None


@dataclass
class _Search:
    loaded: LoadedSession
    rule: StudyRule
    graphs: Mapping[str, Topology]
    workers: Workers
    best: str
    _ready: dict[str, "_Candidate"] = field(default_factory=dict)

    def halve(self) -> None:
        """Each round gives the better half of the candidates twice the networks."""
        trials: dict[str, list[Trial]] = {name: [] for name in self.graphs}
        left = list(self.graphs)
        for number in counting():
            if len(left) == 1:
                return
            seeds = search_seeds(self.loaded.session.seed, _FIRST_ROUND * 2**number)[len(trials[left[0]]) :]
            label, total = f"Round {number + 1}, {len(left)} topologies", len(left) * len(seeds)
            self.workers.on_progress(label, 0, total)
            for n, name in enumerate(left):
                with partial_progress(self.workers, label, n * len(seeds), total):
                    trials[name] += self.workers.map(self.candidate(name).trial, seeds, "")
                if self.workers.stopped_by:
                    raise SearchStopped
                ranked = sorted(left[: n + 1], key=lambda name: mean_loss(trials[name]))
                self.best = ranked[0]
            left = ranked[: -(-len(left) // 2)]

    def candidate(self, name: str) -> "_Candidate":
        """Its session's eras hold every mapping, so that its table answers the mistakes of any pattern."""
        if name not in self._ready:
            graph = self.graphs[name]
            with self.workers.interruptible():
                experiment = Experiment.of(_on(self.loaded, graph, every_mapping(graph)), rule=self.rule)
                self._ready[name] = _Candidate(experiment, len(self.loaded.session.patterns))
            if self.workers.stopped_by:
                raise SearchStopped
        return self._ready[name]


@dataclass(frozen=True)
class _Candidate:
    """Each seed has its own devices and patterns. A pattern that the topology cannot carry is a failure."""

    experiment: Experiment
    eras: int

    def trial(self, seed: int) -> Trial:
        return trial(
            with_search_tolerance(self.experiment),
            seed,
            random_patterns(self.experiment.graph, self.eras, seed),
        )

    def exact_trial(self, seed: int) -> Trial:
        return trial(self.experiment, seed, random_patterns(self.experiment.graph, self.eras, seed))

    def test(self, seed: int) -> TestedTopology:
        graph, network = self.experiment.graph, self.experiment.network(seed)
        patterns = random_patterns(graph, self.eras, seed)
        trained, control = (trial(one, seed, patterns) for one in (self.experiment, self.experiment.control))
        winners = winner_matrix(transfer_conductance(graph, network.conductance()))
        return TestedTopology(trained, control, int(np.linalg.matrix_rank(winners)))


def _on(loaded: LoadedSession, graph: Topology, patterns: Sequence[Pattern]) -> LoadedSession:
    return loaded_from(loaded, {"network.edges": graph.edges, "training.eras": patterns})


def _carried_patterns(graph: Topology, count: int, seed: int) -> list[Pattern]:
    """Eras for the written session, which would be refused with a pattern that its network cannot carry."""
    drawn = random_patterns(graph, count + _PATTERN_TRIES, seed)
    return list(islice(filter(Routes(graph).carries, drawn), count)) or [(0,) * graph.inputs]
