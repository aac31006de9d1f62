"""The bench file: what is wired where."""

import os
import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, FieldSerializationInfo, ValidationError, field_serializer, model_validator

from labctl.config.bench_entries import (
    Connection,
    MeterEntry,
    Relay,
    SourceEntry,
    UnfitDriver,
    Unusable,
    UnusableMeter,
    UnusableSource,
)
from labctl.config.document import Document
from labctl.config.fields import KeyedError, Quantity, Section, respelt
from labctl.config.kinds import NegativeVolts, PositiveVolts
from labctl.config.shipped import BENCHES
from labctl.config.validation import in_any_case, validate
from labctl.errors import DriverError, InputError
from labctl.paths import user_path
from labctl.registry import INSTRUMENTS
from labctl_drivers.family import OutputFamily
from labctl_drivers.visa.resource import canonical, is_local

__all__ = [
    "BenchFile",
    "Connection",
    "EmulatorMark",
    "HardLimits",
    "MeterEntry",
    "Relay",
    "SourceEntry",
    "bench_file_of",
    "load_bench_file",
    "logged_bench_file",
]

_NAME = re.compile("[A-Za-z0-9_-]{1,32}")


class HardLimits(Section):
    """No session or script can go beyond these. They have no defaults."""

    min_voltage: NegativeVolts
    """No session or script can go below this."""
    max_voltage: PositiveVolts
    """No session or script can go above this."""
    current: Annotated[float, Quantity("A", 1e-9, 1)]
    """The largest current limit that a session or script can ask for."""


class EmulatorMark(Section):
    """Written by `labctl emulate`, so that logs say that the instruments were not real."""

    speed: float | None = Field(None, gt=0)
    """The pace of `labctl emulate`, which writes this table. Delete it for real instruments."""


class BenchFile(Section):
    inputs: list[str] = Field(min_length=1)
    """The source channel of each input, as "smu.a"."""
    outputs: list[str]
    """The meter of each output, or its source channel, as "smu2.a"."""
    gating: Literal["meter", "relay"]
    """The meter's voltage function alone, or with a relay in front of its current input."""
    visa_library: str = ""
    """"@py", "@ivi" or a library's path. By default, an installed IVI library, or else pyvisa-py."""
    timeout: Annotated[float, Quantity("s", 0.05, 600)] = 3.0
    """How long to wait for a reply, on top of the operation's own length."""
    limits: HardLimits
    sources: dict[str, SourceEntry]
    """A table [sources.NAME] for each source meter."""
    meters: dict[str, MeterEntry]
    """A table [meters.NAME] for each ammeter."""
    emulator: EmulatorMark | None = None

    @cached_property
    def channels(self) -> tuple[tuple[str, str], ...]:
        return tuple((name, channel) for name, _, channel in (text.rpartition(".") for text in self.inputs))

    @property
    def output_families(self) -> tuple[OutputFamily, ...]:
        """The table of each output's instrument."""
        entries = (self.meters.get(text) or self.sources[text.rpartition(".")[0]] for text in self.outputs)
        return tuple(entry for entry in entries if isinstance(entry, OutputFamily))

    @property
    def wired_sources(self) -> dict[str, SourceEntry]:
        """Those with a terminal, inputs first."""
        names = (text.rpartition(".")[0] for text in (*self.inputs, *self.outputs))
        return {name: self.sources[name] for name in names if name}

    @property
    def linked(self) -> bool:
        """The source meters start together: there is only one, or the trigger line joins them all."""
        wired = self.wired_sources.values()
        return len(wired) == 1 or all(entry.trigger_line for entry in wired)

    @property
    def triggered(self) -> bool:
        """A trigger line is wired, and every instrument can start on it."""
        meters = (family for family in self.output_families if isinstance(family, MeterEntry))
        wired = all(entry.trigger_line for entry in self.wired_sources.values())
        return wired and all(family.hears_trigger for family in meters)

    @property
    def slowdown(self) -> float:
        return max(1.0, 1 / self.emulator.speed) if self.emulator and self.emulator.speed else 1.0

    def as_written(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)

    @field_serializer("sources", "meters")
    def _with_their_drivers_keys(self, entries: dict[str, Connection], info: FieldSerializationInfo) -> Any:
        tables = {}
        for name, entry in entries.items():
            keys = entry.model_dump(mode=info.mode, exclude_none=info.exclude_none)
            tables[name] = dict(sorted(keys.items(), key=lambda item: item[0] == "relay"))
        return tables

    @model_validator(mode="before")
    @classmethod
    def _may_have_no_meters(cls, values: Any) -> Any:
        """Single devices need a source alone, and so do outputs that are source channels."""
        if isinstance(values, dict) and not values.get("outputs", values.get("meters")):
            return {"outputs": [], "gating": "meter", "meters": {}, **values}
        outputs = values.get("outputs") if isinstance(values, dict) else None
        if isinstance(outputs, list) and all("." in str(text) for text in outputs):
            return {"gating": "meter", "meters": {}, **values}
        return values

    @model_validator(mode="after")
    def _is_wired_sensibly(self) -> Self:
        self._check_instruments()
        self._check_terminals()
        self._check_lines()
        return self

    def _check_instruments(self) -> None:
        addresses: dict[str, str] = {}
        for table, entries in (("sources", self.sources), ("meters", self.meters)):
            for name, entry in entries.items():
                key = f"{table}.{name}"
                if not _NAME.fullmatch(name) or (table == "meters" and name in self.sources):
                    raise KeyedError(
                        "give each instrument a name of its own, of letters, digits, - and _", key
                    )
                if (other := addresses.setdefault(canonical(entry.address), key)) != key:
                    raise KeyedError(f"{other} has the same address", f"{key}.address")
                if self.emulator and not (
                    is_local(entry.address) or entry.simulated or isinstance(entry, Unusable)
                ):
                    raise KeyedError(
                        f"{key} is not on this computer; delete this table for real instruments", "emulator"
                    )

    def _check_terminals(self) -> None:
        for n, text in enumerate(self.inputs):
            self._check_channel(text, f"inputs[{n}]")
        for n, text in enumerate(self.outputs):
            if source := self.sources.get(text.rpartition(".")[0]):
                self._check_channel(text, f"outputs[{n}]")
                if not isinstance(source, OutputFamily | Unusable):
                    message = (
                        f'the driver "{source.driver_name}" cannot make "{text}" an output; name a meter'
                    )
                    raise KeyedError(message, f"outputs[{n}]")
            elif text not in self.meters:
                raise KeyedError(f'there is no table [meters.{text}] for "{text}"', f"outputs[{n}]")
        for key, wired in (("inputs", self.inputs), ("outputs", self.inputs + self.outputs)):
            if twice := [name for name in wired if wired.count(name) > 1]:
                raise KeyedError(f'"{twice[0]}" is wired to two terminals', key)

    def _check_channel(self, text: str, key: str) -> None:
        every = [f"{name}.{channel}" for name, entry in self.sources.items() for channel in entry.channels]
        if text not in every and not isinstance(self.sources.get(text.rpartition(".")[0]), Unusable):
            choices = ", ".join(f'"{one}"' for one in every) or "a table in [sources]"
            raise KeyedError(f'"{text}" is not a channel; choose from {choices}', key)

    def _check_lines(self) -> None:
        if any(isinstance(entry, Unusable) for entry in (*self.sources.values(), *self.meters.values())):
            return  # Its lines are not known, and the file serves only to turn the others off.
        for name, source in () if self.linked else self.wired_sources.items():
            if not source.confirms_start:
                raise KeyedError(
                    f'the driver "{source.driver_name}" can start together with other sources only if a '
                    "trigger line joins them all",
                    f"sources.{name}.trigger_line",
                )
        uses = {
            (name, entry.trigger_line): f"sources.{name}.trigger_line" for name, entry in self.sources.items()
        }
        for name, entry in self.meters.items():
            key, relay = f"meters.{name}.relay", entry.relay
            if (relay is None) == (self.gating == "relay"):
                mend = 'has a relay; delete it, or set gating = "relay"'
                if relay is None:
                    mend = 'needs a relay, such as { source = "smu", line = 2 }'
                raise KeyedError(f'gating is "{self.gating}", and {name} {mend}', key, "gating")
            if relay and relay.source not in self.sources:
                raise KeyedError(f"there is no table [sources.{relay.source}]", f"{key}.source")
            if (
                relay
                and (other := uses.setdefault((relay.source, relay.line), f"{key}.line")) != f"{key}.line"
            ):
                raise KeyedError(f"line {relay.line} of {relay.source} is taken by {other}", f"{key}.line")
        for (name, line), key in uses.items():
            if line and line > (count := self.sources[name].digital_lines):
                has = f"has the digital lines 1 to {count}" if count else "has no digital lines"
                raise KeyedError(f'{name}, with the driver "{self.sources[name].driver_name}", {has}', key)


