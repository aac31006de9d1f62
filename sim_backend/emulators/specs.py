"""Which instruments there are, and how they are wired."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class SmuSpec:
    name: str
    channels: Mapping[str, str]  # the input node of "a" and "b"; a channel may be left unwired
    model: str = "2636B"
    trigger_line: int | None = None  # the digital line that is on the bench's trigger cable


@dataclass(frozen=True)
class DmmSpec:
    """INPUT HI and AMPS both go to `node`, AMPS through a relay if there is one."""

    name: str
    node: str
    language: str = "SCPI"
    terminals: Literal["front", "rear"] = "front"
    amps_path: Literal["closed", "opens"] = "closed"  # in a voltage function
    relay: tuple[str, int] | None = None  # the SMU and the digital line that opens it when low
    triggered: bool = True  # EXT TRIG IN is on the bench's trigger cable
