"""The bench file: what is wired where."""

import os
import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from labctl.config.document import Document
from labctl.config.fields import KeyedError, Quantity, Section
from labctl.config.kinds import NegativeVolts, PositiveVolts
from labctl.config.shipped import BENCHES
from labctl.config.validation import validate
from labctl.errors import InputError
from labctl.paths import user_path

DIGITAL_LINES = 14

Line = Annotated[int, Field(ge=1, le=DIGITAL_LINES)]

_NAME = re.compile("[A-Za-z0-9_-]{1,32}")
_SOCKET = re.compile(r"TCPIP\d*::([^:]+)::(\d+)::SOCKET", re.IGNORECASE)
_RAW_PORT, _DEAD_SOCKET_PORT = 5025, 5030


class HardLimits(Section):
    """No session or script can go beyond these. They have no defaults."""

    min_voltage: NegativeVolts
    max_voltage: PositiveVolts
    current: Annotated[float, Quantity("A", 1e-9, 1)]


class Connection(Section):
    address: str
    """A VISA resource string or alias."""
    dead_socket_port: int | None = Field(None, ge=1, le=65535)
    """Where connecting drops the instrument's LAN sessions; 5030 for a socket on port 5025."""

    @property
    def dead_socket(self) -> int | None:
        socket = _SOCKET.fullmatch(self.address)
        return socket and (
            self.dead_socket_port or (_DEAD_SOCKET_PORT if int(socket[2]) == _RAW_PORT else None)
        )

    @field_validator("address")
    @classmethod
    def _is_a_resource(cls, address: str) -> str:
        from pyvisa import rname

        address, example = address.strip(), "TCPIP0::192.0.2.10::5025::SOCKET"
        if "::" not in address and re.fullmatch("[A-Za-z][A-Za-z0-9_-]*", address):
            return address
        try:
            if not address.isascii() or not address.isprintable():
                raise ValueError
            rname.parse_resource_name(address)
        except ValueError:
            raise ValueError(f'not a VISA resource string; one for a LAN socket is "{example}"') from None
        socket = _SOCKET.fullmatch(address)
        if address.upper().endswith("SOCKET") and not (socket and 0 < int(socket[2]) < 65536):
            raise ValueError(f'a socket needs a host and a port, as in "{example}"')
        return address


class SourceEntry(Connection):
    trigger_line: Line | None = None
    """The digital line that is wired to the meters' EXT TRIG IN, and to any other source's trigger line."""
    interlock: bool = False
    """Turn the outputs off, at any voltage, when the interlock or output-enable line opens."""


class Relay(Section):
    source: str
    line: Line
    opens: Literal["low", "high"] = "low"
    """The level of the line that opens the relay's contact."""
    settle: Annotated[float, Quantity("s", 0, 10)] = 0.02


class MeterEntry(Connection):
    terminals: Literal["front", "rear"] = "front"
    relay: Relay | None = None


class EmulatorMark(Section):
    """Written by `labctl emulate`, so that logs say that the instruments were not real."""

    speed: float | None = Field(None, gt=0)


class BenchFile(Section):
    inputs: list[str] = Field(min_length=1)
    """The source channel of each input, as "smu.a"."""
    outputs: list[str]
    """The meter of each output."""
    gating: Literal["meter", "relay"]
    """The meter's 10 MOhm voltage function alone, or with a relay in front of its AMPS input."""
    visa_library: str = ""
    """"@py", "@ivi" or a library's path. By default, an installed IVI library, or else pyvisa-py."""
    timeout: Annotated[float, Quantity("s", 0.05, 600)] = 3.0
    """How long to wait for a reply, on top of the operation's own length."""
    limits: HardLimits
    sources: dict[str, SourceEntry]
    meters: dict[str, MeterEntry]
    emulator: EmulatorMark | None = None

    @cached_property
    def channels(self) -> tuple[tuple[str, str], ...]:
        return tuple((name, channel) for name, _, channel in (text.rpartition(".") for text in self.inputs))

    @property
    def triggered(self) -> bool:
        return self.sources[self.channels[0][0]].trigger_line is not None

    @property
    def slowdown(self) -> float:
        return max(1.0, 1 / self.emulator.speed) if self.emulator and self.emulator.speed else 1.0

    def as_written(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    @model_validator(mode="before")
    @classmethod
    def _may_have_no_meters(cls, values: Any) -> Any:
        """Single devices need a source alone."""
        if isinstance(values, dict) and not values.get("outputs", values.get("meters")):
            return {"outputs": [], "gating": "meter", "meters": {}, **values}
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
                if (other := addresses.setdefault(entry.address.upper(), key)) != key:
                    raise KeyedError(f"{other} has the same address", f"{key}.address")
                socket = _SOCKET.fullmatch(entry.address)
                if self.emulator and not (socket and socket[1] in ("127.0.0.1", "localhost")):
                    raise KeyedError(
                        f"{key} is not on this computer; delete this table for real instruments", "emulator"
                    )

    def _check_terminals(self) -> None:
        for n, (source, channel) in enumerate(self.channels):
            if source not in self.sources or channel not in ("a", "b"):
                choices = (
                    ", ".join(f'"{name}.a", "{name}.b"' for name in self.sources) or "a table in [sources]"
                )
                raise KeyedError(
                    f'"{self.inputs[n]}" is not a channel; choose from {choices}', f"inputs[{n}]"
                )
        for n, meter in enumerate(self.outputs):
            if meter not in self.meters:
                raise KeyedError(f'there is no table [meters.{meter}] for "{meter}"', f"outputs[{n}]")
        for key, wired in (("inputs", self.inputs), ("outputs", self.outputs)):
            if twice := [name for name in wired if wired.count(name) > 1]:
                raise KeyedError(f'"{twice[0]}" is wired to two terminals', key)

    def _check_lines(self) -> None:
        driving = dict.fromkeys(source for source, _ in self.channels)
        for name in driving:
            if len(driving) > 1 and self.sources[name].trigger_line is None:
                raise KeyedError(
                    "several sources need a trigger line to start together", f"sources.{name}.trigger_line"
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
            if relay and (other := uses.setdefault((relay.source, relay.line), key)) != key:
                raise KeyedError(f"line {relay.line} of {relay.source} is taken by {other}", f"{key}.line")


def load_bench_file(path: str | os.PathLike[str]) -> BenchFile:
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
    return validate(BenchFile, document)


def logged_bench_file(values: dict[str, Any], label: str) -> BenchFile:
    document = Document(label)
    document.add_layer(values, label, BENCHES)
    return validate(BenchFile, document)
