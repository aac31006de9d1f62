"""A training session: what is learned, and what follows a mistake."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from labctl.config.fields import KeyedError, Quantity, Registered, Section
from labctl.config.kinds import (
    MAX_ERAS,
    MAX_STEPS,
    NegativeVolts,
    Points,
    PositiveVolts,
    Seconds,
    Shape,
)
from labctl.config.session import NetworkSession, NetworkSettings, ReadSettings, RecoverySettings
from labctl.procedures.training.patterns import (
    RANDOM,
    Pattern,
    Routes,
    parse_pattern,
    resolve_eras,
    resolve_pattern,
)
from labctl.registry import RULES

MAX_PULSES = 32  # in a train
USUAL_SHARE = 0.5

IdleChoice = Literal["share", "float", "ground"]
Share = Annotated[float, Field(ge=-1, le=1)]

_OF_FIXED_BIASES = ("correction", "normalization", "reinforcement", "calibration", "training.scale_biases")
_UNUSED_BY_RULE = {
    "learn-from-mistakes": ("reinforcement", "calibration", "probing"),
    "push-pull": ("normalization", "training.scale_biases", "probing"),
    "any-device": _OF_FIXED_BIASES,
    "none": (*_OF_FIXED_BIASES, "probing"),
}


class TrainingSettings(Section):
    shown_first = ("rule", "eras", "steps_per_era")

    rule: Annotated[str, Registered(RULES)] = "learn-from-mistakes"
    """What follows a mistake. "push-pull" reinforces the target; "none" is the untrained control."""
    eras: list[Annotated[Any, PlainValidator(parse_pattern)]] = ["identity", "rotation", "identity"]  # noqa: RUF012
    """The pattern of each era: "identity", "rotation", "random", or the target output of each input."""
    steps_per_era: int = Field(800, ge=1, le=MAX_STEPS)
    """Steps spent on each pattern."""
    steps_per_epoch: int = Field(80, ge=1, le=MAX_STEPS)
    """Steps over which the error rate is taken."""
    stop: Literal["fixed-count", "all-correct"] = "fixed-count"
    """With "all-correct", an era ends early once every mapping was last read correctly."""
    lead: Annotated[float, Quantity("A", 0, 1)] | None = None
    """How far the target must lead in a step, to train past `read.margin`. The probes keep `read.margin`."""
    scale_biases: bool = False
    """Scale the two voltages of the paper's rule from two inputs to the network's, as its simulations do."""

    @property
    def max_steps(self) -> int:
        return len(self.eras) * self.steps_per_era

    @property
    def draws_patterns(self) -> bool:
        return RANDOM in self.eras

    def step_read(self, read: ReadSettings) -> ReadSettings:
        """The read of a step, whose margin may be wider than that of a probe."""
        margin = self.lead or 0.0
        return read if margin <= read.margin else read.model_copy(update={"margin": margin})

    @model_validator(mode="after")
    def _is_bounded(self) -> Self:
        if not 1 <= len(self.eras) <= MAX_ERAS:
            raise KeyedError(f"give from 1 to {MAX_ERAS} patterns", "eras")
        if self.max_steps > MAX_STEPS:
            raise KeyedError(
                f"{self.max_steps} steps in all; the limit is {MAX_STEPS}", "steps_per_era", "eras"
            )
        return self


class BiasSettings(Section):
    shown_first = ("voltage", "duration")

    shape: Shape = "ramp"
    """A ramp from 0 V, or a square at the full voltage."""
    points: Points = 100
    """Levels of the staircase, each of which is measured."""

    @model_validator(mode="after")
    def _has_a_slope(self) -> Self:
        if self.shape == "ramp" and self.points < 2:
            raise KeyedError("a ramp needs at least 2 points", "points", "shape")
        return self


class CorrectionSettings(BiasSettings):
    voltage: NegativeVolts = -4.0
    """Where the bias from the input to the wrong output ends."""
    duration: Seconds = 3.0
    """The length of the bias."""
    idle_inputs: IdleChoice = "float"
    """The other inputs meanwhile. With "share", they play `idle_share` of the bias."""
    idle_share: Share = USUAL_SHARE
    """From -1 to 1. It is used if `idle_inputs` is "share"."""


class NormalizationSettings(BiasSettings):
    voltage: PositiveVolts = 0.2
    """Where the bias from all inputs to all outputs ends."""
    duration: Seconds = 1.0
    """The length of the bias."""


class ReinforcementSettings(BiasSettings):
    voltage: PositiveVolts = 0.7
    """With the rule "push-pull", where the bias from the input to its target ends."""
    duration: Seconds = 1.0
    """The length of the bias."""
    idle_inputs: IdleChoice = "float"
    """The other inputs meanwhile. With "share", they play `idle_share` of the bias."""
    idle_share: Share = USUAL_SHARE
    """From -1 to 1. It is used if `idle_inputs` is "share"."""
    inhibition_voltage: NegativeVolts | None = None
    """If given, one such pulse follows from each other input to the target, and to each other output."""
    inhibition_duration: Seconds = 0.3
    """The length of each of those pulses."""


class ContrastSettings(Section):
    enabled: bool = False
    """After each reinforcement of "push-pull", bias the other inputs against the one that was read."""
    negative_voltage: NegativeVolts = -0.38
    """On the other inputs, to the target. It weakens their ways there."""
    negative_duration: Seconds = 7.0
    """The length of that square pulse."""
    negative_share: Share = 0.25
    """The share of it that the input itself plays."""
    positive_voltage: PositiveVolts = 0.2
    """Then on the other inputs, with the input at 0 V. It parts the input from their hidden nodes."""
    positive_duration: Seconds = 60.0
    """The length of that square pulse."""


class CalibrationSettings(Section):
    shown_first = ("enabled",)

    enabled: bool = False
    """Make each bias of "push-pull" a train that grows towards it, and ends once the conductance moves."""
    pulses: int = Field(24, ge=2, le=MAX_PULSES)
    """The most in one train."""
    correction_start_voltage: NegativeVolts = -0.3
    """A correction's first pulse."""
    correction_start_duration: Seconds = 20e-6
    """The length of that pulse."""
    correction_change: float = Field(0.09, ge=0, lt=1)
    """A correction ends once the wrong output's current has moved by this share."""
    reinforcement_start_voltage: PositiveVolts = 0.24
    """A reinforcement's first pulse."""
    reinforcement_start_duration: Seconds = 2.5
    """The length of that pulse."""
    reinforcement_change: float = Field(0.015, ge=0, le=10)
    """A reinforcement ends once the target's current has moved by this share, and is no less than it was."""
    catch_up: float = Field(0.8, ge=0, le=1)
    """Nor does a reinforcement end while the target's current is below this share of the largest."""
    resolution: Annotated[float, Quantity("A", 0, 1)] = 8e-9
    """A smaller change in a current does not end a train. Keep it well above the meters' noise."""


