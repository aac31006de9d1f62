"""Waveforms against time: V(t) and I(t) of the latest biases."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from labctl.gui.replay.position import Waveform
from labctl.gui.replay.series import Array
from labctl.gui.text import si
from labctl.gui.theme import theme
from labctl.gui.views.axis import Scale
from labctl.gui.views.chart import Chart
from labctl.gui.views.marks import Era, Eras
from labctl.gui.views.view import Key, Legend, View
from labctl.gui.widgets import column


@dataclass(frozen=True)
class Trace:
    name: str
    values: Array
    colour: str
    pane: int = 0
    dashed: bool = False
    label: str = ""  # in the legend, if not its name
    sparse: bool = False  # Only some of its values have come, and they are joined by straight lines.


class TimeView(View):
    """Traces with their times in common, in named stretches."""

    holds_levels = False  # Each value lasts from the time before it up to its own.

    def __init__(self, scales: Sequence[Scale]) -> None:
        super().__init__()
        self.legend, self.chart = Legend(), Chart(Scale("Time", "s"), scales)
        self._caption, self._times = "", np.empty(0)
        self._traces: Sequence[Trace] = ()
        self._zoom: tuple[float, float] | None = None
        self._stretches = [pane.add(Eras(strong=False)) for pane in self.chart.panes]
        self.setLayout(layout := column(self.legend, self.chart))
        layout.setSpacing(0)
        self.chart.zoomed.connect(self._zoom_to)
        self.chart.unzoomed.connect(self.fit)
        self.chart.pointed.connect(self._point)

    def plot(self, caption: str, times: Array, traces: Sequence[Trace], stretches: Sequence[Era]) -> None:
        self._caption, self._times, self._traces = caption, times, traces
        self.chart.set_placeholder("" if traces else caption)
        if traces:
            self.chart.set_span(*self._zoom or (0.0, float(times[-1])))
        for trace in traces:
            x, y = times, trace.values
            if trace.sparse:
                x, y = x[np.isfinite(y)], y[np.isfinite(y)]
            elif self.holds_levels:
                x, y = np.append(0.0, np.repeat(times, 2)[:-1]), np.repeat(y, 2)
            self.chart.panes[trace.pane].line(x, y, trace.colour, trace.dashed)
        for n, (pane, item) in enumerate(zip(self.chart.panes, self._stretches, strict=True)):
            item.set_eras([(a, b, () if n else names) for a, b, names in stretches])
            pane.finish(headroom=0.4 if stretches and not n else 0.0)
        self._point(None)

    def restyle(self) -> None:
        self.chart.restyle()
        super().restyle()

    def fit(self) -> None:
        self._zoom = None
        for pane in self.chart.panes:
            pane.fit()
        self.draw()

    def table(self) -> dict[str, Any]:
        self.catch_up()
        units = [pane.scale.unit.lower() for pane in self.chart.panes]
        return {"time_s": self._times, **{f"{t.name}_{units[t.pane]}": t.values for t in self._traces}}

    def _zoom_to(self, low: float, high: float) -> None:
        self._zoom = (low, high)
        self.chart.set_span(low, high)

    def _point(self, x: float | None) -> None:
        signs = {False: "\N{EM DASH}", True: "\N{BOX DRAWINGS LIGHT TRIPLE DASH HORIZONTAL}"}
        keys: list[Key] = []
        if x is not None and self._traces:
            n = int(np.abs(self._times - x).argmin())
            if self.holds_levels:
                n = min(int(self._times.searchsorted(x)), len(self._times) - 1)
            x, keys = self._times[n], [("", "", si(self._times[n], "s"))]
            for t in self._traces:
                if np.isfinite(t.values[n]):
                    keys.append(
                        (signs[t.dashed], t.colour, si(t.values[n], self.chart.panes[t.pane].scale.unit))
                    )
        elif self._traces:
            named = {t.label or t.name: (signs[t.dashed], t.colour, t.label or t.name) for t in self._traces}
            keys = [("", "", self._caption), *named.values()]
        self.chart.set_cursor(x)
        self.legend.set_keys(keys, passing=x is not None)


class BiasView(TimeView):
    title = "Latest bias"
    holds_levels = True

    def __init__(self) -> None:
        super().__init__([Scale("", "V"), Scale("", "A")])

    def draw(self) -> None:
        caption, waveforms = self.position.latest_biases() if self.position else ("", [])
        self.plot_waveforms(caption, waveforms)

    def plot_waveforms(self, caption: str, waveforms: Sequence[Waveform]) -> None:
        measured = [waveform for waveform in waveforms if len(waveform.samples)]
        if not measured:
            self.plot(
                "The log has no samples of this bias" if waveforms else "No bias yet", np.empty(0), [], []
            )
            return
        samples, traces = np.concatenate([w.samples for w in measured]), []
        for name in samples.dtype.names or ():
            if found := re.fullmatch(r"(?:(in|out)put_(\d+)|voltage|current)_([va])", name):
                label, out = f"{found[1] or 'device'}{found[2] or ''}", found[1] == "out"
                colour = terminal_colour(int(found[2] or 0), out)
                traces.append(Trace(label, samples[name], colour, "va".index(found[3]), dashed=out))
        times, stretches = _end_to_end(measured)
        self.plot(caption, times, traces, stretches)


def terminal_colour(number: int, is_output: bool) -> str:
    palette = len(theme().series)
    return theme().colour(number if is_output or number >= palette else (number + 2) % palette)


def _end_to_end(waveforms: Sequence[Waveform]) -> tuple[Array, list[Era]]:
    ends = np.cumsum([0.0, *(float(w.samples["time_s"][-1]) for w in waveforms)])
    times = np.concatenate([w.samples["time_s"] + start for w, start in zip(waveforms, ends, strict=False)])
    return times, [(ends[n], ends[n + 1], (w.name, w.name[:4] + ".")) for n, w in enumerate(waveforms)]
