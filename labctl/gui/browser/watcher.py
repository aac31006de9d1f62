"""Keeping a process at work on the folder that is on show."""

import hashlib
import os
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QObject, QTimer, pyqtSignal

from labctl.gui.browser.scanning import Changes, watch
from labctl.gui.jobs.child import Failure
from labctl.gui.jobs.process import Process

PATIENCE_MS = 120_000  # for one log


class FolderWatcher(QObject):
    """A log that crashes or hangs the process is marked as unreadable, and a new process reads the rest."""

    restarted = pyqtSignal()  # The changes that follow start from no rows.
    changed = pyqtSignal(Changes)

    def __init__(self, parent: QObject, caches: Path | None) -> None:
        super().__init__(parent)
        self.process: Process | None = None
        self._caches = caches
        self._reading: str | None = None
        self._skipped: set[str] = set()
        self._patience = QTimer(self)
        self._patience.setSingleShot(True)
        self._patience.timeout.connect(self._go_round)

    def watch(self, folder: Path, deep: bool) -> None:
        self._folder, self._deep, self._skipped = folder, deep, set()
        self._start()

    def stop(self) -> None:
        """Returns at once, since a process that waits for a share can be slow to end."""
        self._patience.stop()
        if process := self.process:
            process.news.disconnect()
            process.failed.disconnect()
            process.cancel()
        self.process = self._reading = None

    def close(self) -> None:
        self.stop()
        for process in self.findChildren(Process):
            process.close()

    def _start(self) -> None:
        self.stop()
        name = hashlib.sha256(os.fsencode(self._folder) + bytes([self._deep])).hexdigest()[:16]
        cache = self._caches and self._caches / f"{name}.json"
        work = partial(watch, self._folder, self._deep, cache, frozenset(self._skipped))
        self.process = Process(self, work, plugins=False)
        self.process.news.connect(self._hear)
        self.process.failed.connect(self._go_round)
        self.restarted.emit()

    def _hear(self, news: Changes | str | None) -> None:
        if isinstance(news, Changes):
            self.changed.emit(news)
        else:
            self._reading = news
            self._patience.start(PATIENCE_MS) if news else self._patience.stop()

    def _go_round(self, failure: Failure | None = None) -> None:
        if self._reading and self._reading not in self._skipped:
            self._skipped.add(self._reading)
            self._start()
        elif failure:
            self.stop()
            self.changed.emit(Changes([], [], 0, f"The logs cannot be listed: {failure.text}"))
