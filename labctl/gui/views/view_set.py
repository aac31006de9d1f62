"""The one set of views, and what can be done with any of them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QObject, pyqtSignal
from PyQt5.QtWidgets import QWidget

from labctl.gui.preferences import Preferences
from labctl.gui.replay.position import ReplayPosition
from labctl.gui.replay.recording import Recording
from labctl.gui.replay.series import Series
from labctl.gui.replay.training import TrainingRecording
from labctl.gui.tasks import Tasks
from labctl.gui.views.currents import CurrentsView
from labctl.gui.views.curves.files_view import FilesView
from labctl.gui.views.error import ErrorView, whole_error_curve
from labctl.gui.views.export.exports import Exports
from labctl.gui.views.instruments import InstrumentsView
from labctl.gui.views.journal import JournalView
from labctl.gui.views.live_waveform import LiveBiasView
from labctl.gui.views.matrix import MatrixView
from labctl.gui.views.measurements import MeasurementsView
from labctl.gui.views.network import NetworkView
from labctl.gui.views.step_plots import PowerView, ReadVoltageView, StepAxis
from labctl.gui.views.view import View
from labctl.log.reader import Log


def error_curves(paths: list[Path]) -> dict[Path, Series]:
    return {path.absolute(): whole_error_curve(TrainingRecording(Log(path))) for path in paths}


class ViewSet(QObject):
    failed = pyqtSignal(Exception)
    fit_asked = pyqtSignal(object)  # a list of the IV curves on show, from any view

    def __init__(
        self, window: QWidget, tasks: Tasks, preferences: Preferences, note: Callable[[str], None]
    ) -> None:
        super().__init__(window)
        self._window, self._tasks, self._preferences = window, tasks, preferences
        self._overlays: dict[Path, Series] = {}
        self.axis = axis = StepAxis(self)
        self.error, self.currents = ErrorView(axis), CurrentsView(axis)
        self.read_voltage, self.power = ReadVoltageView(axis), PowerView(axis)
        self.network, self.matrix, self.bias = NetworkView(), MatrixView(), LiveBiasView()
        self.journal, self.instruments = JournalView(note), InstrumentsView()
        self.views: tuple[View, ...] = (
            *(self.error, self.currents, self.read_voltage, self.power),
            *(self.network, self.matrix, self.bias, self.journal, self.instruments),
        )
        self.measurements = MeasurementsView()
        self.files = FilesView(tasks)
        self.exports = Exports(window, tasks, self._log_on_show, self.failed.emit)
        for view in (self.measurements, self.files):
            view.fit_asked.connect(self.fit_asked)

    def show_steps(self, recording: Recording | None, steps: int, position: ReplayPosition | None) -> None:
        """A training has a `position`, for its own views."""
        self.journal.show_steps(recording, steps)
        self.measurements.show_steps(None if position else recording, steps)
        for view in self.views:
            view.show_position(position)

    def fit(self) -> None:
        for view in (*self.views, self.measurements, self.files):
            view.fit()

    def overlay(self, paths: list[Path]) -> None:
        self._tasks.start(partial(error_curves, paths), self.add_overlays, self.failed.emit)

    def add_overlays(self, curves: dict[Path, Series]) -> None:
        self._overlays.update(curves)
        stems = [path.stem for path in self._overlays]
        self.error.set_overlays(
            {p.stem if stems.count(p.stem) == 1 else str(p): curve for p, curve in self._overlays.items()}
        )

    def clear_overlays(self) -> None:
        self._overlays.clear()
        self.add_overlays({})

    def _log_on_show(self) -> Path:
        shown = self.error.position.recording if self.error.position else self.measurements.recording
        return self._preferences.log_folder / "labctl" if shown is None else shown.log.path
