"""A TOML file being edited. What is not changed stays as it was written, comments included."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from labctl.computer.held_files import patiently
from labctl.config.document import Document
from labctl.config.profile import names_a_model
from labctl.config.prominence import names_a_file
from labctl.config.shipped import PROFILES, Shelf
from labctl.config.toml_file import decode, read_toml
from labctl.errors import InputError
from labctl.gui.setup.settings import Key
from labctl.paths import real_path
from labctl.saving import replace_file

_ALTERNATIVES = {("network", "topology"): ("network", "edges"), ("network", "edges"): ("network", "topology")}


class Draft:
    def __init__(self, path: Path, shelf: Shelf, text: str | None = None) -> None:
        """`text` stands in for a file that does not exist."""
        self.path, self._shelf = path.absolute(), shelf
        self._warnings: list[str] = []
        if text is None:
            read_toml(path, str(path), self._warnings)  # for its explanations of a broken file
            text = re.sub("\r+\n|\r", "\n", decode(patiently(path.read_bytes), str(path))[0]).rstrip("\x1a")
        try:
            self._toml = tomlkit.parse(text)
        except TOMLKitError as error:
            raise InputError(f"{path}: cannot be edited here: {error}") from None
        self._saved = self._toml.unwrap()
        self.document()

    @property
    def shipped(self) -> bool:
        return self.path.parent == self._shelf.folder

    @property
    def modified(self) -> bool:
        return self._toml.unwrap() != self._saved

    def document(self) -> Document:
        """The settings as they now stand, over those of the file that this one extends."""
        return self._document(self._toml, self.path)

    def set(self, key: Key, value: Any) -> None:
        """None leaves the key out."""
        table: Any = self._toml
        for part in key[:-1]:
            if not isinstance(table.get(part), dict):
                if value is None:
                    return
                table[part] = tomlkit.inline_table() if isinstance(table, InlineTable) else tomlkit.table()
            table = table[part]
        if value is None:
            table.pop(key[-1], None)
            return
        table[key[-1]] = _item(value, inline=len(key) > 2 or isinstance(table, InlineTable))
        if key in _ALTERNATIVES:
            self.set(_ALTERNATIVES[key], None)

    def save(self, path: Path) -> None:
        path = path.absolute()
        if path.parent == self._shelf.folder:
            raise InputError(f"{path}: this is labctl's own folder; save your copy elsewhere")
        moved: Any = tomlkit.parse(self._toml.as_string())
        for table, key, shelf in (
            (moved, "extends", self._shelf),
            (moved.get("simulation", {}), "devices", PROFILES),
        ):
            if key in table and path.parent != self.path.parent:
                table[key] = self._seen_from(path.parent, str(table[key]), shelf)
        if path.parent != self.path.parent:
            self._anchor_files(moved)
        if real_path(path) != real_path(self.path) and (base := moved.get("extends")):
            found = self._shelf.find(base, path.parent)[0]
            if real_path(found) == real_path(path):
                raise InputError(f"{path}: the settings build on that file; save them under another name")
        self._document(moved, path)
        replace_file(path, moved.as_string().encode())
        self.path, self._toml, self._saved, self._warnings = path, moved, moved.unwrap(), []

    def _document(self, toml: tomlkit.TOMLDocument, path: Path) -> Document:
        document = Document(path.name, warnings=list(self._warnings))
        document.add_layer(toml.unwrap(), path.name, self._shelf, (real_path(path),), path.parent)
        return document

    def _anchor_files(self, table: Any) -> None:
        """A file that was named from the old folder gets its whole path."""
        for key, value in list(table.items()):
            if isinstance(value, dict):
                self._anchor_files(value)
            elif names_a_file(key) and isinstance(value, str) and value:
                with suppress(OSError, ValueError):
                    table[key] = (self.path.parent / value).resolve(strict=True).as_posix()

    def _seen_from(self, folder: Path, name: str, shelf: Shelf) -> str:
        """A path in the file starts from the file's folder, so it has to move with it."""
        if shelf is PROFILES and names_a_model(name, self.path.parent):
            return name
        found = shelf.find(name, self.path.parent, skip=self.path)[0]
        if found.parent == shelf.folder:
            return found.stem
        try:
            return Path(os.path.relpath(found, folder)).as_posix()
        except ValueError:  # another drive
            return found.as_posix()


def _item(value: Any, inline: bool) -> Any:
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(_item(one, inline=True) for one in value)
        return array
    if isinstance(value, dict) and inline:
        table = tomlkit.inline_table()
        table.update(value)
        return table
    return value
