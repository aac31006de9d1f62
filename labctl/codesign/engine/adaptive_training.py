"""One network under an adaptive rule: a run's own loop on the twins, with its events kept as a History."""

from dataclasses import dataclass, field
from typing import cast

import numpy as np

from labctl.bench.bias import Bias
from labctl.codesign.engine.compiled_training import NONE, STEP
from labctl.codesign.engine.history import History
from labctl.codesign.engine.random_places import RandomPlaces
from labctl.codesign.engine.recorded_network import first_meter
from labctl.errors import RuleError
from labctl.events import EraEnded, Probe, Step
from labctl.orchestrator.plan import Plan
from labctl.procedures.training.algorithm import TrainingLoop
from labctl.procedures.training.conversation import Conversation
from labctl.procedures.training.rules.base import Corrections, Mistake
from labctl.procedures.training.rules.interactive import InteractiveRule
from labctl.procedures.training.rules.planned import PlannedRule
from labctl_sim.network import Network


@dataclass
class Dialogue:
    """A new adaptive rule, with all that it was asked and answered."""

    planned: PlannedRule
    answers: dict[Mistake, tuple[Bias, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        assert self.planned.make_adaptive
        self._rule = self.planned.make_adaptive()

    def __call__(self, mistake: Mistake) -> tuple[Bias, ...]:
        self.answers[mistake] = self.planned.ask(self._rule, mistake)
        return self.answers[mistake]

    def require_repeatable(self) -> None:
        """If not, a network's result would depend on those trained before it in the same process."""
        again = Dialogue(self.planned)
        for mistake, biases in self.answers.items():
            if again(mistake) != biases:
                raise RuleError(
                    f"a new copy of the rule {self.planned.name} answers step {mistake.step} otherwise, "
                    "so networks would not be independent and repeatable; keep its state on self, set in "
                    "__init__, and seed any random numbers with self.session.seed"
                )


def new_rule(planned: PlannedRule, places: RandomPlaces | None = None) -> Dialogue | Conversation:
    """An adaptive rule for one network, on the caller's thread. `places` are for an interactive one."""
    if planned.interactive and planned.make_adaptive:
        conversation = Conversation(planned, cast(InteractiveRule, planned.make_adaptive()))
        conversation.redirect = places.scatter if places else None
        return conversation
    return Dialogue(planned)


def train_on_twins(
    plan: Plan, network: Network, rule: Corrections | Conversation, keep_states: bool
) -> History:
    """`network` takes the place of the plan's own."""
    session, start = plan.session, network.x.copy()
    steps, first_steps, learned = [], [0], []
    known = np.ones(len(session.patterns), bool)
    era_states, states = [start], [start] * keep_states
    warnings: list[tuple[float, str]] = []
    with plan.open_bench() as bench:
        if isinstance(rule, Conversation):
            rule.warn = lambda text: warnings.append((bench.now(), text))
        first_meter(bench).board.network = network
        for event in (loop := TrainingLoop(bench, session, rule)).events():
            if isinstance(event, Step):
                steps.append(_record(event, bench.read_settings.averages * session.read.width))
                if keep_states:
                    states.append(network.x.copy())
            elif isinstance(event, Probe) and event.phase == "start":
                known[event.era] &= not event.answer.mistake
            elif isinstance(event, EraEnded):
                learned.append(event.learned)
                first_steps.append(len(steps))
                era_states.append(network.x.copy())
        total_s = bench.now()
    known[len(learned) :] = False
    for _ in session.patterns[len(learned) :]:
        learned.append(False)
        first_steps.append(len(steps))
        era_states.append(network.x.copy())
    return History(
        seed=session.seed,
        network=network,
        steps=np.array(steps, STEP),
        first_steps=np.array(first_steps),
        known_at_start=known,
        learned=np.array(learned),
        era_states=np.array(era_states),
        states=np.array(states).reshape(-1, len(start)),
        other_s=total_s - sum(step[-1] for step in steps),
        warnings=tuple(warnings),
        gave_up=loop.gave_up,
    )


def _record(step: Step, rung_s: float) -> tuple[float, ...]:
    """The fields of STEP."""
    a, corrected = step.answer, NONE if step.corrected_output is None else step.corrected_output
    duration_s = len(a.rungs) * rung_s + sum(applied.bias.duration_s for applied in step.biases)
    return (
        a.input,
        a.target,
        a.winner,
        corrected,
        len(a.rungs),
        a.ambiguous,
        a.mistake,
        step.energy_j,
        duration_s,
    )
