"""A session's rule as a table, with every bias in it held against the limits."""

from labctl.bench.limits import Limits, TimingError
from labctl.config.loading import LoadedSession
from labctl.errors import InputError
from labctl.procedures.rules import RULES, Rule, RuleTable, tabulate


def checked_rule(loaded: LoadedSession, limits: Limits, rule: Rule | None) -> tuple[str, RuleTable]:
    """The rule's name and its table. `rule` is a script's own, in place of the session's."""
    session = loaded.session
    name = session.training.rule if rule is None else getattr(rule, "__name__", type(rule).__name__)
    table = tabulate(RULES[name](session) if rule is None else rule, session)
    for mistake, biases in table.items():
        for bias in biases:
            try:
                limits.check(bias)
            except InputError as error:
                if rule is None:  # A built-in rule names each bias after its table of the session.
                    keys = ("duration", "points") if isinstance(error, TimingError) else ("voltage",)
                    raise loaded.document.error(str(error), *(f"{bias.kind}.{key}" for key in keys)) from None
                raise type(error)(f"rule{mistake}: {error}") from None
    return name, table
