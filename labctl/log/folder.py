"""The logs in a folder."""

from pathlib import Path

from labctl.errors import InputError


def logs_in(folder: Path) -> list[Path]:
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in (".h5", ".hdf5"))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    if not paths:
        raise InputError(f"{folder}: this folder has no logs; their names end in .h5")
    return paths
