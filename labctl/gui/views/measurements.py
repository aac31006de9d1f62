"""Any procedure other than training, drawn from its declaration."""

from typing import Any

import numpy as np
from PyQt5.QtCore import pyqtSignal
from PyQt5.QtGui import QResizeEvent
from PyQt5.QtWidgets import QGridLayout

from labctl.curves import Curve
from labctl.gui.replay.position import Waveform
from labctl.gui.replay.recording import Recording
from labctl.gui.replay.series import Array
from labctl.gui.text import Label, si
from labctl.gui.views.curves.iv_panel import LINEAR, IvPanel
from labctl.gui.views.curves.judged import logged_curve, logged_sweep
from labctl.gui.views.declared_matrix import DeclaredMatrix, view_of
from labctl.gui.views.gallery import Tray
from labctl.gui.views.view import View
from labctl.gui.views.waveforms import BiasView
from labctl.gui.views.xy_plot import DeclaredPlot
from labctl.gui.widgets import column, holder, row, scrolling

_ROOM_FOR_BOTH = 700  # the width for plots and a tray side by side


class WaveformPlot(BiasView):
    shown: tuple[str, list[Waveform]] = ("", [])

    def draw(self) -> None:
        self.plot_waveforms(*self.shown)


class MeasurementsView(View):
    """Nothing here looks past `steps`, so a replay shows what the live view showed."""

    title = "Measurements"
    fit_asked = pyqtSignal(object)  # a list of the curves on show

    def __init__(self) -> None:
        super().__init__()
        self.recording: Recording | None = None
        self.steps = 0
        self.plots: list[DeclaredPlot | DeclaredMatrix] = []
        self.shown: list[View] = []
        self._drawn: Recording | None = None  # that `plots` were made for
        self._enlarged: int | None = None  # the step of a loop that was clicked
        self.caption, self.loop, self.waveform, self.tray = Label(), IvPanel(), WaveformPlot(), Tray()
        self.tray.gallery.clicked.connect(self._enlarge)
        self._judged: object = None  # which sweep `loop` has
        self.loop.fit_asked.connect(self._ask_for_fit)
        for signal in (self.loop.read_changed, self.loop.kind.currentIndexChanged):
            signal.connect(lambda: self.show_position(None))
        self._grid = QGridLayout()
        self._grid.setContentsMargins(0, 0, 0, 0)
        page = holder(self._grid)
        for plot in (self.loop, self.waveform):
            plot.setParent(page)
            plot.hide()
        self._page = holder(column(self.caption, scrolling(page)))
        self._sides = row(self._page, self.tray, margin=4)
        self._sides.setStretch(0, 1)
        self._sides.setStretch(1, 1)
        self.setLayout(self._sides)

    def show_steps(self, recording: Recording | None, steps: int) -> None:
        if (recording, steps) != (self.recording, self.steps):
            self._enlarged = None
        self.recording, self.steps = recording, steps
        self.show_position(None)

    def draw(self) -> None:
        if (recording := self.recording) is not self._drawn:
            self._make_plots(recording)
        self.tray.setVisible(screening := recording is not None and recording.log.procedure == "screen")
        self._place_page()
        if recording is None:
            self.caption.show()
            self.caption.setText("Press Start, and the measurements appear here.")
            return
        log, rows = recording.log, recording.tables["measurements"].values[: self.steps]
        for plot in self.plots:
            plot.show_rows(recording.rows_at(plot.plot.stored_table, self.steps))
        declared = bool(log.declaration.get("plots") if log.declaration else self.plots)
        shown: list[View] = [plot for plot in self.plots if declared or len(plot.table()["step"])]
        sweeps, device = np.flatnonzero((rows["kind"] == b"sweep") & bool(log.devices)), ""
        if len(sweeps):
            device = self._draw_sweep(
                recording, rows[sweeps[-1] if self._enlarged is None else self._enlarged]
            )
            shown.append(self.loop)
        pulses = np.flatnonzero(rows["kind"] != b"read")
        if not shown or not (declared or (len(sweeps) and len(sweeps) == len(pulses))):
            self._draw_waveform(recording, rows[pulses[-1:]])
            shown.append(self.waveform)
        self._arrange(shown)
        self.caption.setText(_latest_read(rows))
        self.caption.setVisible(bool(self.caption.text()))
        if screening:
            self.tray.gallery.log = self.loop.kind.currentText() != LINEAR
            self.tray.show_steps(recording, self.steps, device)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._place_page()

    def fit(self) -> None:
        for plot in self.shown:
            plot.fit()

    def table(self) -> dict[str, Any]:
        """The plots' rows, one plot after another."""
        import pandas as pd

        self.catch_up()
        frames = [pd.DataFrame({"plot": n, **plot.table()}) for n, plot in enumerate(self.shown, 1)]
        return {str(name): values.to_numpy() for name, values in pd.concat(frames).items()} if frames else {}

    def _enlarge(self, step: int) -> None:
        self._enlarged = step
        if self.tray.indexOf(self._page) >= 0:
            self.tray.setCurrentWidget(self._page)
        self.show_position(None)

    def _make_plots(self, recording: Recording | None) -> None:
        self._arrange([])
        for plot in self.plots:
            plot.deleteLater()
        self._drawn, self._judged, self.plots = recording, None, []
        if recording is not None:
            self.plots = [view_of(p, recording.tables[p.stored_table].values[:0]) for p in recording.plots]
        for new in self.plots:
            new.chart.setAcceptDrops(False)  # A dropped file is for the window to open.
        self.loop.fit()
        self.waveform.fit()

    def _arrange(self, shown: list[View]) -> None:
        if shown == self.shown:
            return
        for plot in self.shown:
            self._grid.removeWidget(plot)
            plot.hide()
        self.shown = shown
        for number, plot in enumerate(shown):
            line, side = divmod(number, across := 1 if len(shown) < 3 else 2)
            self._grid.addWidget(plot, line, side, 1, across - side if plot is shown[-1] else 1)
            plot.setMinimumHeight(200 if shown[1:] else 100)
            plot.show()

    def _draw_sweep(self, recording: Recording, measured: Any) -> str:
        """Returns the device's name."""
        if (key := (recording, int(measured["step"]), self.loop.read_v)) != self._judged:
            self._judged = key
            self.loop.show_curves([logged_sweep(recording, measured, self.loop.read_v)])
        return self.loop.shown[0].name

    def _ask_for_fit(self, curves: list[Curve]) -> None:
        """A screening has all its devices on show."""
        if (recording := self.recording) is not None and recording.log.procedure == "screen":
            rows, tiles = recording.tables["measurements"].values, self.tray.gallery.tiles
            curves = [
                logged_curve(recording, rows[tile.step]) for tile in tiles if tile.step is not None
            ] or curves
        self.fit_asked.emit(curves)

    def _place_page(self) -> None:
        """Short of room beside a tray, the plots become one of its tabs."""
        tabbed = self.width() < _ROOM_FOR_BOTH and not self.tray.isHidden()
        if tabbed and self.tray.indexOf(self._page) < 0:
            self.tray.insertTab(0, self._page, "Sweep")
        elif not tabbed and self.tray.indexOf(self._page) >= 0:
            self._sides.insertWidget(0, self._page, 1)
            self._page.show()

    def _draw_waveform(self, recording: Recording, rows: Array) -> None:
        waveforms = [Waveform(one["kind"].decode(errors="replace"), recording.samples(one)) for one in rows]
        self.waveform.shown = "".join(f"Step {step}" for step in rows["step"]), waveforms
        self.waveform.draw()


def _latest_read(rows: Array) -> str:
    if not len(reads := np.flatnonzero(rows["kind"] == b"read")):
        return ""
    last, names = rows[reads[-1]], rows.dtype.names or ()
    if "resistance_ohm" in names:
        ohms = last["resistance_ohm"]
        return f"Latest read: {'no current' if np.isnan(ohms) else si(ohms, 'Ohm')}"
    currents = enumerate(last[name] for name in names if name.startswith("current_"))
    of = "all inputs" if last["input"] < 0 else f"in{last['input']}"
    return f"Latest read, of {of}: " + ", ".join(f"out{n} {si(a, 'A')}" for n, a in currents)
