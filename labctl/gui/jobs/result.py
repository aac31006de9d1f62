"""What a job tells the window, as plain data."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

WRAP_UP = ".stop"  # A file of this name in its folder asks a job to end with what it has.


class Progress(NamedTuple):
    label: str
    done: int = 0
    total: int = 0  # 0 if it is not known
    can_wrap_up: bool = False


class Sheet(NamedTuple):
    caption: str
    headings: list[str]
    cells: list[list[str]]


class Picture(NamedTuple):
    caption: str
    png: bytes


@dataclass(frozen=True)
class Result:
    title: str
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    report: Path | None = None  # This and the next three are files that the job wrote.
    table: Path | None = None
    profile: Path | None = None
    session: Path | None = None