def bench_file_of(document: Document, *, to_turn_off: bool = False) -> BenchFile:
    """With `to_turn_off`, an instrument whose plug-in is missing, broken or at odds with the file is kept."""
    for table, kind, unusable in (
        ("sources", SourceEntry, UnusableSource),
        ("meters", MeterEntry, UnusableMeter),
    ):
        if not isinstance(entries := document.values.get(table), dict):
            continue
        for name, written in entries.items():
            if not (isinstance(written, dict) and "driver" in written):
                continue
            if isinstance(written["driver"], str):
                written["driver"] = respelt(written["driver"], INSTRUMENTS.names())
            try:
                entries[name] = in_any_case(kind, written)
            except ValidationError as error:
                first = error.errors()[0]
                cause = first.get("ctx", {}).get("error")
                if to_turn_off:
                    problem = str(cause or f"{'.'.join(map(str, first['loc']))}: {first['msg']}")
                    driver, address = str(written["driver"]), str(written.get("address", name))
                    entries[name] = unusable.model_construct(problem=problem, driver=driver, address=address)
                elif isinstance(cause, UnfitDriver):
                    raise DriverError(str(document.error(str(cause), f"{table}.{name}.driver"))) from None
    return validate(BenchFile, document)


def load_bench_file(path: str | os.PathLike[str], *, to_turn_off: bool = False) -> BenchFile:
    """By path only: the shipped examples have made-up addresses, and are for copying."""
    label = os.fspath(path)
    file = user_path(path)
    if not os.path.lexists(file):
        example = Path(label).stem if Path(label).stem in BENCHES.files() else "bench-relay"
        raise InputError(
            f'there is no bench "{label}"; give sim, emulated, or the path of a bench file '
            f"(`labctl copy {example}` makes one to edit)"
        )
    document = Document(label)
    document.add_file(file, label, BENCHES)
    return bench_file_of(document, to_turn_off=to_turn_off)


def logged_bench_file(values: dict[str, Any], label: str, *, to_turn_off: bool = False) -> BenchFile:
    """From a log's copy."""
    document = Document(label)
    document.add_layer(values, label, BENCHES)
    return bench_file_of(document, to_turn_off=to_turn_off)