class ProbingSettings(Section):
    shortest: Seconds = 100e-6
    """With the rule "any-device", the shortest pulse. The instruments must be able to play it."""
    longest: Seconds = 2.0
    """Its longest pulse, which only very slow devices get."""
    patience: int = Field(500, ge=10, le=100_000)
    """It gives up after this many rounds of pulses without once having every mapping right."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.shortest > self.longest:
            raise KeyedError("probing.shortest is above probing.longest", "shortest", "longest")
        return self


class LogSettings(Section):
    waveforms: bool = True
    """Whether to keep V(t) and I(t) of each bias. They take most of a log's space."""


class Session(NetworkSession):
    """Every setting of a training session, checked, with values in SI units."""

    procedure: Literal["train"] = "train"
    """What to do."""
    network: NetworkSettings
    training: TrainingSettings = TrainingSettings()
    correction: CorrectionSettings = CorrectionSettings()
    normalization: NormalizationSettings = NormalizationSettings()
    reinforcement: ReinforcementSettings = ReinforcementSettings()
    contrast: ContrastSettings = ContrastSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    probing: ProbingSettings = ProbingSettings()
    recovery: RecoverySettings = RecoverySettings()
    log: LogSettings = LogSettings()

    @classmethod
    def unused_settings(cls, values: Mapping[str, Any]) -> list[str]:
        """An unlisted rule may use any of them. A table that is not `enabled` has only its switch."""
        given = {name: table for name, table in values.items() if isinstance(table, Mapping)}
        rule = given.get("training", {}).get("rule", TrainingSettings.model_fields["rule"].default)
        unused = list(_UNUSED_BY_RULE.get(str(rule), ()))
        for name, field in cls.model_fields.items():
            if (on := getattr(field.default, "enabled", None)) is None:
                continue
            if not given.get(name, {}).get("enabled", on):
                unused += [f"{name}.{key}" for key in type(field.default).model_fields if key != "enabled"]
            elif name in unused:  # Under the wrong rule that is an error, to be mended there.
                unused.remove(name)
        return unused

    @cached_property
    def patterns(self) -> tuple[Pattern, ...]:
        """For each era, the target output of each input. Random ones are those of this session's seed."""
        return resolve_eras(self.training.eras, self.network.graph, self.seed)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with these values changed, and not checked. It works out its own `patterns`."""
        copy = super().model_copy(update=update, deep=deep)
        vars(copy).pop("patterns", None)
        return copy

    @model_validator(mode="after")
    def _fits_the_network(self) -> Self:
        """A drawn pattern is checked when a run is planned, since a study counts it as a failure."""
        graph, network = self.network.graph, self.network.key
        routes = Routes(graph)
        for number, era in enumerate(self.training.eras):
            try:
                if era != RANDOM:
                    routes.check(resolve_pattern(era, graph))
            except ValueError as error:
                message = f"{network} cannot carry the pattern of training.eras[{number}]: {error}"
                raise KeyedError(message, "training.eras", network) from None
        return self
