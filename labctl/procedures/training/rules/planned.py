"""A session's rule, made ready before the run, with all that it can apply held against the limits."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from labctl.bench.bias import Bias, plain_copy
from labctl.bench.envelope import Envelope, Tally
from labctl.bench.limits import Limits, TimingError
from labctl.config.fields import KeyedError
from labctl.config.loading import LoadedSession
from labctl.errors import InputError, RuleError
from labctl.procedures.base.runner import limits_within
from labctl.procedures.base.user_thread import describe_failure
from labctl.procedures.training.rules.base import (
    AdaptiveRule,
    Corrections,
    Mistake,
    Rule,
    RuleSource,
    RuleTable,
    checked_rule,
    for_session,
    takes_the_session,
)
from labctl.procedures.training.rules.interactive import InteractiveRule
from labctl.procedures.training.rules.table import MAX_BIASES, LoggedRule, answer_of, refuse_state, tabulate
from labctl.procedures.training.settings import Session
from labctl.registry import RULES


@dataclass(frozen=True)
class MissingRule:
    """Stands for the adaptive rule of a log, where that rule is not at hand."""

    message: str

    def __call__(self, session: Session) -> None:
        raise RuleError(self.message)


@dataclass(frozen=True)
class PlannedRule:
    """A pure rule has a `table`. An adaptive one has an `envelope`, and a way to get the rule for a run."""

    name: str
    limits: Limits
    table: RuleTable = field(default_factory=dict)
    own: bool = False  # a lab's, and not labctl's
    function: Rule | None = None  # behind a lab's table
    envelope: Envelope | None = None
    make_adaptive: Callable[[], AdaptiveRule] | None = None
    interactive: bool = False
    preparation: Envelope | None = None  # an interactive rule's, before the first era

    @property
    def biases(self) -> set[Bias]:
        """Every one that it can apply or, if it is adaptive, the strongest."""
        stated = {bias for one in (self.envelope, self.preparation) if one for bias in one.extremes}
        return stated or {bias for one in self.table.values() for bias in one}

    def most(self, overhead_s: float) -> tuple[int, int, float]:
        """The biases, samples and seconds after one mistake."""
        if self.envelope:
            return self.envelope.waveforms, self.envelope.samples, self.envelope.duration_s(overhead_s)
        answers = self.table.values()
        return (
            max(map(len, answers)),
            max(sum(bias.points for bias in biases) for biases in answers),
            max(sum(bias.duration_s + overhead_s for bias in biases) for biases in answers),
        )

    def look_up(self, mistake: Mistake) -> tuple[Bias, ...]:
        return self.table[mistake.input, mistake.wrong, mistake.target]

    def ask(self, rule: AdaptiveRule, mistake: Mistake) -> tuple[Bias, ...]:
        """An adaptive rule's answer. Unless all of it may be applied, none of it is."""
        assert self.envelope
        who = f"the rule {self.name}, at step {mistake.step},"
        answer = answer_of(rule.correct, (mistake,), who)
        try:
            self.envelope.check_count(len(answer))
            tally = Tally(self.envelope.uses)
            for bias in (biases := tuple(map(plain_copy, answer))):
                self.envelope.check(bias)
                tally.take(bias)
                self.limits.check(bias)
        except InputError as error:
            raise type(error)(f"{who[:-1]}: {error}") from None
        return biases

    def corrections(self) -> Corrections:
        """For one simulated network, on the caller's thread. Each gets an adaptive rule of its own."""
        if self.make_adaptive is None:
            return self.look_up
        rule = deepcopy(self.make_adaptive())
        return lambda mistake: self.ask(rule, mistake)


def plan_rule(loaded: LoadedSession[Session], limits: Limits, source: RuleSource | None) -> PlannedRule:
    """`source` is a script's own, in place of the session's."""
    session, given = loaded.session, loaded.session.training.rule if source is None else source
    name = given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)
    found: Any = RULES.get(given) if isinstance(given, str) else given
    if isinstance(found, AdaptiveRule if isinstance(given, str) else InteractiveRule):
        found = _copier(found)  # What is registered serves many runs, and a resumed rule begins anew.

    def make() -> Any:
        try:
            rule = found(session) if takes_the_session(found) else found
            return checked_rule(name, for_session(rule, session))
        except KeyedError as error:
            raise loaded.document.error(str(error), *error.keys) from None
        except InputError:
            raise
        except Exception as error:
            raise RuleError(f"the rule {name} raised {describe_failure(error)}") from error

    if isinstance(rule := make(), AdaptiveRule):
        envelope, preparation = _envelope_of(name, rule.envelope), None
        if not (interactive := isinstance(rule, InteractiveRule)) and envelope.waveforms > MAX_BIASES:
            most = f"at most {MAX_BIASES} waveforms"
            raise RuleError(f"the envelope of the rule {name} is for one mistake: {most}")
        if isinstance(rule, InteractiveRule):
            preparation = _envelope_of(name, rule.preparation_envelope, optional=True)
            if preparation and preparation.current_a not in (None, envelope.current_a):
                raise RuleError(f"the rule {name} has one current limit, which its `envelope` states")
        limits = limits_within(envelope, limits, loaded, f"the rule {name}")
        if preparation:
            limits_within(preparation, limits, loaded, f"the rule {name}")
        own = not (isinstance(given, str) and RULES.is_built_in(given))
        return PlannedRule(name, limits, {}, own, None, envelope, make, interactive, preparation)
    own, table = not (isinstance(given, str) and RULES.is_built_in(given)), tabulate(rule, session)
    for mistake, biases in table.items():
        for bias in biases:
            try:
                limits.check(bias)
            except InputError as error:
                if own:
                    raise type(error)(f"rule{mistake}: {error}") from None
                raise loaded.document.error(str(error), *_keys(session, bias, error)) from None
    if not own or isinstance(rule, LoggedRule):
        return PlannedRule(name, limits, table, own)
    refuse_state(rule, table, session.training.max_steps)
    return PlannedRule(name, limits, table, own, rule)


def _copier(rule: AdaptiveRule) -> Callable[[Session], AdaptiveRule]:
    return lambda session: deepcopy(rule)


def _envelope_of(name: str, state: Callable[[], Any], optional: bool = False) -> Any:
    try:
        envelope = state()
    except Exception as error:
        raise RuleError(f"the envelope of the rule {name} raised {describe_failure(error)}") from error
    if not (isinstance(envelope, Envelope) or (optional and envelope is None)):
        raise RuleError(f"the envelope of the rule {name} must be a labctl.Envelope, not {envelope!r}")
    return envelope


def _keys(session: Session, bias: Bias, error: InputError) -> list[str]:
    """The settings behind a refused bias. A built-in rule names each after its table of the session."""
    if bias.kind == "inhibition":
        return [f"reinforcement.inhibition_{'duration' if isinstance(error, TimingError) else 'voltage'}"]
    timing, both_signs = isinstance(error, TimingError), len(bias.extremes_v) > 1
    if bias.kind == "contrast":
        sign = "negative" if bias.end_v < 0 else "positive"
        keys = ["duration"] if timing else ["voltage", *["share"] * both_signs]
        return [f"contrast.{sign}_{key}" for key in keys]
    if not timing:
        return [f"{bias.kind}.voltage", *[f"{bias.kind}.idle_share"] * both_signs]
    start = [f"calibration.{bias.kind}_start_duration"] if session.calibration.enabled else []
    if start and bias.duration_s < getattr(getattr(session, bias.kind, None), "duration", 0):
        return start  # It is an early pulse of a train.
    return [f"{bias.kind}.duration", f"{bias.kind}.points", *start]
