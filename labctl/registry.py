"""Procedures, rules, instruments and device models, by name.

A name comes from a call in a script, or from an entry point of an installed package. labctl's own are entry
points too, in its pyproject.toml. Names are only looked up, so no file can make labctl import a module.
"""

import difflib
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypeVar

from labctl.errors import InputError

T = TypeVar("T")

_NAME = re.compile("[A-Za-z0-9][A-Za-z0-9_-]{0,31}")
_installed = cache(entry_points)
_importing = ContextVar("a plug-in is being imported", default=False)


def _package_of(entry: EntryPoint) -> str:
    return entry.dist.name if entry.dist else entry.module


def _is_ours(entry: EntryPoint) -> bool:
    return entry.module.partition(".")[0] in ("labctl", "labctl_drivers", "labctl_sim")


class Registry:
    """The things of one kind. An entry point is imported only when it is needed.

    `checker` names a function, as "module:function", that takes a name and the thing. It raises InputError if
    the thing is unfit, and otherwise returns what is to be kept.
    """

    def __init__(self, kind: str, group: str, checker: str) -> None:
        self.kind, self.group, self._checker = kind, group, checker
        self._loaded: dict[str, Any] = {}
        self._failed: dict[str, str] = {}

    def register(self, name: str, thing: T) -> T:
        """A second call with the same name replaces the first, as when a notebook's cell is run again."""
        if self.is_built_in(name):
            raise InputError(f'"{name}" is a {self.kind} of labctl itself; choose another name')
        self._loaded[name] = self._checked(name, thing)
        self._failed.pop(name, None)
        return thing

    def unregister(self, name: str) -> None:
        """Forget what `register` was given."""
        self._loaded.pop(name, None)

    def names(self) -> list[str]:
        """labctl's own come first. A plug-in is listed until it has failed to load."""
        return [name for name in dict.fromkeys((*self._entries(), *self._loaded)) if name not in self._failed]

    def knows(self, name: str) -> bool:
        """Whether the name is taken, even by a plug-in that cannot be loaded."""
        return name in self._loaded or name in self._entries()

    def can_load(self, name: str) -> bool:
        """Whether `get` would give it."""
        try:
            self.get(name)
        except InputError:
            return False
        return True

    def own(self) -> dict[str, Any]:
        """What has been registered or loaded so far, other than labctl's."""
        return {name: thing for name, thing in self._loaded.items() if not self.is_built_in(name)}

    def is_built_in(self, name: str) -> bool:
        """Whether the name is one of labctl's own."""
        entries = self._entries().get(name) if isinstance(name, str) else None
        return bool(entries and _is_ours(entries[0]))

    def get(self, name: str) -> Any:
        """Raises InputError for a name that is unknown, or whose plug-in cannot be loaded."""
        if name not in self._loaded and name not in self._failed:
            if name not in self._entries():
                raise InputError(self._unknown(name))
            self._load(self._entries()[name][0])
        if name in self._failed:
            raise InputError(self._failed[name])
        return self._loaded[name]

    def describe(self, name: str) -> str:
        """The first line of its docstring."""
        return str(getattr(self.get(name), "__doc__", None) or "").strip().partition("\n")[0]

    def problems(self) -> list[str]:
        """Load every plug-in, and give a sentence about each that cannot be used."""
        found = []
        for name, (first, *hidden) in self._entries().items():
            if not (_is_ours(first) or name in self._loaded or name in self._failed):
                self._load(first)
            found += [
                f'the {self.kind} "{name}" of the package {_package_of(entry)} is left out, because '
                f"{_package_of(first)} has one of that name"
                for entry in hidden
            ]
        return [*self._failed.values(), *found]

    def _entries(self) -> dict[str, list[EntryPoint]]:
        return _by_name(self.group)

    def _load(self, entry: EntryPoint) -> None:
        if _is_ours(entry):
            self._loaded[entry.name] = self._checked(entry.name, entry.load())
            return
        try:
            with (
                importing_a_labs_code(),
                redirect_stdout(sys.stderr),
            ):  # Standard output may be promised to --json.
                self._loaded[entry.name] = self._checked(entry.name, entry.load())
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            self._loaded.pop(entry.name, None)
            self._failed[entry.name] = (
                f'the {self.kind} "{entry.name}" of the package {_package_of(entry)} cannot be loaded '
                f"from {entry.value}: {cause}"
            )

    def _checked(self, name: str, thing: object) -> Any:
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise InputError(f"a {self.kind}'s name is up to 32 letters, digits, - and _, not {name!r}")
        module, _, function = self._checker.partition(":")
        check: Callable[[str, object], Any] = getattr(import_module(module), function)
        return check(name, thing)

    def _unknown(self, name: str) -> str:
        names = self.names()
        near = "".join(
            f'did you mean "{one}"? If not, ' for one in difflib.get_close_matches(name.lower(), names, 1)
        )
        listed = ", ".join(f'"{one}"' for one in names)
        return f"there is no {self.kind} {name!r}; {near}choose from {listed}, or install its package"


@cache
def _by_name(group: str) -> dict[str, list[EntryPoint]]:
    found: dict[str, list[EntryPoint]] = {}
    for entry in sorted(_installed().select(group=group), key=lambda entry: not _is_ours(entry)):
        found.setdefault(entry.name, []).append(entry)
    return found


PROCEDURES = Registry("procedure", "labctl.procedures", "labctl.procedures.base.checking:checked_procedure")
RULES = Registry("rule", "labctl.rules", "labctl.procedures.training.rules.base:checked_rule")
INSTRUMENTS = Registry("instrument driver", "labctl.instruments", "labctl_drivers.family:checked_family")
MODELS = Registry("device model", "labctl.models", "labctl_sim.models.base:checked_model")
REGISTRIES = (PROCEDURES, RULES, INSTRUMENTS, MODELS)


@contextmanager
def importing_a_labs_code() -> Iterator[None]:
    """Within this, no bench can be used."""
    token = _importing.set(True)
    try:
        yield
    finally:
        _importing.reset(token)


def refuse_while_importing() -> None:
    """Any command may import any plug-in, so one that ran its experiment then would surprise the devices."""
    if _importing.get():
        raise InputError('it uses a bench as it is imported; put that under `if __name__ == "__main__":`')


def plugin_problems() -> list[str]:
    """A warning for each installed plug-in that cannot be used."""
    return [problem for registry in REGISTRIES for problem in registry.problems()]
