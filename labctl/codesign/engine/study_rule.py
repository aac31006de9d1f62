"""The rule of a study, in a form that serves many networks in many processes."""

import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from labctl.codesign.engine.scaling import ScaledAdaptiveRule, Scales, check_scales, scaled_function
from labctl.errors import InputError, RuleError
from labctl.procedures.base.user_thread import describe_failure
from labctl.procedures.training.rules.base import (
    AdaptiveRule,
    RuleSource,
    checked_rule,
    for_session,
    is_adaptive,
    takes_the_session,
)
from labctl.procedures.training.rules.interactive import InteractiveRule
from labctl.procedures.training.rules.planned import MissingRule
from labctl.procedures.training.settings import Session
from labctl.registry import RULES


@dataclass(frozen=True, eq=False)
class StudyRule:
    """A function of the session that gives a rule with a state of its own.

    It holds the rule itself, since a worker's registry lacks the names that a script registered.
    """

    name: str
    source: Any = field(repr=False)
    built_in: bool = False
    scales: Scales = field(default_factory=dict)

    @classmethod
    def of(cls, rule: RuleSource) -> "StudyRule":
        """An adaptive rule's instance is copied as it is now."""
        if isinstance(rule, StudyRule):
            return rule
        if isinstance(rule, str):
            return cls(rule, _own_copy(rule, RULES.get(rule)), RULES.is_built_in(rule))
        name = getattr(rule, "__name__", type(rule).__name__)
        return cls(name, _own_copy(name, checked_rule(name, rule)))

    @property
    def __name__(self) -> str:
        return self.name

    @property
    def for_plan(self) -> RuleSource:
        """A plan blames the session's keys for a bias only if it gets a built-in rule by name."""
        return self.name if self.built_in else self

    @property
    def is_fixed(self) -> bool:
        """It is known to give one table, whatever the seed and the patterns."""
        return not is_adaptive(self.source) and (self.built_in or not takes_the_session(self.source))

    @property
    def left_out(self) -> list[str]:
        """The note of a study that takes its corrections from the session."""
        note = f"The corrections are those of the session's [correction]. The rule {self.name} plays no part."
        return [] if self.built_in else [note]

    def scaled(self, scales: Scales) -> "StudyRule":
        return StudyRule(f"{self.name}-scaled", self if self.scales else self.source, scales=scales)

    def __call__(self, session: Session) -> Any:
        with blaming(self.name):
            rule = self.source(session) if takes_the_session(self.source) else self.source
            rule = for_session(_own_copy(self.name, rule), session)
        if not isinstance(checked_rule(self.name, rule), AdaptiveRule):
            return scaled_function(self.name, rule, self.scales) if self.scales else rule
        if self.scales and isinstance(rule, InteractiveRule):
            raise RuleError(
                f"{self.name}: an interactive rule fits its biases to what it reads, so they cannot be scaled"
            )
        return for_session(ScaledAdaptiveRule(rule, self.scales), session) if self.scales else rule

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self.name, _packed(self.source), self.built_in, self.scales)


def scaled_rule(rule: RuleSource, scales: Mapping[str, tuple[float, float]]) -> RuleSource:
    """The rule with stronger or longer biases. `scales` gives a kind's factors on (voltage, length)."""
    scaled = StudyRule.of(rule).scaled(check_scales(scales))
    return scaled_function(scaled.name, scaled.source, scaled.scales) if scaled.is_fixed else scaled


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Around a rule's own code."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise RuleError(f"the rule {name} raised {describe_failure(error)}") from error


def _own_copy(name: str, rule: Any) -> Any:
    try:
        return deepcopy(rule) if isinstance(rule, AdaptiveRule) else rule
    except Exception as error:
        raise RuleError(
            f"the rule {name} cannot be copied for each network ({error}); give its class instead"
        ) from None


def _packed(rule: Any) -> bytes:
    """With its code where possible: a worker may lack the rule's module, or hold an older one."""
    name = str(getattr(rule, "__module__", ""))
    theirs = name in sys.modules and name.partition(".")[0] not in ("labctl", *sys.stdlib_module_names)
    if theirs and name not in cloudpickle.list_registry_pickle_by_value():
        cloudpickle.register_pickle_by_value(module := sys.modules[name])
        try:
            with suppress(Exception):  # It may use something that only an import can make, such as a lock.
                return bytes(cloudpickle.dumps(rule))
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    return bytes(cloudpickle.dumps(rule))


def _unpacked(name: str, packed: bytes, built_in: bool, scales: Scales) -> StudyRule:
    try:
        return StudyRule(name, pickle.loads(packed), built_in, scales)
    except Exception as error:  # Raised here, it would end the worker with no word of the cause.
        message = f"a worker cannot load the rule {name} ({error}); install what it needs, or use one worker"
        return StudyRule(name, MissingRule(message))
