"""One session, made ready to train any number of simulated networks."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from labctl.bench.backends import simulated
from labctl.bench.bias import Bias
from labctl.bench.limits import Limits
from labctl.codesign.engine.adaptive_training import Dialogue, new_rule, train_on_twins
from labctl.codesign.engine.compiled_training import NONE, WaveformTables
from labctl.codesign.engine.era_runner import EraRunner
from labctl.codesign.engine.history import History
from labctl.codesign.engine.random_places import RandomPlaces
from labctl.codesign.engine.study_rule import StudyRule
from labctl.codesign.engine.waveform_tables import tabulate_waveforms
from labctl.config.loading import ONE_NETWORK_ONLY, LoadedSession, SessionSource
from labctl.config.validation import validate
from labctl.errors import InputError, InstrumentError, RuleError
from labctl.orchestrator.plan import Plan, make_plan
from labctl.procedures.base.user_thread import describe_failure
from labctl.procedures.training.loading import load_training
from labctl.procedures.training.patterns import Pattern, every_mapping
from labctl.procedures.training.rules.base import Mistake, RuleSource, RuleTable
from labctl.procedures.training.rules.planned import PlannedRule, plan_rule
from labctl.procedures.training.rules.table import tabulate
from labctl.procedures.training.runner import TrainingRunner
from labctl.procedures.training.settings import Session
from labctl.registry import RULES
from labctl_sim.devices import Profile
from labctl_sim.network import TOLERANCE, Network, SimulationError
from labctl_sim.topology import Topology

_FROM_THE_SESSION: Any = None

Source = SessionSource | LoadedSession
Overrides = Mapping[str, Any] | None


def loaded_from(source: Source, overrides: Overrides = None, seed: int | None = None) -> LoadedSession:
    """A session by any of its forms. One that is already loaded keeps its name and its files' folders."""
    if not isinstance(source, LoadedSession):
        return load_training(source, overrides, seed)
    if not overrides and seed is None:
        return source
    document = deepcopy(source.document)
    document.override({**(overrides or {}), **({} if seed is None else {"seed": seed})}, "the study")
    return LoadedSession(source.name, validate(Session, document), document)


def with_rule(loaded: LoadedSession, rule: RuleSource | None) -> tuple[LoadedSession, StudyRule]:
    """A name goes into the session, so that a file written from it names the rule too."""
    if isinstance(rule, str):
        RULES.get(rule)
        named = loaded_from(loaded, {"training.rule": rule})
        loaded = replace(loaded, session=named.session, document=named.document)
    return loaded, StudyRule.of(loaded.session.training.rule if rule is None else rule)


def session_for(session: Session, seed: int, patterns: Sequence[Pattern] | None = None) -> Session:
    """The session as one network's rule sees it, with any random patterns drawn.

    Its network need not be able to carry the patterns. It then fails to learn them.
    """
    copy = session.model_copy(update={"seed": seed})
    if patterns := patterns or (copy.patterns if session.training.draws_patterns else None):
        training = session.training.model_copy(update={"eras": list(map(list, patterns))})
        copy = copy.model_copy(update={"training": training})
    return copy


def network_name(written: str | None, graph: Topology) -> str:
    """A network's name in tables and figures, however it was spelled."""
    sizes = "x".join(str(len(layer)) for layer in graph.layers)
    return f"{sizes}, {len(graph.edges)} devices" if written is None else "P" * graph.pruned + sizes


def _mappings(patterns: Sequence[Pattern]) -> set[tuple[int, int]]:
    return {mapping for pattern in patterns for mapping in enumerate(pattern)}


def plan_on_sim(loaded: LoadedSession, rule: StudyRule, patterns: Sequence[Pattern] | None = None) -> Plan:
    loaded = replace(loaded, session=session_for(loaded.session, loaded.session.seed, patterns))
    with simulating(loaded.name, rule):
        return make_plan(loaded, simulated.blueprint(loaded, None), rule.for_plan)


