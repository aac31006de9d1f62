"""From a name, a path or a mapping, with overrides, to a checked session."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from labctl.config.document import Document
from labctl.config.profile import ProfileFile, load_profile
from labctl.config.session import Session
from labctl.config.shipped import PROFILES, SCRIPTS, SESSIONS
from labctl.config.validation import validate
from labctl.errors import InputError

SessionSource = str | os.PathLike[str] | Mapping[str, Any] | Session


@dataclass(frozen=True)
class Carried:
    """Simulated devices as an earlier run left them: the seed that drew them, and their states."""

    log: str
    seed: int
    state: tuple[float, ...]


@dataclass(frozen=True)
class LoadedSession:
    """A session with what is needed to trace each setting back to its file."""

    name: str
    session: Session
    document: Document
    profile: ProfileFile | None = None  # a log's, in place of the file that the session names
    carried: Carried | None = None

    def device_profile(self) -> ProfileFile:
        """Read only by simulated benches. A path starts from the file that gives it."""
        if self.profile:
            return self.profile
        key, name = "simulation.devices", self.session.simulation.devices
        try:
            path, label = PROFILES.find(name, self.document.origin(key).folder)
        except InputError as error:
            raise self.document.error(str(error), key) from None
        return load_profile(path, label)


def load(
    source: SessionSource,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    overrides_label: str = "overrides",
    label: str = "session",
) -> LoadedSession:
    """`label` is the name of a mapping in messages."""
    if isinstance(source, Session):
        source = source.as_written()
    if isinstance(source, Mapping):
        name, document = "session", Document(label)
        document.add_layer(source, label, SESSIONS)
    else:
        text = os.fspath(source)
        if text.endswith(".py") or text in SCRIPTS.files():
            raise InputError(f"{text} is a script: run it with python (`labctl copy` gets you a shipped one)")
        path, label = SESSIONS.find(text)
        name, document = path.stem, Document(label)
        document.add_file(path, label, SESSIONS)
    if "extends" in (overrides or {}):
        raise InputError(f"{overrides_label}: extends: only a session file can extend another")
    document.override(overrides or {}, overrides_label)
    if seed is not None:
        document.override({"seed": seed}, "--seed" if overrides_label == "--set" else overrides_label)
    document.values.setdefault("network", {})
    return LoadedSession(name, validate(Session, document), document)
