"""The writer's own copy of every row, in files that have no name for anyone to delete or write to."""

import ctypes
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

_BUFFER_BYTES = 1 << 16
_HIDDEN_AND_TEMPORARY = 0x102


class Spare:
    """It lies on the log's disk, since a temporary folder may be memory. It ends with the process.

    If that disk fills up, the copy is given up with a warning: the log's own room is reserved.
    """

    def __init__(self, folder: Path, row_bytes: Mapping[str, int], warn: Callable[[str], None]) -> None:
        self.overwritten: dict[str, dict[int, bytes]] = {}
        self._row_bytes, self._warn = row_bytes, warn
        self._files = {
            name: tempfile.TemporaryFile(buffering=_BUFFER_BYTES, prefix=".labctl", dir=folder)  # noqa: SIM115
            for name in row_bytes
        }
        if sys.platform == "win32":  # There they do have names, and a dot hides nothing.
            for file in self._files.values():
                ctypes.windll.kernel32.SetFileAttributesW(file.name, _HIDDEN_AND_TEMPORARY)
        self._writers = {name: file.write for name, file in self._files.items()}

    def add(self, rows: Mapping[str, bytes]) -> None:
        try:
            for name in rows if self._files else ():
                self._writers[name](rows[name])
        except OSError as error:
            self._give_up(error)

    def rows(self, name: str, start: int, count: int) -> bytes | None:
        """None if the copy has been given up."""
        if not self._files:
            return None
        file, size = self._files[name], self._row_bytes[name]
        try:
            file.seek(start * size)
            data = bytearray(file.read(count * size))
            file.seek(0, 2)
        except OSError as error:
            self._give_up(error)
            return None
        for row, newer in self.overwritten.get(name, {}).items():
            if 0 <= (at := (row - start) * size) < len(data):
                data[at : at + size] = newer
        return bytes(data)

    def close(self) -> None:
        while self._files:
            with suppress(OSError):
                self._files.popitem()[1].close()

    def _give_up(self, error: OSError) -> None:
        self.close()
        self._warn(
            f"the log has no spare copy any more ({error.strerror}); leave it alone until the run ends"
        )
