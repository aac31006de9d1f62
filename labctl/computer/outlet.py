"""Standard output and error that neither block nor raise.

A click in a Windows console, Ctrl-S or a full pipe blocks whoever writes next. A closed pipe raises, and so
does a character that the encoding lacks. None of that may reach a run.
"""

import atexit
import codecs
import errno
import io
import logging
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from labctl.computer.windows_output import write_aside

SPELT_OUT = "labctl.spelt_out"  # for the `errors` of an encoding

_PATIENCE_S = 0.1
_LAST_WORDS_S = 3.0
_MOST_CHARACTERS = 4_000_000
_DROPPED = "\n[some output was dropped while nothing could be written]\n"
_GONE = (errno.EPIPE, errno.EINVAL, errno.EIO, errno.EBADF)  # EINVAL is how Windows says EPIPE.
_SPELLINGS = {"\u03a9": "Ohm", "\u2126": "Ohm", "\u03bc": "u", "\u00b5": "u", "\u2212": "-", "\u2192": "->"}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_SPELLINGS.get(one, "?") for one in error.object[error.start : error.end]), error.end


codecs.register_error(SPELT_OUT, _spell_out)


class Outlet:
    """A stream that is written on a thread of its own. While that is stuck, text waits in memory."""

    def __init__(self, stream: io.TextIOWrapper) -> None:
        self.stream = stream
        self.failure: OSError | None = None  # such as a full disk; a reader that has left is none
        self._waiting: deque[str] = deque()
        self._size, self._dropped, self._busy_since = 0, False, 0.0
        self._lock = threading.RLock()  # A signal handler may print.
        self._writer: threading.Thread | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    @property
    def blocked(self) -> bool:
        return self._writer is not None and time.perf_counter() - self._busy_since > _PATIENCE_S

    def write(self, text: str) -> int:
        """It waits a moment for the text to be out, which keeps the two streams in order."""
        if not isinstance(text, str):
            raise TypeError(f"write() argument must be str, not {type(text).__name__}")
        with self._lock:
            self._waiting.append(text)
            self._size += len(text)
            while self._size > _MOST_CHARACTERS and len(self._waiting) > 2:
                self._size, self._dropped = self._size - len(self._waiting.popleft()), True
            if self._writer is None:
                writer = threading.Thread(target=self._write_all, name="labctl output", daemon=True)
                self._busy_since = time.perf_counter()
                try:
                    writer.start()
                    self._writer = writer
                except RuntimeError:  # Python starts no thread while it exits.
                    self._write_all()
        self.drain(max(0.0, self._busy_since + _PATIENCE_S - time.perf_counter()))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def flush(self) -> None:
        """Every write is flushed."""

    def drain(self, timeout_s: float | None) -> bool:
        """Wait until everything is out, and say whether it is."""
        if writer := self._writer:
            writer.join(timeout_s)
        return self._writer is None

    def _write_all(self) -> None:
        while True:
            with self._lock:
                if not self._waiting:
                    self._writer = None
                    return
                text = _DROPPED * self._dropped + "".join(self._waiting)
                self._waiting.clear()
                self._size, self._dropped = 0, False
            with suppress(Exception):  # The program may have closed the stream.
                self._put(text)

    def _put(self, text: str) -> None:
        try:
            text = text.encode(self.stream.encoding, SPELT_OUT).decode(self.stream.encoding)
            self.stream.flush()
            if not write_aside(self.stream, text):
                self.stream.write(text)
                self.stream.flush()
        except OSError as error:
            if error.errno not in _GONE:
                self.failure = error
                return
            # Python would fail on the rest of its buffer as it exits, and change the exit status.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self.stream.fileno())


_outlets: dict[str, Outlet] = {}
_users: list[object] = []
_swapping = threading.RLock()


@contextmanager
def unblocked_output() -> Iterator[None]:
    """Put outlets in front of the standard streams, for every thread and for the `logging` module.

    One that is still blocked at the end stays, so that a script goes on to its next run.
    """
    with _swapping:
        _users.append(None)
        for name in ("stdout", "stderr"):
            if type(stream := getattr(sys, name)) is io.TextIOWrapper:  # A notebook's never blocks.
                _outlets[name] = Outlet(stream)
                _swap(name, stream, _outlets[name])
    try:
        yield
    finally:
        with _swapping:
            _users.pop()
            for name, outlet in [] if _users else list(_outlets.items()):
                if outlet.drain(0):
                    _swap(name, _outlets.pop(name), outlet.stream)


def _swap(name: str, old: object, new: object) -> None:
    if getattr(sys, name) is old:
        setattr(sys, name, new)
    for handler in (*logging.getLogger().handlers, *logging.getLogger("labctl").handlers):
        if isinstance(handler, logging.StreamHandler) and vars(handler).get("stream") is old:
            handler.stream = new


def is_drained(timeout_s: float) -> bool:
    return all(outlet.drain(timeout_s) for outlet in _outlets.values())


@atexit.register
def drain_output() -> None:
    """Results and a console are waited for. A pipe for progress that nobody reads is not."""
    for name, outlet in list(_outlets.items()):
        wanted = name == "stdout" or (not outlet.closed and outlet.isatty())
        while not outlet.drain(_LAST_WORDS_S) and wanted:  # Ctrl-C cuts no single wait short on Windows.
            continue
        del _outlets[name]
