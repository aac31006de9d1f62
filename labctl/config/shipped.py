"""Finding a file by its path, or by the name of one that ships with labctl."""

import difflib
import json
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from labctl.config.fields import respelt
from labctl.errors import InputError
from labctl.paths import reachable, user_path

_ROOT = Path(str(resources.files("labctl_sessions")))


@dataclass(frozen=True)
class Shelf:
    """The shipped files of one kind."""

    kind: str
    folder: Path
    suffix: str = ".toml"

    def files(self) -> dict[str, Path]:
        paths = sorted(self.folder.glob(f"[!_]*{self.suffix}"), key=lambda path: path.stem)
        return {path.stem: path for path in paths}

    def find(self, name: str, beside: Path = Path(), skip: Path | None = None) -> tuple[Path, str]:
        """The file and its name in messages.

        A bare name means the shipped file if there is one; anything else is a path from `beside`.
        `skip` lets a user's paper.toml extend the shipped paper.toml.
        """
        if any(character < " " for character in name):
            raise InputError(
                f"{json.dumps(name)} has a control character, since a backslash in double quotes starts an "
                "escape; write paths with / or in 'single quotes'"
            )
        shipped = self.files()
        stem = name.removesuffix(self.suffix)
        if name not in shipped:
            for candidate in (name, name + self.suffix):
                try:
                    path = reachable(beside / user_path(candidate))
                    if path.is_file() and not (stem in shipped and skip and path.samefile(skip)):
                        return path, str(path)
                except (OSError, RuntimeError, ValueError) as error:
                    raise InputError(f'cannot look for "{name}": {error}') from None
        if (stem := respelt(stem, shipped)) in shipped:
            return shipped[stem], f"{shipped[stem].name} (shipped)"
        nearest = difflib.get_close_matches(stem, shipped, 1)
        advice = f'did you mean "{nearest[0]}"?' if nearest else f"those shipped are {', '.join(shipped)}"
        raise InputError(f'there is no file or shipped {self.kind} "{name}"; {advice}')


SESSIONS = Shelf("session", _ROOT)
PROFILES = Shelf("device profile", _ROOT / "devices")
SCRIPTS = Shelf("script", _ROOT, ".py")
BENCHES = Shelf("bench file", _ROOT / "benches")
SHELVES = (SESSIONS, PROFILES, BENCHES, SCRIPTS)


def describe(path: Path) -> str:
    """A shipped file's first line says what it is for."""
    return path.read_text(encoding="utf-8").partition("\n")[0].strip('#" ')