def _plan_for_any_seed(loaded: LoadedSession, rule: StudyRule) -> Plan:
    """Where each network draws its own patterns, a fixed rule's table must answer every mapping."""
    if not (loaded.session.training.draws_patterns and rule.is_fixed):
        return plan_on_sim(loaded, rule)
    return plan_on_sim(loaded, rule, every_mapping(loaded.session.network.graph))


def rule_of(plan: Plan) -> PlannedRule:
    assert isinstance(plan.runner, TrainingRunner)
    return plan.runner.rule


@contextmanager
def simulating(what: str, rule: StudyRule) -> Iterator[None]:
    """What goes wrong on a simulated bench is the fault of the session or the rule."""
    try:
        yield
    except (SimulationError, InstrumentError) as error:
        raise InputError(f"{what}: {error}") from None
    except SystemExit as error:
        if rule.built_in:
            raise
        raise RuleError(f"the rule {rule.name} raised {describe_failure(error)}") from error


@dataclass(frozen=True)
class TableRule:
    table: RuleTable

    def __call__(self, input: int, wrong: int, target: int) -> tuple[Bias, ...]:
        return self.table[input, wrong, target]


@dataclass(frozen=True, eq=False)
class Experiment:
    """A session compiled for training many simulated networks quickly. Make one with `Experiment.of`.

    `train(seed)` decides as `labctl run --seed` does on the bench `sim`. It pickles, for workers.
    A pure rule runs in the compiled loop, and an adaptive one on the twins, which is slower.
    """

    name: str
    session: Session
    profile: Profile
    protocol: WaveformTables = field(repr=False)
    tolerance: float = TOLERANCE
    _: KW_ONLY
    loaded: LoadedSession = field(default=_FROM_THE_SESSION, repr=False)
    rule: StudyRule = _FROM_THE_SESSION
    table: RuleTable = field(default=_FROM_THE_SESSION, repr=False)  # behind `protocol`; empty if adaptive
    bench_limits: Limits | None = field(default=None, repr=False)
    shuffled: bool = False  # It is the control `random_places`.

    def __post_init__(self) -> None:
        if self.loaded is _FROM_THE_SESSION:
            loaded, rule = with_rule(loaded_from(self.session), None)
            vars(self).update(loaded=loaded, rule=rule, table=_plan_for_any_seed(loaded, rule).rule)

    @classmethod
    def of(
        cls,
        session: Source,
        overrides: Overrides = None,
        seed: int | None = None,
        rule: RuleSource | None = None,
    ) -> Self:
        """Compile a session, given as for `labctl.run`. `rule` replaces the session's."""
        loaded, rule = with_rule(loaded_from(session, overrides, seed), rule)
        if loaded.screened:
            raise loaded.devices_error(ONE_NETWORK_ONLY)
        file = loaded.device_profile()
        loaded = replace(loaded, profile=file)  # A worker may not have the file.
        plan = _plan_for_any_seed(loaded, rule)
        protocol = tabulate_waveforms(plan)
        if rule.is_fixed and not rule.built_in:
            rule = StudyRule(rule.name, TableRule(plan.rule))  # which any worker can be sent
        experiment = cls(
            loaded.name, loaded.session, file.profile, protocol, loaded=loaded, rule=rule, table=plan.rule
        )
        # Here and once, so that workers find the machine code in the cache.
        EraRunner(loaded.session, protocol, experiment.network(0), 0, keep_states=False).compile()
        return experiment

    @property
    def graph(self) -> Topology:
        """The network's nodes and devices."""
        return self.session.network.graph

    @property
    def topology(self) -> str:
        """The network's name in tables and figures, such as `2x4x2`."""
        return network_name(self.session.network.topology, self.graph)

    @property
    def adaptive(self) -> bool:
        """Whether its rule sees the currents and keeps state."""
        return not self.table

    @cached_property
    def control(self) -> Self:
        """The same networks and reads, and nothing applied after a mistake."""
        nothing = np.full_like(self.protocol.biases, NONE)
        protocol, table = self.protocol._replace(biases=nothing), {(0, 0, 0): ()}
        return replace(self, protocol=protocol, rule=StudyRule.of("none"), table=table)

    @cached_property
    def random_places(self) -> Self:
        """The same networks, reads and pulses, with the terminals shuffled for each mistake's pulses."""
        protocol = tabulate_waveforms(plan_on_sim(self.loaded, self.rule), every_target=True)
        return replace(self, protocol=protocol, shuffled=True)

    def held_to(self, limits: Limits) -> Self:
        """With the rule refused wherever it goes beyond these limits, which are another bench's."""
        for bias in {bias for biases in self.table.values() for bias in biases}:
            limits.check(bias)
        return replace(self, bench_limits=limits)

    def with_ranges(self, ranges: Mapping[str, tuple[float, float]]) -> Self:
        """With other (low, high) ranges of some device parameters. The rest are drawn as before."""
        return replace(self, profile=replace(self.profile, ranges={**self.profile.ranges, **ranges}))

    def network(self, seed: int) -> Network:
        """The untrained network of this seed, with its devices drawn from the profile."""
        devices = simulated.draw_devices(self.session.model_copy(update={"seed": seed}), self.profile)
        return Network(self.graph, devices, seed, self.tolerance)

    def patterns(self, seed: int) -> tuple[Pattern, ...]:
        """Those of the eras of this seed's network. They depend on the seed only where an era is random."""
        return session_for(self.session, seed).patterns

    def train(
        self, seed: int, keep_states: bool = False, patterns: Sequence[Pattern] | None = None
    ) -> History:
        """Train one network. With `keep_states`, its history holds the devices' states after every step.

        `patterns` replace the session's eras, and may hold only mappings that those can have.
        """
        possible = (
            every_mapping(self.graph) if self.session.training.draws_patterns else self.session.patterns
        )
        if patterns and not _mappings(patterns) <= _mappings(possible):
            raise InputError(f"{self.name}: the patterns hold a mapping that none of the session's eras has")
        return self._train(seed, keep_states, patterns)[0]

    def mistakes(self, seed: int) -> list[Mistake]:
        """What an adaptive rule is told while it trains this network."""
        return self._train(seed, False, None)[1]

    def _train(
        self, seed: int, keep_states: bool, patterns: Sequence[Pattern] | None
    ) -> tuple[History, list[Mistake]]:
        with simulating(f"{self.name}, network of seed {seed}", self.rule):
            protocol, network = self.protocol, self.network(seed)
            places = RandomPlaces(self.graph, seed) if self.shuffled else None
            if not (self.rule.is_fixed or self._keeps_its_table(session_for(self.session, seed, patterns))):
                loaded = replace(self.loaded, session=session_for(self.session, seed, patterns))
                plan = plan_on_sim(loaded, self.rule)
                limits = self.bench_limits
                planned = plan_rule(loaded, limits, self.rule) if limits else rule_of(plan)
                if planned.interactive:
                    conversation = new_rule(planned, places)
                    return train_on_twins(plan, network, conversation, keep_states), []
                if planned.envelope:
                    dialogue = Dialogue(planned)
                    rule = places.around(dialogue) if places else dialogue
                    history = train_on_twins(plan, network, rule, keep_states)
                    dialogue.require_repeatable()
                    return history, list(dialogue.answers)
                protocol = tabulate_waveforms(plan, every_target=self.shuffled)
            runner = EraRunner(self.session, protocol, network, seed, keep_states, places)
            return runner.train(patterns or self.patterns(seed)), []

    def _keeps_its_table(self, session: Session) -> bool:
        """A function of the session may make another pure rule for each seed, or for other patterns."""
        return not self.adaptive and tabulate(self.rule(session), session).items() <= self.table.items()
