"""A row of the queue, as plain data that can be kept between starts."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, TypeAdapter

from labctl.config.document import Document
from labctl.config.loading import Carried, LoadedSession, Screened, checked
from labctl.config.profile import ProfileFile
from labctl.config.shipped import SESSIONS
from labctl.gui.text import symbols
from labctl.orchestrator.screened import with_screened

MOST_REPEATS = 9999


class Entry(BaseModel):
    """The session as it was when it was added. It is checked again when it is to run."""

    name: str
    settings: dict[str, Any]
    folder: Path  # where the path of its devices starts
    profile: dict[str, Any] | None  # This and the next two hold devices that came from a log.
    screened: Screened | None
    carried: Carried | None
    warnings: list[str]
    repeats: int = Field(ge=1, le=MOST_REPEATS)
    new_seeds: bool
    steppable: bool
    logs: list[Path] = []  # of the runs that finished
    outcomes: list[str] = []  # a name for each run, finished or not
    latest: str = ""  # the last run's outcome in a sentence

    def __eq__(self, other: object) -> bool:
        return self is other

    @classmethod
    def of(cls, loaded: LoadedSession, repeats: int, new_seeds: bool, steppable: bool) -> "Entry":
        return cls(
            name=loaded.name,
            settings=loaded.session.as_written(),
            folder=loaded.document.origin("simulation.devices").folder.absolute(),
            profile=loaded.profile and loaded.profile.as_written(),
            screened=loaded.screened,
            carried=loaded.carried,
            warnings=loaded.document.warnings,
            repeats=repeats,
            new_seeds=new_seeds,
            steppable=steppable,
        )

    @property
    def left(self) -> int:
        return max(0, self.repeats - len(self.logs))

    def next_session(self) -> LoadedSession:
        """Raises InputError, as for a lab's procedure that is no longer installed."""
        document = Document(label := f"{self.name} in the queue", warnings=list(self.warnings))
        seed = (self.settings["seed"] + len(self.logs) * self.new_seeds) % 2**63
        document.add_layer({**self.settings, "seed": seed}, label, SESSIONS, folder=self.folder)
        profile = ProfileFile.model_validate(self.profile) if self.profile else None
        loaded = checked(self.name, document)
        return with_screened(replace(loaded, profile=profile, screened=self.screened, carried=self.carried))


_ENTRIES = TypeAdapter(list[Entry])


def to_text(entries: list[Entry]) -> str:
    return json.dumps(_ENTRIES.dump_python(entries), default=str)


def from_text(text: bytes) -> list[Entry]:
    """Raises ValidationError."""
    return _ENTRIES.validate_json(text)


def differences(entries: Sequence[Entry]) -> list[list[str]]:
    """For each entry, the settings in which those of its procedure are not all alike."""
    flat = [dict(_flattened(entry.settings)) for entry in entries]
    varied: dict[str, set[str]] = {}
    first: dict[str, dict[str, str]] = {}
    for one in flat:
        model = first.setdefault(procedure := one.get("procedure", ""), one)
        varied.setdefault(procedure, set()).update(key for key, _ in one.items() ^ model.items())
    return [
        [
            f"{key} {value if key in ('operator', 'notes') else symbols(value)}"
            for key, value in one.items()
            if key in varied[one.get("procedure", "")] and key != "sample" and value
        ]
        for one in flat
    ]


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
            yield f"{prefix}{key}", " ".join(text.split())
