"""Work by hand on a single device: its resistance against time, and its latest sweep."""

from typing import Any

import numpy as np

from labctl.gui.replay.recording import Recording
from labctl.gui.text import Label, si
from labctl.gui.views.view import View
from labctl.gui.views.xy_plot import DeclaredPlot
from labctl.gui.widgets import column, row
from labctl.procedures.base.plots import LinePlot

_ROW = np.dtype(
    [("step", "i8"), ("time_s", "f8"), ("action", "S8"), ("end_v", "f8"), ("resistance_ohm", "f8")]
)
_SAMPLE = np.dtype([("step", "i8"), ("voltage_v", "f8"), ("current_a", "f8")])


class ByHandView(View):
    title = "By hand"

    def __init__(self) -> None:
        super().__init__()
        self.is_latest = False  # The last thing to happen, at the step on view, was done by hand.
        self._recording: Recording | None = None
        self._count = 0
        self._ohms: list[float] = []  # for each row of /manual, so that its sample is looked up only once
        self._rows = np.empty(0, _ROW)
        self.caption = Label()
        resistance = LinePlot(
            "manual", "time_s", "resistance_ohm", log_y=True, caption="Each read, in bench time"
        )
        self.resistance = DeclaredPlot(resistance, self._rows)
        loop = LinePlot("waveforms", "voltage_v", "current_a", caption="The latest sweep or ramp")
        self.loop = DeclaredPlot(loop, np.empty(0, _SAMPLE))
        self.setLayout(layout := column(self.caption, row(self.resistance, self.loop), margin=6))
        layout.setStretch(1, 1)

    def show_steps(self, recording: Recording | None, steps: int) -> None:
        if not (recording is not None and "manual" in recording.tables and recording.log.devices):
            recording = None
        made = np.empty(0) if recording is None else recording.tables["manual"].values["step"]
        count = int(np.count_nonzero(made <= steps))
        self.is_latest = bool(count and made[count - 1] == steps)
        if recording is not self._recording:
            self._ohms = []
        elif count == self._count:
            return
        self._recording, self._count = recording, count
        self.show_position(None)

    def draw(self) -> None:
        self._rows, samples = np.zeros(self._count, _ROW), np.empty(0, _SAMPLE)
        if (recording := self._recording) is not None:
            done = recording.tables["manual"].values[: self._count]
            self._ohms += [_resistance(recording, one) for one in done[len(self._ohms) :]]
            for name in ("step", "time_s", "action", "end_v"):
                self._rows[name] = done[name]
            self._rows["resistance_ohm"] = self._ohms[: self._count]
            for sweep in done[done["samples"] > 1][-1:]:
                measured = recording.samples(sweep)
                samples = np.zeros(len(measured), _SAMPLE)
                samples["voltage_v"], samples["current_a"] = measured["input_0_v"], measured["input_0_a"]
        reads = self._rows[self._rows["action"] == b"read"]
        self.resistance.show_rows(reads)
        self.loop.show_rows(samples)
        self.loop.setVisible(bool(len(samples)))
        latest = [si(ohms, "Ohm") if ohms == ohms else "no current" for ohms in reads["resistance_ohm"][-1:]]
        self.caption.setText("By hand." + "".join(f" Latest read: {one}" for one in latest))

    def fit(self) -> None:
        self.resistance.fit()
        self.loop.fit()

    def table(self) -> dict[str, Any]:
        self.catch_up()
        rows = self._rows
        return {name: rows[name].astype(str) if name == "action" else rows[name] for name in _ROW.names or ()}


def _resistance(recording: Recording, done: Any) -> float:
    if done["action"] != b"read" or not done["samples"]:
        return np.nan
    sample = recording.samples(done)[0]
    volts, amps = float(sample["input_0_v"]), float(sample["input_0_a"])
    return abs(volts / amps) if done["end_v"] * amps > 0 else np.nan
