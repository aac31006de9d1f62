"""What the dashboard remembers between starts."""

import os
from pathlib import Path
from typing import Any, Literal, TypeVar

from PyQt5.QtCore import QSettings

T = TypeVar("T")
Kind = Literal["sessions", "benches", "logs"]

_RECENT = 8


class Preferences:
    def __init__(self, store: QSettings | None = None) -> None:
        """With no store, nothing outlasts the window."""
        self._store = store
        self._values: dict[str, Any] = {key: store.value(key) for key in store.allKeys()} if store else {}

    @classmethod
    def of_user(cls) -> "Preferences":
        if path := os.environ.get("LABCTL_SETTINGS"):
            return cls(QSettings(path, QSettings.Format.IniFormat))
        return cls(QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "labctl", "dashboard"))

    def get(self, key: str, default: T) -> T:
        value = self._values.get(key)
        return value if isinstance(value, type(default)) else default

    def set(self, key: str, value: object) -> None:
        self._values[key] = value
        if self._store:
            self._store.setValue(key, value)
            self._store.sync()

    def data_folder(self, name: str) -> Path | None:
        """For what is too large for the settings' file, and beside it. It may not exist yet."""
        file = Path(self._store.fileName()).absolute() if self._store else None
        return file and file.with_name(f"{file.stem}-{name}")

    def recent(self, kind: Kind) -> list[Path]:
        """Newest first. They are not looked for, since a share that is away can take long to say so."""
        return [Path(line) for line in self.get(f"recent/{kind}", "").splitlines()]

    def remember(self, kind: Kind, path: Path) -> None:
        paths = list(dict.fromkeys((path.absolute(), *self.recent(kind))))[:_RECENT]
        self.set(f"recent/{kind}", "\n".join(map(str, paths)))

    def last_folder(self, kind: Kind) -> Path:
        return next((path.parent for path in self.recent(kind)), Path.cwd())

    @property
    def log_folder(self) -> Path:
        return Path(self.get("log_folder", "")).absolute()
