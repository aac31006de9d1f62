"""A record of the wire traffic."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path


class Trace:
    """Appends a line for each message: ">" sent, "<" received, "!" something that happened to the link."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("a", encoding="utf-8", buffering=1)

    def add(self, instrument: str, mark: str, text: str) -> None:
        # A full disk must not get between the host and an instrument that it is turning off.
        with suppress(OSError, ValueError):
            now = datetime.now(UTC).isoformat(timespec="microseconds")
            self._file.write(f"{now} {instrument} {mark} {text.encode('unicode_escape').decode()}\n")

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()
