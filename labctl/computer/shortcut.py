"""Desktop shortcuts, in each system's own format."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

SUFFIX = {"win32": ".lnk", "darwin": ".command"}.get(sys.platform, ".desktop")
_PURPOSE = "The labctl dashboard"


def desktop_entry(name: str, command: Sequence[str], folder: Path) -> str:
    """By freedesktop.org's Desktop Entry Specification, which escapes a command and then the whole value."""
    words = ['"' + re.sub(r'(["`$\\])', r"\\\1", word).replace("%", "%%") + '"' for word in command]
    values = {
        "Type": "Application",
        "Name": name,
        "Comment": _PURPOSE,
        "Exec": " ".join(words),
        "Path": str(folder),
        "Icon": "applications-science",
        "Terminal": "false",
        "Categories": "Science;",
    }
    escapes = str.maketrans({"\\": "\\\\", "\n": "\\n", "\r": "\\r"})
    return "[Desktop Entry]\n" + "".join(f"{key}={text.translate(escapes)}\n" for key, text in values.items())


def shell_script(command: Sequence[str], folder: Path) -> str:
    return f"#!/bin/sh\ncd {shlex.quote(str(folder))} && exec {shlex.join(command)}\n"


if sys.platform == "win32":
    import ctypes
    import uuid

    _SHELL_LINK, _LINK_INTERFACE, _FILE_INTERFACE = (
        uuid.UUID(f"{number:08x}-0000-0000-c000-000000000046").bytes_le
        for number in (0x21401, 0x214F9, 0x10B)
    )
    # The places of the methods in IUnknown, IShellLinkW and IPersistFile.
    _QUERY, _RELEASE, _DESCRIPTION, _FOLDER, _ARGUMENTS, _PATH, _SAVE = 0, 2, 7, 9, 11, 20, 6

    def desktop() -> Path:
        """OneDrive may have moved it."""
        found = ctypes.create_unicode_buffer(260)
        ctypes.OleDLL("shell32").SHGetFolderPathW(None, 0x10, None, 0, found)  # CSIDL_DESKTOPDIRECTORY
        return Path(found.value)

    def shortcut_to(name: str, arguments: Sequence[str], folder: Path) -> bytes:
        """The content of a shortcut that runs this Python in `folder`, with no console."""
        python = Path(sys.executable)
        if (windowed := python.with_name("pythonw.exe")).exists():
            python = windowed
        com, link, file = ctypes.OleDLL("ole32"), ctypes.c_void_p(), ctypes.c_void_p()
        with suppress(OSError):  # The program has set COM up in another way, which serves too.
            com.CoInitialize(None)
        com.CoCreateInstance(_SHELL_LINK, None, 1, _LINK_INTERFACE, ctypes.byref(link))
        _call(link, _PATH, str(python))
        _call(link, _ARGUMENTS, subprocess.list2cmdline(arguments))
        _call(link, _FOLDER, str(folder))
        _call(link, _DESCRIPTION, _PURPOSE)
        _call(link, _QUERY, _FILE_INTERFACE, ctypes.byref(file))
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            _call(file, _SAVE, str(saved := Path(scratch, "labctl.lnk")), 1)
            _call(file, _RELEASE)
            _call(link, _RELEASE)
            return saved.read_bytes()

    def _call(instance: ctypes.c_void_p, place: int, *arguments: object) -> None:
        methods = ctypes.cast(instance, ctypes.POINTER(ctypes.POINTER(ctypes.c_void_p))).contents
        ctypes.WINFUNCTYPE(ctypes.HRESULT, *[ctypes.c_void_p] * (1 + len(arguments)))(methods[place])(
            instance, *arguments
        )

else:

    def desktop() -> Path:
        """On Linux it has a name in the user's language."""
        with suppress(OSError, subprocess.SubprocessError):
            if found := subprocess.check_output(["xdg-user-dir", "DESKTOP"], timeout=10).strip():
                return Path(os.fsdecode(found))
        return Path.home() / "Desktop"

    def shortcut_to(name: str, arguments: Sequence[str], folder: Path) -> bytes:
        """The content of a shortcut that runs this Python in `folder`."""
        command = [sys.executable, *arguments]
        on_macos = sys.platform == "darwin"
        return os.fsencode(
            shell_script(command, folder) if on_macos else desktop_entry(name, command, folder)
        )
