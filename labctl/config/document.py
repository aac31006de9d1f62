"""Settings gathered from a file, its bases and overrides, each remembering where it came from."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labctl.config.shipped import Shelf
from labctl.config.toml_file import read_toml
from labctl.errors import InputError
from labctl.paths import real_path

MAX_EXTENDS = 16

# Setting one of these in a later layer drops the other from the layers before.
_ALTERNATIVES = {"network.topology": "edges", "network.edges": "topology"}
# These tables are one value, such as a device parameter's range: a later layer replaces them whole.
_WHOLE_TABLES = "parameters."


@dataclass(frozen=True)
class Origin:
    label: str
    folder: Path = Path()  # where its relative paths start
    layer: int = 0


@dataclass
class Document:
    label: str
    values: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    empty: list[str] = field(default_factory=list)  # the labels of files that set nothing
    _origins: dict[str, Origin] = field(default_factory=dict)
    _layers: int = 0

    def add_file(self, path: Path, label: str, shelf: Shelf, chain: tuple[Path, ...] = ()) -> None:
        if real_path(path) in chain:
            raise InputError(f"{label}: extends: the files extend each other in a circle")
        values = read_toml(path, label, self.warnings)
        self.empty += [label] * (not values)
        self.add_layer(values, label, shelf, (*chain, real_path(path)), path.parent)

    def add_layer(
        self,
        values: Mapping[str, Any],
        label: str,
        shelf: Shelf,
        chain: tuple[Path, ...] = (),
        folder: Path = Path(),
    ) -> None:
        """Lay `values` over the file that they extend."""
        values = dict(values)
        if (base := values.pop("extends", None)) is not None:
            if not isinstance(base, str):
                raise InputError(f"{label}: extends: expected the name or path of a {shelf.kind}, in quotes")
            if len(chain) > MAX_EXTENDS:
                raise InputError(f"{label}: extends: more than {MAX_EXTENDS} files extend each other")
            try:
                found = shelf.find(base, folder, skip=chain[-1] if chain else None)
            except InputError as error:
                raise InputError(f"{label}: extends: {error}") from None
            self.add_file(*found, shelf, chain)
        self._lay(values, label, folder)

    def override(self, settings: Mapping[str, Any], label: str) -> None:
        """Set dotted keys, such as `training.steps_per_era`."""
        for key, value in settings.items():
            for part in reversed(key.split(".")):
                value = {part: value}
            self._lay(value, label, Path())

    def underlay(self, settings: Mapping[str, Any]) -> None:
        """Set dotted keys, unless the document has set them."""
        below = Document(self.label)
        below.override(settings, self.label)
        below._lay(self.values, self.label, Path())
        self.values = below.values

    def origin(self, key: str) -> Origin:
        """Where `key` was set. A key that was left to its default belongs to the file itself."""
        return self._origins.get(key.partition("[")[0], Origin(self.label))

    def error(self, message: str, *keys: str) -> InputError:
        """The error for a mistake that involves `keys`. It names the one that was set last."""
        key = max(keys, key=lambda key: self.origin(key).layer)
        return InputError(f"{self.origin(key).label}: {key}: {message}")

    def _lay(self, values: Mapping[str, Any], label: str, folder: Path) -> None:
        self._layers += 1
        self._merge(self.values, values, "", Origin(label, folder, self._layers))

    def _merge(self, target: dict[str, Any], values: Mapping[str, Any], prefix: str, origin: Origin) -> None:
        for name, value in values.items():
            key = f"{prefix}{name}"
            self._origins[key] = origin
            if (other := _ALTERNATIVES.get(key)) and other not in values:
                target.pop(other, None)
            if isinstance(value, Mapping) and key.count(".") < 8:
                if not isinstance(target.get(name), dict) or prefix == _WHOLE_TABLES:
                    target[name] = {}
                self._merge(target[name], value, key + ".", origin)
            else:
                target[name] = _with_lists(value)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts from a command line. A value is read as TOML if it can be, and as text if not."""
    settings = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not all(key.split(".")):
            raise InputError(f'--set {assignment}: expected KEY=VALUE, as in "training.steps_per_era=40"')
        settings[key] = text if key in ("sample", "operator", "notes") else _toml_or_text(text)
    return settings


def parse_sweeps(sweeps: Iterable[str]) -> dict[str, Sequence[Any]]:
    """`KEY=A,B,C` texts from a command line, or `KEY=1..5` for whole numbers."""
    found: dict[str, Sequence[Any]] = {}
    for sweep in sweeps:
        key, equals, text = (part.strip() for part in sweep.partition("="))
        if not (equals and text and all(key.split("."))) or key in found:
            raise InputError(f'--sweep {sweep}: expected each KEY once, as in "correction.voltage=-2V,-3V"')
        if ends := re.fullmatch(r"([0-9]{1,9})\.\.([0-9]{1,9})", text):
            found[key] = range(int(ends[1]), int(ends[2]) + 1)
        else:
            items = re.split(r",(?![^\[]*\])", text)  # not within a list
            found[key] = [parse_assignments([f"{key}={item}"])[key] for item in items]
    return found


def _toml_or_text(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        # A shell strips the quotes from ["identity","rotation"].
        if text[:1] + text[-1:] == "[]" and "[" not in text[1:]:
            return [_toml_or_text(item.strip()) for item in text[1:-1].split(",")]
        return text


def _with_lists(value: Any) -> Any:
    """Scripts may give tuples and paths where a file has arrays and text."""
    if isinstance(value, list | tuple):
        return [_with_lists(item) for item in value]
    return str(value) if isinstance(value, Path) else value
