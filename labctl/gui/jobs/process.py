"""Work in another process, which shares no lock with the run or the window, Python's and HDF5's included.

It is a new interpreter on every system. `multiprocessing` would run the script that opened the dashboard
once more, and with it any experiment that the script does.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from typing import IO, Any

from PyQt5.QtCore import QObject, pyqtSignal, pyqtSlot

from labctl.gui.jobs.child import Failure, Work, end_workers, packed_plugins

NICENESS = 10

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from labctl.gui.jobs.child import serve; serve()"
)
_GRACE_S = 2.0
_LAST_LINES = 60
_WINDOWS_FLAGS = ("CREATE_NO_WINDOW", "CREATE_NEW_PROCESS_GROUP", "BELOW_NORMAL_PRIORITY_CLASS")

Message = tuple[str, Any]


class Process(QObject):
    """One of `done`, `failed` and `cancelled` comes last, once the process and its workers have gone."""

    news = pyqtSignal(object)
    done = pyqtSignal(object)
    failed = pyqtSignal(object)  # a Failure
    cancelled = pyqtSignal()
    _heard = pyqtSignal(str, object)

    def __init__(self, parent: QObject, work: Work, plugins: bool = True) -> None:
        """With `plugins`, the work knows the rules, models and drivers that are registered here."""
        super().__init__(parent)
        self.pid: int | None = None
        self._endings = SimpleQueue[Message]()
        self._printed = deque[bytes](maxlen=_LAST_LINES)
        self._closed = False
        self._heard.connect(self._pass_on)
        self._thread = threading.Thread(
            target=self._live, args=(work, plugins), name="labctl job", daemon=True
        )
        self._thread.start()

    def cancel(self) -> None:
        """Returns at once."""
        self._endings.put(("cancelled", None))

    def close(self) -> None:
        """Cancel it, and wait until it has gone. It gives no more signals."""
        self._closed = True
        self.cancel()
        self._thread.join()

    @pyqtSlot(str, object)
    def _pass_on(self, kind: str, value: object) -> None:
        if not self._closed:
            self.cancelled.emit() if kind == "cancelled" else getattr(self, kind).emit(value)

    def _live(self, work: Work, plugins: bool) -> None:
        try:
            request = pickle.dumps(sys.path) + pickle.dumps(
                (packed_plugins() if plugins else [], pickle.dumps(work))
            )
            with TemporaryDirectory(prefix="labctl-", ignore_cleanup_errors=True) as scratch:
                ending = self._see_through(_launch(scratch), request)
        except Exception as error:
            ending = "failed", Failure(f"the job's process could not be started: {error}")
        self._heard.emit(*ending)

    def _see_through(self, child: "subprocess.Popen[bytes]", request: bytes) -> Message:
        self.pid = child.pid
        talking = threading.Thread(target=self._talk, args=(child.stdin, child.stdout, request), daemon=True)
        draining = threading.Thread(target=self._drain, args=(child.stderr,), daemon=True)
        talking.start()
        draining.start()
        kind, value = self._endings.get()
        if sys.platform == "win32":
            child.kill()
        else:
            # The process is reaped last, so that its number cannot have passed to another.
            with suppress(OSError):
                os.kill(child.pid, signal.SIGKILL)
            end_workers(child.pid)
            draining.join(_GRACE_S)  # Every worker holds that pipe.
            with suppress(OSError):
                os.killpg(child.pid, signal.SIGKILL)
        status = child.wait()
        talking.join(_GRACE_S)
        if kind == "gone":
            printed = b"".join(self._printed.copy()).decode(errors="replace")
            return "failed", Failure(
                f"the job's process ended without a result, with status {status}", printed
            )
        return kind, value

    def _talk(self, to_child: IO[bytes], from_child: IO[bytes], request: bytes) -> None:
        with from_child, suppress(Exception):  # A message that was cut short can raise anything.
            with to_child:
                to_child.write(request)
            while True:
                kind, value = pickle.load(from_child)
                if kind == "news":
                    self._heard.emit(kind, value)
                elif kind != "pulse":
                    self._endings.put((kind, value))
        self._endings.put(("gone", None))

    def _drain(self, printed: IO[bytes]) -> None:
        with printed:
            while line := printed.readline(1000):
                self._printed.append(line)


def _launch(scratch: str) -> "subprocess.Popen[bytes]":
    """In a group of its own with its workers. Its temporary files are in `scratch`, so a kill leaves none."""
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", _START],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={**os.environ, "TMPDIR": scratch},
        process_group=None if sys.platform == "win32" else 0,
        creationflags=sum(getattr(subprocess, flag, 0) for flag in _WINDOWS_FLAGS),
    )
    if sys.platform != "win32":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, NICENESS)
    return child
