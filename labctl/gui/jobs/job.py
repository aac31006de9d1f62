"""One job as the window knows it: how far it has got, and how it ended."""

import os
import shutil
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from PyQt5.QtCore import QObject, pyqtSignal

from labctl.errors import InputError
from labctl.gui.jobs.child import Failure, Work
from labctl.gui.jobs.process import Process
from labctl.gui.jobs.result import WRAP_UP, Progress, Result
from labctl.saving import write_new_file


class Job(QObject):
    changed = pyqtSignal()
    ended = pyqtSignal()

    def __init__(self, parent: QObject, title: str, work: Work, folder: Path | None = None) -> None:
        """`folder` is a new one for its files, which goes again unless the job comes to a result."""
        super().__init__(parent)
        self.title, self.folder = title, folder
        self.state = "Running"  # then Done, Failed or Cancelled
        self.progress = Progress("Starting")
        self.wrapping_up = False
        self.result: Result | None = None
        self.failure: Failure | None = None
        self.process = Process(self, work)
        self.process.news.connect(self._advance)
        self.process.done.connect(self._finish)
        self.process.failed.connect(self._fail)
        self.process.cancelled.connect(self._give_up)

    @property
    def running(self) -> bool:
        return self.state == "Running"

    def wrap_up(self) -> None:
        """Have it end after the network under way, with a result from what is done."""
        if self.folder:
            write_new_file(self.folder / WRAP_UP, "")
            self.wrapping_up = True
            self.changed.emit()

    def close(self) -> None:
        self.process.close()
        if self.running:
            self.state = "Cancelled"
            self._tidy()

    def _advance(self, progress: Progress) -> None:
        self.progress = progress
        self.changed.emit()

    def _finish(self, result: Result) -> None:
        self.result = result
        self._end("Done")

    def _fail(self, failure: Failure) -> None:
        self.failure = failure
        self._end("Failed")

    def _give_up(self) -> None:
        self._end("Cancelled")

    def _end(self, state: str) -> None:
        self.state = state
        if self.folder and self.wrapping_up:
            with suppress(OSError):
                (self.folder / WRAP_UP).unlink()
        if not self.result:
            self._tidy()
        self.changed.emit()
        self.ended.emit()

    def _tidy(self) -> None:
        """A profile or a session that is there already is the result, and stays."""
        if self.folder and not any(self.folder.glob("*.toml")):
            shutil.rmtree(self.folder, ignore_errors=True)


def new_folder(inside: Path, name: str) -> Path:
    """It is made before the work, so that a folder that cannot be written costs no night's search."""
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    paths = (inside / (stem + f"-{n}" * (n > 1)) for n in count(1))
    try:
        (folder := next(path for path in paths if not os.path.lexists(path))).mkdir()
    except OSError as error:
        raise InputError(
            f"the result cannot be kept in {inside}: {error.strerror}; choose another under "
            "File > Folder for new logs"
        ) from None
    return folder
