"""Tuning a session's biases on simulated networks, by differential evolution."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from labctl.bench.backends.choice import choose_bench
from labctl.bench.limits import Limits
from labctl.codesign.engine.experiment import Experiment, Source, loaded_from, rule_of, with_rule
from labctl.codesign.engine.study_rule import StudyRule
from labctl.codesign.engine.workers import Workers, check_count
from labctl.codesign.search.result import Found, SearchStopped, found_with, map_or_stop, partial_progress
from labctl.codesign.search.scoring import (
    Trial,
    mean_loss,
    search_seeds,
    summary,
    trial,
    with_search_tolerance,
)
from labctl.codesign.search.tuning_space import (
    Choice,
    Span,
    is_factor,
    settings_of_own_rule,
    split,
    tunable_settings,
)
from labctl.codesign.studies.ensemble import network_seeds
from labctl.codesign.studies.result import Study
from labctl.config.loading import LoadedSession
from labctl.config.units import counted
from labctl.errors import InputError, RuleError
from labctl.orchestrator.plan import make_plan
from labctl.output.tables import Table
from labctl.procedures.training.rules.base import RuleSource
from labctl_sim.arrays import Floats

Settings = Mapping[str, Any]

_POPULATION = 30
_FINALISTS = 6
_REFUSED = 2.0  # the loss of settings that cannot be simulated
_FINAL_FACTOR = 4  # times the search's networks
_RACE_AFTER = 4  # networks
_RACE_SLACK = 0.8  # over the root of the networks so far; about two standard errors of the loss


def tune(
    session: Source,
    *,
    bench: str = "sim",
    trials: int = 600,
    search_networks: int = 40,
    networks: int = 200,
    rule: RuleSource | None = None,
    workers: Workers | None = None,
) -> Found:
    """Search about `trials` settings, and report the best on networks that the search never saw.

    Those are the settings that `rule`, or else the session's, responds to. If it takes none, they are factors
    on its biases, and the result's `rule` has them. `bench` is only asked for its limits.
    After Ctrl-C, the result holds the best so far.
    """
    (loaded, used), workers = with_rule(loaded_from(session), rule), workers or Workers()
    check_count("trials", trials, _POPULATION)
    check_count("search networks", search_networks)
    fresh = network_seeds(loaded.session.seed, networks)
    plan = make_plan(loaded, choose_bench(bench, loaded, None, None), used.for_plan)
    if rule_of(plan).interactive:
        raise InputError(
            f"the rule {used.name} fits its biases to what it reads, so there is nothing to tune"
        )
    limits = plan.limits
    seeds = search_seeds(loaded.session.seed, search_networks * (1 + _FINAL_FACTOR))
    start = Experiment.of(loaded, rule=used)
    tunable = (
        tunable_settings(loaded.session, limits) if used.built_in else settings_of_own_rule(start, limits)
    )
    # A built-in rule's spans keep it within the bench's limits. A lab's rule has to be held to them.
    held = None if used.built_in or bench == "sim" else limits
    search = _Search(loaded, start.rule, held, list(tunable), workers, seeds[:search_networks], trials)
    search.candidate({}).experiment().train(
        seeds[0]
    )  # What cannot be simulated is refused with its own error.
    results: list[list[Trial]] = []
    with workers.stoppable():
        with suppress(SearchStopped):
            search.evolve()
            search.choose_among_the_best(seeds[search_networks:])
        tuned = search.candidate(search.best)
        if not workers.stopped_by:
            best = tuned.experiment()
            compared = best, start, start.control, best.random_places
            results = workers.map(partial(_compare, compared), fresh, "Testing")
    study = _report(search, tuned.loaded, results, len(results) == networks)
    return found_with(tuned.loaded, study, workers, rule, used, split(search.best)[1])


class _Candidate(NamedTuple):
    """Its session is checked before it goes to a worker, which may not know the name of its rule."""

    settings: Settings
    loaded: LoadedSession
    rule: StudyRule
    limits: Limits | None

    def experiment(self) -> Experiment:
        experiment = Experiment.of(self.loaded, rule=self.rule)
        return experiment.held_to(self.limits) if self.limits else experiment


@dataclass
class _Search:
    loaded: LoadedSession
    rule: StudyRule
    limits: Limits | None
    tunable: Sequence[Span | Choice]
    workers: Workers
    seeds: Sequence[int]
    budget: int
    tried: list[tuple[float, Settings]] = field(default_factory=list)
    best: Settings = field(default_factory=dict)  # nothing stands for the starting session

    def candidate(self, settings: Settings) -> _Candidate:
        overrides, scales = split(settings)
        rule = self.rule.scaled(scales) if scales else self.rule
        return _Candidate(settings, loaded_from(self.loaded, overrides), rule, self.limits)

    def _job(self, tried: Sequence[Settings], seeds: Sequence[int], bar: float) -> Callable[[int], float]:
        candidates = {}
        for number, settings in enumerate(tried):
            with suppress(InputError):  # No session can have these settings.
                candidates[number] = self.candidate(settings)
        return partial(_score, candidates, seeds, bar)

    def evolve(self) -> None:
        from scipy.optimize import differential_evolution
        from scipy.stats import qmc

        random = np.random.default_rng(self.loaded.session.seed)
        start = np.array([setting.start_place for setting in self.tunable])
        # Few settings learn at all, so only a third of the first generation looks far from the start.
        first = qmc.LatinHypercube(len(start), seed=random).random(_POPULATION)
        reach = np.resize([0.1, 0.4, 1.0], _POPULATION)[:, None]
        first = start + (first - start) * reach
        first[0] = start
        self.workers.on_progress("Searching", 0, self._planned)
        differential_evolution(
            self._score_generation,
            [(0, 1)] * len(start),
            maxiter=self._planned // _POPULATION - 1,
            init=first,
            mutation=(0.3, 0.8),
            recombination=0.9,  # Voltages and lengths work only together.
            seed=random,
            tol=0,
            atol=-1,  # The budget alone ends it.
            polish=False,
            vectorized=True,
            updating="deferred",
        )

    def choose_among_the_best(self, seeds: Sequence[int]) -> None:
        """On further networks, since the best of many is partly the luckiest. The start competes too."""
        finalists: list[Settings] = [{}]
        for _, settings in sorted(self.tried, key=lambda pair: pair[0]):
            if settings not in finalists and len(finalists) <= _FINALISTS:
                finalists.append(settings)
        job = self._job(finalists, seeds, np.inf)
        self.best = finalists[int(np.argmin(map_or_stop(self.workers, job, len(finalists), "Choosing")))]

    @property
    def _planned(self) -> int:
        return self.budget // _POPULATION * _POPULATION

    def _score_generation(self, places: Floats) -> Floats:
        candidates = [
            {
                setting.key: setting.written(float(place))
                for setting, place in zip(self.tunable, column, strict=True)
            }
            for column in places.T
        ]
        bar = min((loss for loss, _ in self.tried), default=0.5)
        job = self._job(candidates, self.seeds, bar)
        with partial_progress(self.workers, "Searching", len(self.tried), self._planned):
            losses = self.workers.map(job, range(len(candidates)), "")
        self.tried += zip(losses, candidates, strict=False)
        if self.tried:
            self.best = min(self.tried, key=lambda pair: pair[0])[1]
        if self.workers.stopped_by:
            raise SearchStopped
        return np.array(losses)


def _score(candidates: Mapping[int, _Candidate], seeds: Sequence[int], bar: float, number: int) -> float:
    """The mean loss. A candidate is dropped as soon as it is clearly worse than `bar`."""
    if number not in candidates:
        return _REFUSED
    trials: list[Trial] = []
    try:
        experiment = with_search_tolerance(candidates[number].experiment())
        for seed in seeds:
            trials.append(trial(experiment, seed))
            if len(trials) >= _RACE_AFTER and mean_loss(trials) > bar + _RACE_SLACK / len(trials) ** 0.5:
                break
    except RuleError as error:
        raise RuleError(f"{error}; tuning was trying {candidates[number].settings}") from error
    except InputError:  # These biases were beyond a limit, or made a meter overflow or the solver fail.
        return _REFUSED
    return mean_loss(trials)


def _compare(experiments: Sequence[Experiment], seed: int) -> list[Trial]:
    return [trial(experiment, seed) for experiment in experiments]


def _report(search: _Search, tuned: LoadedSession, results: Sequence[list[Trial]], complete: bool) -> Study:
    def value(loaded: LoadedSession, key: str, settings: Settings = search.best) -> Any:
        if is_factor(key):
            return settings.get(key, 1.0)
        table, name = key.split(".")
        return loaded.session.as_written()[table][name]

    keys, seed = [setting.key for setting in search.tunable], tuned.session.seed
    settings = pd.DataFrame(
        {"setting": key, "start": str(value(search.loaded, key, {})), "tuned": str(value(tuned, key))}
        for key in keys
    )
    arms = "tuned", "start", "untrained", "random_places"
    rows = dict(zip(arms, map(summary, zip(*results, strict=True)), strict=False))
    tables = {"settings": Table(settings, "The settings that were searched.")}
    notes = [
        f"Simulation. {len(search.tried)} settings were tried, "
        f"each on up to {counted(len(search.seeds), 'network')}.",
        f"The result holds for the device profile {tuned.session.simulation.devices}.",
    ]
    if not search.rule.built_in and (refused := sum(loss == _REFUSED for loss, _ in search.tried)):
        notes.append(f"{refused} went beyond the rule's envelope or the limits, or could not be simulated.")
    if not search.best:
        notes.append("None did better than the starting session, so its settings are kept.")
    elif rows and rows["tuned"]["learned_low"] <= rows["start"]["learned_high"]:
        notes.append("The test does not show that more networks learn than with the starting session.")
    if not complete:
        notes.append("Tuning was stopped. These are the best settings so far.")
    if rows:
        caption = (
            f"{counted(len(results), 'network')} from seed {seed}, which the search never saw: those that "
            "learned every era, the share of the eras that were passed, and medians over the learners (95 % "
            "intervals). Compare untrained networks by the eras, since none can hold two patterns. "
            "Random places are the tuned pulses at shuffled terminals."
        )
        frame = pd.DataFrame({"session": name, **row} for name, row in rows.items())
        tables["success"] = Table(
            frame, caption, ("learned", "eras"), ("median_corrections", "median_bench_time_s")
        )
    values = {"networks": len(results), "seed": seed, "trials": len(search.tried), **rows}
    values["settings"] = {key: value(tuned, key) for key in keys}
    return Study("tune", "Tuning", notes, tables, {}, values, complete=complete)
