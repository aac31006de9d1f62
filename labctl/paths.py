"""Paths as users type them, and as Windows needs them."""

import ntpath
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

_EXTENDED = "\\\\?\\"
_SURELY_SHORT = 200  # Windows stops at 260 characters, and labctl makes longer names beside a file.
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f]|[. ]$')
_DEVICE = re.compile(r"(?i)(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9\xb9\xb2\xb3])(?= *(\.|$))")


def user_path(path: str | os.PathLike[str]) -> Path:
    """With ~ expanded. Unlike Path.expanduser, it lets a name such as ~old.h5 stand."""
    return reachable(Path(os.path.expanduser(path)))  # noqa: PTH111


def reachable(path: Path) -> Path:
    """A long path on Windows gets the form that has no limit. Any other stays as it is."""
    if sys.platform == "win32":
        with suppress(OSError, ValueError):
            if len(whole := ntpath.abspath(path)) > _SURELY_SHORT or whole.startswith(_EXTENDED):
                return Path(extended(whole))
    return path


def real_path(path: Path) -> Path:
    """With links followed, where the disk's driver can. Some on Windows cannot."""
    with suppress(OSError):
        path = Path(os.path.realpath(reachable(path)))
    return reachable(path.absolute())


def extended(absolute: str) -> str:
    if absolute.startswith((_EXTENDED, "\\\\.\\")):
        return absolute
    return _EXTENDED + (f"UNC{absolute[1:]}" if absolute.startswith("\\\\") else absolute)


def portable_name(text: str) -> str:
    """As a file name that every system takes, with or without a suffix. Files get copied between them."""
    name = _FORBIDDEN.sub("_", text) or "_"
    return f"{device[0]}_{name[device.end() :]}" if (device := _DEVICE.match(name)) else name


class Anchored:
    """A path that goes on meaning the same file when the program changes its working folder."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._given = user_path(path)
        self.absolute = self._given.absolute()

    @property
    def path(self) -> Path:
        """As it was given, for as long as that is right."""
        with suppress(OSError):  # The working folder may have been deleted.
            if self._given.absolute() == self.absolute:
                return self._given
        return self.absolute
