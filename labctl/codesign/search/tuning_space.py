"""The settings that tuning may change, and how far."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from labctl.bench.bias import Bias
from labctl.bench.declared import families_of
from labctl.bench.limits import Limits
from labctl.bench.nearest import nearest_duration
from labctl.codesign.engine.experiment import Experiment
from labctl.codesign.engine.rule_probe import BIAS_TABLES, RuleProbe
from labctl.codesign.engine.scaling import Scales
from labctl.config.units import format_quantity
from labctl.errors import InputError
from labctl.procedures.training.rules.built_in import bias_voltages
from labctl.procedures.training.rules.calibration import Verify
from labctl.procedures.training.settings import Session

_TABLES = {
    "learn-from-mistakes": ("correction", "normalization"),
    "push-pull": ("correction", "reinforcement"),
}
_GENTLEST_V = 0.05
_LONGEST_S = 10.0
_CHANGES = (0.005, 0.6)
_DIGITS = 3
_VOLTS, _LENGTH = "voltage factor of ", "length factor of "  # before a kind of bias


@dataclass(frozen=True)
class Span:
    """A setting between two values of one sign, on a logarithmic scale. A place runs from 0 to 1."""

    key: str
    start: float
    near: float  # to zero
    far: float
    unit: str = ""

    @property
    def start_place(self) -> float:
        width = math.log(self.far / self.near)
        return min(1.0, max(0.0, math.log(self.start / self.near) / width)) if width and self.start else 0.0

    def written(self, place: float) -> Any:
        low, high = sorted((self.near, self.far))
        value = min(high, max(low, float(f"{self.near * (self.far / self.near) ** place:.{_DIGITS}g}")))
        return format_quantity(value, self.unit, 12) if self.unit else value


@dataclass(frozen=True)
class ShareSpan(Span):
    """A share of a bias, on a linear scale that may cross zero."""

    @property
    def start_place(self) -> float:
        return min(1.0, max(0.0, (self.start - self.near) / (self.far - self.near)))

    def written(self, place: float) -> Any:
        return round(self.near + (self.far - self.near) * place, _DIGITS)


@dataclass(frozen=True)
class Choice:
    key: str
    start: str
    options: Sequence[str]

    @property
    def start_place(self) -> float:
        return (self.options.index(self.start) + 0.5) / len(self.options)

    def written(self, place: float) -> Any:
        return self.options[min(int(place * len(self.options)), len(self.options) - 1)]


def tunable_settings(session: Session, limits: Limits) -> Iterator[Span | Choice]:
    """Those of a built-in rule. Whatever the bench, no bias is shorter than real instruments can play."""
    if session.training.rule not in _TABLES:
        raise InputError(f'the rule "{session.training.rule}" applies nothing, so there is nothing to tune')
    return _settings(session, limits, session.training.rule)


def settings_of_own_rule(experiment: Experiment, limits: Limits) -> list[Span | Choice]:
    """The settings that it responds to. If no voltage or length is among them, factors on its biases."""
    probe = RuleProbe(experiment)
    if not probe.biases:
        raise InputError(f"the rule {experiment.rule.name} applies nothing, so there is nothing to tune")
    found = [
        setting
        for setting in _settings(experiment.session, limits, None)
        if probe.responds_to(setting.key, map(setting.written, (0.0, 0.5, 1.0)))
    ]
    return found if any(isinstance(one, Span) for one in found) else [*found, *_factors(probe.biases, limits)]


def is_factor(key: str) -> bool:
    return key.startswith((_VOLTS, _LENGTH))


def split(settings: Mapping[str, Any]) -> tuple[dict[str, Any], Scales]:
    """A candidate's overrides of the session, and its factors on the rule's biases."""
    kinds = [key.removeprefix(_VOLTS) for key in settings if key.startswith(_VOLTS)]
    overrides = {key: value for key, value in settings.items() if not is_factor(key)}
    return overrides, {kind: (settings[_VOLTS + kind], settings[_LENGTH + kind]) for kind in kinds}


def _factors(biases: Sequence[Bias], limits: Limits) -> Iterator[Span]:
    lowest_v, highest_v = _voltage_range(limits)
    for kind in dict.fromkeys(bias.kind for bias in biases if not isinstance(bias, Verify)):
        same = [bias for bias in biases if bias.kind == kind]
        volts = [v for bias in same for v in bias.extremes_v if v]
        most = min(((lowest_v if v < 0 else highest_v) / v * (1 - 1e-9) for v in volts), default=1.0)
        gentlest = _GENTLEST_V / max(map(abs, volts), default=_GENTLEST_V)
        yield Span(_VOLTS + kind, 1.0, min(gentlest, 1.0), max(most, 1.0))
        least = max(shortest_s(bias.points) / bias.duration_s for bias in same) * (1 + 1e-9)
        yield Span(_LENGTH + kind, 1.0, least, max(_LONGEST_S / max(b.duration_s for b in same), least, 1.0))


def _voltage_range(limits: Limits) -> tuple[float, float]:
    session, ratings = limits.session, limits.ratings
    return max(session.min_voltage, ratings.min_v), min(session.max_voltage, ratings.max_v)


def _settings(session: Session, limits: Limits, rule: str | None) -> Iterator[Span | Choice]:
    """Without a built-in rule's name, all that a rule could take."""
    lowest_v, highest_v = _voltage_range(limits)
    applied_v = dict(zip(_TABLES["learn-from-mistakes"], bias_voltages(session), strict=True))
    for table in _TABLES[rule] if rule else BIAS_TABLES:
        bias = getattr(session, table)
        scale = applied_v[table] / bias.voltage if rule == "learn-from-mistakes" else 1.0
        far_v = (lowest_v if bias.voltage < 0 else highest_v) / scale
        if scale != 1:  # Scaled back, it must not round to beyond the limit.
            far_v *= 1 - 1e-5
        near_v = math.copysign(min(_GENTLEST_V, abs(bias.voltage), abs(far_v)), far_v)
        if far_v:  # The limits may allow only one sign.
            yield Span(f"{table}.voltage", bias.voltage, near_v, far_v, "V")
        joint = table != "normalization" and bias.idle_inputs == "share"
        least_s = max(shortest_s(bias.points), limits.ratings.least_joint_s * joint)
        yield Span(f"{table}.duration", bias.duration, least_s, max(_LONGEST_S, bias.duration, least_s), "s")
        if table != "normalization" and bias.idle_inputs == "share":
            yield _share(f"{table}.idle_share", bias.idle_share, far_v, limits)
        elif table != "normalization":
            yield Choice(f"{table}.idle_inputs", bias.idle_inputs, ("float", "ground"))
        if table != "normalization" and (rule is None or session.calibration.enabled):
            key = f"{table}_change"
            yield Span(f"calibration.{key}", getattr(session.calibration, key), *_CHANGES)
    r = session.reinforcement
    if rule != "learn-from-mistakes" and r.inhibition_voltage is not None:
        near_v = max(-_GENTLEST_V, r.inhibition_voltage)
        yield Span("reinforcement.inhibition_voltage", r.inhibition_voltage, near_v, lowest_v, "V")
        longest_s = max(_LONGEST_S, r.inhibition_duration)
        yield Span("reinforcement.inhibition_duration", r.inhibition_duration, shortest_s(1), longest_s, "s")
    if rule != "learn-from-mistakes" and session.contrast.enabled:
        yield from _contrast_settings(session, limits)


