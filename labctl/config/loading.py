"""From a name, a path or a mapping, with overrides, to a checked session."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic

from typing_extensions import TypeVar

from labctl.config.device_session import DeviceSession
from labctl.config.document import Document
from labctl.config.fields import respelt
from labctl.config.profile import ProfileFile, find_profile
from labctl.config.session import NetworkSession, SessionBase
from labctl.config.shipped import SCRIPTS, SESSIONS
from labctl.config.validation import validate
from labctl.errors import InputError
from labctl.paths import user_path
from labctl.registry import PROCEDURES
from labctl.saving import LOG_SUFFIXES

DEFAULT_PROCEDURE = "train"
ONE_NETWORK_ONLY = (
    "a screening gives the devices of one network, for a run, and a study draws many; "
    "give a device profile, such as `labctl fit` makes of the screening"
)
_DEVICES = "simulation.devices"

AnySession = NetworkSession | DeviceSession
S = TypeVar("S", bound=AnySession, default=Any, covariant=True)
SessionSource = str | os.PathLike[str] | Mapping[str, Any] | SessionBase


@dataclass(frozen=True)
class Carried:
    """Simulated devices as an earlier run left them: the seed that drew them, and their states."""

    log: str
    seed: int
    state: tuple[float, ...]


@dataclass(frozen=True)
class Screened:
    """The simulated devices that a screening chose for a network. A log keeps it, so it is plain data."""

    log: str
    seed: int  # This and the next three draw the tray again.
    count: int
    dead: float
    reversed: float
    edges: list[list[str]]
    chosen: list[int]  # for each edge, the device's place on the tray
    wiring: list[list[str]]  # the nodes of its HI and LO pins
    state: list[float]  # as the screening left it


@dataclass(frozen=True)
class LoadedSession(Generic[S]):
    """A session with what is needed to trace each setting back to its file."""

    name: str
    session: S
    document: Document
    profile: ProfileFile | None = None  # a log's, in place of the file that the session names
    carried: Carried | None = None
    screened: Screened | None = None
    screening_problem: str = ""  # why the log that simulation.devices names gives none

    def device_profile(self) -> ProfileFile:
        """Read only by simulated benches. A path starts from the file that gives it."""
        if self.profile:
            return self.profile
        if self.screening_path():
            raise self.devices_error(self.screening_problem or ONE_NETWORK_ONLY)
        folder = self.document.origin(_DEVICES).folder
        return find_profile(self.session.simulation.devices, folder, self.devices_error)

    def screening_path(self) -> Path | None:
        """The log that simulation.devices names in place of a profile."""
        name = self.session.simulation.devices
        if not (name.lower().endswith(LOG_SUFFIXES) and name.isprintable()):
            return None
        return self.document.origin(_DEVICES).folder / user_path(name)

    def devices_error(self, message: str) -> InputError:
        return self.document.error(message, _DEVICES)


def load(
    source: SessionSource,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    overrides_label: str = "overrides",
    label: str = "session",
) -> LoadedSession:
    """`label` is the name of a mapping in messages."""
    name, document = read_document(source, label)
    if "extends" in (overrides or {}):
        raise InputError(f"{overrides_label}: extends: only a session file can extend another")
    document.override(overrides or {}, overrides_label)
    if seed is not None:
        document.override({"seed": seed}, "--seed" if overrides_label == "--set" else overrides_label)
    return checked(name, document)


def read_document(source: SessionSource, label: str = "session") -> tuple[str, Document]:
    """The session's name and its settings, not yet checked. A procedure's name stands for its defaults."""
    if isinstance(source, SessionBase):
        source = source.as_written()
    if isinstance(source, Mapping):
        name, document = "session", Document(label)
        document.add_layer(source, label, SESSIONS)
        return name, document
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a session is a name, a path or a dict, not {source!r}; register a procedure first")
    text = os.fspath(source)
    if text.endswith(".py") or text in SCRIPTS.files():
        raise InputError(f"{text} is a script: run it with python (`labctl copy` gets you a shipped one)")
    try:
        path, label = SESSIONS.find(text)
    except InputError:
        if not PROCEDURES.knows(text):
            raise
        return text, read_document({"procedure": text}, text)[1]
    document = Document(label)
    document.add_file(path, label, SESSIONS)
    return path.stem, document


def model_of(document: Document) -> type[SessionBase]:
    """The settings of the procedure that it names. That procedure's defaults are laid under the document."""
    name = respelt(str(document.values.get("procedure", DEFAULT_PROCEDURE)), PROCEDURES.names())
    try:
        procedure = PROCEDURES.get(name)
    except InputError as error:
        raise document.error(str(error), "procedure") from None
    document.underlay(procedure.defaults)
    model: type[SessionBase] = procedure.Session
    return model


def checked(name: str, document: Document) -> LoadedSession:
    return LoadedSession(name, validate(model_of(document), document).completed(document), document)
