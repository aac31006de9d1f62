"""Which recording is shown, and which moment of it."""

import time
from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import QObject, QTimer, pyqtSignal

from labctl.errors import InputError
from labctl.gui.replay.position import ReplayPosition
from labctl.gui.replay.recording import News, Recording
from labctl.gui.replay.series import Column
from labctl.gui.replay.training import TrainingRecording
from labctl.gui.tasks import Tasks
from labctl.log.reader import Log
from labctl.procedures.base.results import results_of

_FRAME_MS = 40
_POLL_MS = 100
# Drawing takes Python's lock from the thread that talks to the instruments, so it is done less often then.
_WIRED_POLL_MS = 500
_MISSES = 5  # A read can fail for a moment while the writer swaps the file.


def open_recording(path: Path) -> Recording:
    log = Log(path.absolute())
    if log.step_table == "steps":
        return TrainingRecording(log)
    gallery = ["samples"] * (log.procedure == "screen")  # It shows every sweep at once.
    return Recording(log, gallery + ["manual"] * ("manual" in log.rows), results_of(log).plots)


class Player(QObject):
    opened = pyqtSignal()  # another recording, or none
    moved = pyqtSignal()  # another moment, or more of the recording
    failed = pyqtSignal(Exception)

    def __init__(self, parent: QObject, tasks: Tasks) -> None:
        super().__init__(parent)
        self.recording: Recording | None = None
        self.steps = 0  # how many are shown
        self.steps_per_s = 50.0
        self._tasks = tasks
        self._request = 0
        self._misses = 0
        self._played_to = self._played_at = 0.0
        self._frames = QTimer(self)
        self._frames.timeout.connect(self._play_on)
        self._poll = QTimer(self)
        self._poll.setSingleShot(True)
        self._poll.timeout.connect(self._look_for_news)

    @property
    def position(self) -> ReplayPosition | None:
        """For the views of a training."""
        shown = self.recording
        return ReplayPosition(shown, self.steps) if isinstance(shown, TrainingRecording) else None

    @property
    def playing(self) -> bool:
        return self._frames.isActive()

    def open(self, path: Path, then: Callable[[], object] = lambda: None) -> None:
        """Load a log in the background. Of several requests, the last one counts."""
        request = self._request = self._request + 1

        def loaded(recording: Recording) -> None:
            if request == self._request:
                self.show(recording)
                then()

        self._tasks.start(lambda: open_recording(path), loaded, self.failed.emit)

    def show(self, recording: Recording | None) -> None:
        """Start at the end, which in a running log means following it."""
        self._frames.stop()
        self.recording, self.steps, self._misses = recording, len(recording or ()), 0
        self.opened.emit()
        self.moved.emit()
        self._wait_for_news()

    def seek(self, steps: int) -> None:
        self.steps = max(0, min(steps, len(self.recording or ())))
        self._played_to = self.steps
        self.moved.emit()

    def next_mistake(self) -> None:
        if self.recording:
            self._seek_next(self.recording.mistakes)

    def next_era(self) -> None:
        if self.recording:
            self._seek_next(self.recording.era_starts)

    def play(self, on: bool) -> None:
        if on and self.recording:
            self._played_at = time.monotonic()
            self._frames.start(_FRAME_MS)
            self.seek(0 if self.steps == len(self.recording) else self.steps)
        else:
            self._frames.stop()
            self.moved.emit()

    def close(self) -> None:
        self._frames.stop()
        self._poll.stop()

    def _seek_next(self, steps: Column) -> None:
        if (passed := steps.before(self.steps)) < len(steps):
            self.seek(int(steps.values[passed]) + 1)

    def _play_on(self) -> None:
        now, end = time.monotonic(), len(self.recording or ())
        self._played_to += (now - self._played_at) * self.steps_per_s
        self._played_at = now
        if self._played_to >= end:
            self._frames.stop()
        if (steps := min(int(self._played_to), end)) != self.steps or not self.playing:
            self.steps = steps
            self.moved.emit()

    def _wait_for_news(self) -> None:
        if self.recording is not None and self.recording.log.status == "running":
            self._poll.start(_POLL_MS if self.recording.log.bench["name"] == "sim" else _WIRED_POLL_MS)
        else:
            self._poll.stop()

    def _look_for_news(self) -> None:
        if (recording := self.recording) is None:
            return

        def take(news: News) -> None:
            if recording is not self.recording:
                return
            following, changed = self.steps == len(recording), news.log.rows != recording.log.rows
            recording.take(news)
            self.steps, self._misses = len(recording) if following else self.steps, 0
            self._wait_for_news()
            if changed or news.log.status != "running":
                self.moved.emit()

        def missed(error: Exception) -> None:
            if recording is not self.recording:
                return
            self._misses += 1
            # It is said once, and the looking goes on, since a network share may come back.
            if self._misses == _MISSES:
                self.failed.emit(InputError(f"The views have stopped following the log. {error}"))
            self._wait_for_news()

        self._tasks.start(recording.fetch_news, take, missed)
