"""The logs in a folder."""

from pathlib import Path

from labctl.errors import InputError
from labctl.paths import reachable
from labctl.saving import LOG_SUFFIXES


def logs_in(folder: Path) -> list[Path]:
    try:
        paths = sorted(
            path
            for path in map(reachable, reachable(folder).iterdir())
            if path.suffix.lower() in LOG_SUFFIXES and not path.name.startswith(".")
        )
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    if not paths:
        raise InputError(f"{folder}: this folder has no logs; their names end in .h5")
    return paths
