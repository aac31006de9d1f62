"""One instrument's table in a bench file. Its driver says which keys it has."""

import difflib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, NoReturn

from pydantic import Field, ModelWrapValidatorHandler, ValidationError, create_model, model_validator

from labctl.config.fields import KeyedError, Quantity, Section
from labctl.errors import InputError, InstrumentError
from labctl.registry import INSTRUMENTS
from labctl_drivers.family import (
    DEFAULT_METER,
    DEFAULT_SOURCE,
    Family,
    MeterFamily,
    Setup,
    SourceFamily,
    check_declarations,
)
from labctl_drivers.guard import blaming

# Keys that are easily put in an instrument's table by mistake. The general message says where they belong.
_ELSEWHERE = {"extends", "inputs", "outputs", "gating", "visa_library", "timeout", "trigger_line", "relay"}
_ELSEWHERE |= {"min_voltage", "max_voltage", "current", "source", "line", "opens", "settle"}


class UnfitDriver(KeyedError):
    """The driver is unknown, of the wrong kind, or broken."""


class Relay(Section):
    source: str
    """The source meter whose digital line drives the relay."""
    line: int = Field(ge=1)
    """The number of that line."""
    opens: Literal["low", "high"] = "low"
    """The level of the line that opens the relay's contact."""
    settle: Annotated[float, Quantity("s", 0, 10)] = 0.02
    """How long the contact takes to settle."""


class Connection(Family):
    """A table is validated as a subclass of both its driver's family and SourceEntry or MeterEntry."""

    default_driver: ClassVar[str]

    @property
    def driver_name(self) -> str:
        return self.driver or self.default_driver

    @classmethod
    def model_of(cls, written: Mapping[str, Any]) -> Any:
        """The class for a table as it is written. Raises UnfitDriver."""
        name = written.get("driver")
        if not isinstance(name, str | None):
            raise UnfitDriver("expected a driver's name, in quotes", "driver")
        try:
            family = INSTRUMENTS.get(cls.default_driver if name is None else name)
        except InputError as error:
            raise UnfitDriver(str(error), "driver") from None
        if (is_source := issubclass(family, SourceFamily)) != issubclass(cls, SourceFamily):
            kind, table = ("a source meter", "sources") if is_source else ("an ammeter", "meters")
            raise UnfitDriver(f'"{name}" drives {kind}, which belongs under [{table}.NAME]', "driver")
        return _joined(family, cls)

    @classmethod
    def form_of(cls, written: Mapping[str, Any]) -> Any:
        """The same for a form, where the driver is a choice, and an unfit one must still be shown."""
        model = cls
        with suppress(UnfitDriver):
            model = cls.model_of(written)
        names = dict.fromkeys((*cls._drivers(), str(written.get("driver", cls.default_driver))))
        return _with_choice(model, tuple(names))

    @classmethod
    def _drivers(cls) -> Iterator[str]:
        for name in INSTRUMENTS.names():
            with suppress(UnfitDriver):
                cls.model_of({"driver": name})
                yield name

    @model_validator(mode="wrap")
    @classmethod
    def _as_its_driver_says(cls, written: Any, handler: ModelWrapValidatorHandler[Any]) -> Any:
        if cls not in (SourceEntry, MeterEntry) or not isinstance(written, dict):
            return handler(written)
        model = cls.model_of(written)
        for key in (key for key in written if key not in model.model_fields and key not in _ELSEWHERE):
            near = difflib.get_close_matches(str(key).lower(), model.model_fields, 1)
            advice = f'did you mean "{near[0]}"?' if near else f"its keys are {', '.join(model.model_fields)}"
            driver = written.get("driver", cls.default_driver)
            raise KeyedError(f'unknown key for the driver "{driver}"; {advice}', key)
        try:
            with blaming(f'the driver "{written.get("driver")}"', "its settings"):
                try:
                    entry = model.model_validate(written)
                except ValidationError as error:
                    mistake = error
                else:
                    check_declarations(entry)
                    entry.model_dump_json()  # A log must be able to hold it.
                    return entry
        except InstrumentError as error:
            raise UnfitDriver(str(error), "driver") from None
        raise mistake


class SourceEntry(Connection, SourceFamily):
    default_driver = DEFAULT_SOURCE


class MeterEntry(Connection, MeterFamily):
    relay: Relay | None = None

    default_driver = DEFAULT_METER


class Unusable(Section):
    """Stands for an instrument whose plug-in is missing or broken, so that the others can be turned off."""

    problem: str

    def build(self, setup: Setup) -> NoReturn:
        raise InstrumentError(self.problem)


class UnusableSource(Unusable, SourceEntry):
    pass


class UnusableMeter(Unusable, MeterEntry):
    pass


@cache
def _joined(family: type[Family], entry: type[Connection]) -> Any:
    return create_model(family.__name__, __base__=(family, entry))


@cache
def _with_choice(model: type[Connection], names: tuple[str, ...]) -> Any:
    choice: Any = Literal
    about = Field(model.default_driver, description=Family.model_fields["driver"].description)
    return create_model(model.__name__, __base__=model, driver=(choice[names], about))