def _contrast_settings(session: Session, limits: Limits) -> Iterator[Span]:
    """These pulses are weak and long, so their voltages are searched near the session's."""
    contrast, (lowest_v, highest_v) = session.contrast, _voltage_range(limits)
    for sign, limit_v in (("negative", lowest_v), ("positive", highest_v)):
        volts, seconds = getattr(contrast, f"{sign}_voltage"), getattr(contrast, f"{sign}_duration")
        yield Span(f"contrast.{sign}_voltage", volts, volts / 4, min(4 * volts, limit_v, key=abs), "V")
        least_s = max(shortest_s(1), limits.ratings.least_joint_s)
        yield Span(f"contrast.{sign}_duration", seconds, least_s, max(_LONGEST_S, seconds), "s")
    yield _share("contrast.negative_share", contrast.negative_share, lowest_v, limits)


def _share(key: str, start: float, strongest_v: float, limits: Limits) -> ShareSpan:
    """A negative share takes the other sign, so it goes only as far as the limit on that side allows."""
    other_v = _voltage_range(limits)[strongest_v < 0]
    least = max(-1.0, math.ceil(other_v / strongest_v * 100) / 100) if strongest_v else 0.0
    return ShareSpan(key, start, least, 1.0)


@cache
def shortest_s(points: int) -> float:
    """That the default source meter can play."""
    few, source = min(points, 2), families_of(None)[0][0]
    return points * (nearest_duration(source.timing_problem, few, 1e-9) or 0.0) / few
