"""The device profile file: a model, and the spread of each of its parameters."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    ValidationError,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from labctl.config.device_models import check_model, quantity_of
from labctl.config.document import Document
from labctl.config.fields import KeyedError, Quantity, Section, respelt
from labctl.config.shipped import PROFILES
from labctl.config.validation import validate
from labctl.errors import InputError
from labctl.registry import MODELS
from labctl_sim.devices import Fault, Model, Profile
from labctl_sim.modelling.definition import Definition, model_named

_SHARE = Quantity("", 0, 1)


@dataclass(frozen=True)
class _Spread:
    """A (low, high) range, written as one value, {value, spread} or {min, max}."""

    quantity: Quantity

    def parse(self, written: object) -> tuple[float, float]:
        parse = self.quantity.parse
        if not isinstance(written, dict):
            return parse(written), parse(written)
        if written.keys() == {"min", "max"}:
            low, high = parse(written["min"]), parse(written["max"])
            if low > high:
                raise ValueError("min is above max")
            return low, high
        if written.keys() != {"value", "spread"}:
            raise ValueError("expected one value, { value = ..., spread = 0.2 } or { min = ..., max = ... }")
        value, spread = parse(written["value"]), written["spread"]
        if type(spread) not in (int, float) or not 0 <= spread <= 1:
            raise ValueError("spread is a share from 0 to 1; for +-20 % write 0.2")
        low, high = sorted((value * (1 - spread), value * (1 + spread)))
        if low < self.quantity.low or high > self.quantity.high:
            raise ValueError("the spread takes the value out of its range; make it smaller")
        return low, high

    def write(self, span: tuple[float, float]) -> dict[str, str | float]:
        return {"min": self.quantity.write(span[0]), "max": self.quantity.write(span[1])}


class FaultRates(Section):
    """The chance of each fault, for each device."""

    open: Annotated[float, _SHARE] = 0.0
    """The chance that a device conducts nothing."""
    stuck: Annotated[float, _SHARE] = 0.0
    """The chance that it stays in its starting state."""
    stuck_on: Annotated[float, _SHARE] = 0.0
    """The chance that it stays fully on."""
    stuck_off: Annotated[float, _SHARE] = 0.0
    """The chance that it stays fully off."""

    @property
    def by_fault(self) -> dict[Fault, float]:
        return {
            "open": self.open,
            "stuck": self.stuck,
            "stuck-on": self.stuck_on,
            "stuck-off": self.stuck_off,
        }


class ProfileFile(Section):
    model: Model
    """The name of the devices' model."""
    cycle_noise: Annotated[float, Quantity("", 0, 2)] = 0.0
    """Each waveform scales each device's speed by a log-normal factor of this width."""
    parameters: Any = Field(default_factory=dict, validate_default=True)  # each one's (low, high)
    """Each parameter is one value, { value = ..., spread = 0.2 } or { min = ..., max = ... }."""
    faults: FaultRates = Field(default_factory=FaultRates)

    @property
    def profile(self) -> Profile:
        return Profile(self.model, dict(vars(self.parameters)), self.faults.by_fault, self.cycle_noise)

    def as_written(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    @field_validator("model")
    @classmethod
    def _is_usable(cls, name: str) -> str:
        check_model(model_named(name := respelt(name, MODELS.names())))
        return name

    @field_validator("parameters")
    @classmethod
    def _parsed(cls, written: Any, info: ValidationInfo) -> Any:
        if not isinstance(written, dict):
            raise ValueError("expected a table of settings")
        return _ranges(model_named(info.data["model"]), written) if "model" in info.data else None

    @field_serializer("parameters")
    def _written(self, parameters: SimpleNamespace) -> dict[str, Any]:
        declared = model_named(self.model).parameters
        return {
            key: _Spread(quantity_of(declared[key])).write(span) for key, span in vars(parameters).items()
        }

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        model, given = model_named(self.model), vars(self.parameters)
        ranges = {name: given.get(name, parameter.span) for name, parameter in model.parameters.items()}
        for name, span in ranges.items():
            if span is None:
                raise KeyedError(f"the {self.model} model requires this key", f"parameters.{name}")
        for low, high in model.ordered:
            if ranges[low][1] > ranges[high][0]:
                raise KeyedError(f"{low} must not exceed {high}", f"parameters.{low}", f"parameters.{high}")
        try:
            check_model(model, ranges)
        except InputError as error:
            raise KeyedError(str(error), "parameters") from None
        if sum(self.faults.by_fault.values()) > 1 + 1e-9:
            raise KeyedError("the chances add up to more than 1", "faults")
        return self


def _ranges(model: Definition, written: dict[str, Any]) -> SimpleNamespace:
    """A lab's defaults are filled in, so that a log keeps them when the model's file changes."""
    for name in written:
        if name not in model.parameters:
            near = difflib.get_close_matches(name.lower(), model.parameters, 1, 0.8)
            advice = f'did you mean "{near[0]}"?' if near else f"it takes {', '.join(model.parameters)}"
            raise KeyedError(f"the {model.name} model has no {name}; {advice}", name)
    ranges = {}
    for name, parameter in model.parameters.items():
        if name in written:
            try:
                ranges[name] = _Spread(quantity_of(parameter)).parse(written[name])
            except ValueError as error:
                details: Any = {"type": "value_error", "loc": (name,), "input": written[name]}
                raise ValidationError.from_exception_data("", [details | {"ctx": {"error": error}}]) from None
        elif parameter.span and not model.built_in:
            ranges[name] = float(parameter.span[0]), float(parameter.span[1])
    return SimpleNamespace(**ranges)


def names_a_model(name: str, beside: Path = Path()) -> bool:
    """Whether `name`, given in place of a profile, stands for a model with its default parameters."""
    try:
        PROFILES.find(name, beside)
    except InputError:
        return MODELS.knows(name) and not MODELS.is_built_in(name)
    return False


def find_profile(
    name: str, beside: Path = Path(), refusal: Callable[[str], InputError] = InputError
) -> ProfileFile:
    """A shipped profile, a file, or else a model's defaults. `refusal` words the error if there is none."""
    try:
        if MODELS.knows(name) and names_a_model(name, beside):
            check_model(model := model_named(name))
            if missing := [key for key in model.parameters if key not in model.defaults]:
                raise model.error(f"has no default for {', '.join(missing)}, so it needs a profile file")
            return validate(ProfileFile, Document(name, {"model": name}))
        path, label = PROFILES.find(name, beside)
    except InputError as error:
        bare = name.replace("-", "_").isidentifier() and not MODELS.knows(name)
        raise refusal(f"{error}{' (a device model must first be installed or registered)' * bare}") from None
    return load_profile(path, label)


def load_profile(path: Path, label: str) -> ProfileFile:
    document = Document(label)
    document.add_file(path, label, PROFILES)
    return validate(ProfileFile, document)
