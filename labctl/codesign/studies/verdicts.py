"""How a claim is judged from the tables of studies.

A claim holds if the estimates say so. It is clear if the 95 % intervals say the same as the estimates.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from labctl.codesign.studies.intervals import Estimate
from labctl.codesign.studies.result import Study
from labctl.output.tables import format_share

Studies = Mapping[str, Study]


class Verdict(NamedTuple):
    held: bool | None  # None if it was not tested
    clear: bool | None
    evidence: str


Test = Callable[[Studies], Verdict]


@dataclass(frozen=True)
class Measure:
    """A column of a study's table, read for one topology. Without `_low` and `_high` it is exact."""

    study: str
    table: str
    column: str
    label: str
    where: Mapping[str, object] = field(default_factory=dict)
    is_share: bool = False

    def of(self, studies: Studies, topology: str) -> Estimate:
        frame, where = studies[self.study].tables[self.table].frame, {"topology": topology, **self.where}
        rows = frame[(frame[list(where)] == pd.Series(where)).all(axis=1)]
        row = rows.iloc[0] if len(rows) else {self.column: math.nan}
        return Estimate(
            *(float(row.get(self.column + end, row[self.column])) for end in ("", "_low", "_high"))
        )

    def text(self, studies: Studies, topologies: Iterable[str]) -> str:
        found = ((name, self.of(studies, name)) for name in dict.fromkeys(topologies))
        return f"{self.label}: " + ", ".join(f"{name} {self.format(one)}" for name, one in found)

    def format(self, one: Estimate) -> str:
        if math.isnan(one.value):
            return "no such network"
        if self.is_share:
            return format_share(*one)
        return f"{one.value:.3g}" + f" ({one.low:.3g} to {one.high:.3g})" * (one.low < one.high)


def exactly(value: float) -> Estimate:
    return Estimate(value, value, value)


def each_above(pairs: Iterable[tuple[Estimate, Estimate]], evidence: str) -> Verdict:
    """In each pair, the first exceeds the second."""
    gaps = [a.minus(b) for a, b in pairs]
    if any(gap.value <= 0 for gap in gaps):
        return Verdict(False, any(gap.high <= 0 for gap in gaps), evidence)
    if not gaps or any(math.isnan(gap.value) for gap in gaps):
        return Verdict(None, None, f"Too few networks of the kind that it is about. {evidence}")
    return Verdict(True, all(gap.low > 0 for gap in gaps), evidence)


def exceeds(measure: Measure, pairs: Sequence[tuple[str, str]], slack: float = 0.0) -> Test:
    """The measure is higher for the first topology of each pair, or lower by less than `slack`."""

    def test(studies: Studies) -> Verdict:
        found = [(measure.of(studies, a), measure.of(studies, b).minus(exactly(slack))) for a, b in pairs]
        return each_above(found, measure.text(studies, (name for pair in pairs for name in pair)))

    return test


def falls(measure: Measure, along: Sequence[str]) -> Test:
    return exceeds(measure, list(pairwise(along)))


def between(
    measure: Measure, topologies: Sequence[str], low: float = -math.inf, high: float = math.inf
) -> Test:
    def test(studies: Studies) -> Verdict:
        found = [measure.of(studies, name) for name in topologies]
        pairs = [(one, exactly(low)) for one in found if math.isfinite(low)]
        pairs += [(exactly(high), one) for one in found if math.isfinite(high)]
        return each_above(pairs, measure.text(studies, topologies))

    return test


def beats(a: Measure, b: Measure, topologies: Sequence[str], slack: float = 0.0) -> Test:
    """On each topology, the first measure is above the second, or below it by less than `slack`."""

    def test(studies: Studies) -> Verdict:
        found = [(a.of(studies, name), b.of(studies, name).minus(exactly(slack))) for name in topologies]
        return each_above(found, f"{a.text(studies, topologies)}. {b.text(studies, topologies)}")

    return test


def all_of(*tests: Test) -> Test:
    def test(studies: Studies) -> Verdict:
        verdicts = [one(studies) for one in tests]
        evidence = ". ".join(dict.fromkeys(verdict.evidence for verdict in verdicts))
        if failed := [verdict for verdict in verdicts if verdict.held is False]:
            return Verdict(False, any(verdict.clear for verdict in failed), evidence)
        if any(verdict.held is None for verdict in verdicts):
            return Verdict(None, None, evidence)
        return Verdict(True, all(verdict.clear for verdict in verdicts), evidence)

    return test


def not_tested(reason: str) -> Test:
    return lambda studies: Verdict(None, None, reason)
