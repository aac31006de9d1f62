"""The waveform that is being played: what is commanded, how far it has got, and the samples so far."""

import numpy as np
import pyqtgraph as pg

from labctl.bench.monitor import Waveform
from labctl.gui.present import Present, age
from labctl.gui.replay.position import ReplayPosition
from labctl.gui.theme import theme
from labctl.gui.views.waveforms import BiasView, Trace, terminal_colour


class LiveBiasView(BiasView):
    """It goes back to the log's latest bias once the log has moved on."""

    def __init__(self) -> None:
        super().__init__()
        self.live: Waveform | None = None
        self._state: object = None  # that was drawn
        self.playheads = [pane.add(pg.InfiniteLine(angle=90)) for pane in self.chart.panes]
        self._place_playheads(None)

    def show_present(self, present: Present | None) -> None:
        waveform = present.bias if present else None
        if (
            waveform
            and self.position
            and (not waveform.watchable or waveform.ended)
            and waveform is not self.live
        ):
            waveform = self.live if self.live and self.live.ended else None
        self.live = waveform
        state = waveform and (waveform, waveform.heard, waveform.ended and age(waveform.ended))
        if state != self._state:
            self._state = state
            super().show_position(self.position)
        self._place_playheads(waveform.elapsed_s() if waveform and not waveform.ended else None)

    def show_position(self, position: ReplayPosition | None) -> None:
        if position and self.live and self.live.ended:
            self.live = self._state = None
        super().show_position(position)

    def restyle(self) -> None:
        super().restyle()
        for line in getattr(self, "playheads", ()):
            line.hide()  # It gets its new colour when it is next placed.

    def draw(self) -> None:
        if (waveform := self.live) is None and self.position is None:
            self.plot("No bias is being played", np.empty(0), [], [])
        elif waveform is None:
            super().draw()
        else:
            bias, traces = waveform.bias, _measured(waveform)
            if waveform.ended:
                caption = f"{bias.kind}, {'ended' if age(waveform.ended) == 'now' else age(waveform.ended)}"
            else:
                caption = f"Now: {bias.kind}" + ("" if traces else ", samples come at its end")
            times = np.arange(1, bias.points + 1) * bias.dwell_s
            self.plot(caption, times, [*_commanded(waveform), *traces], [])

    def _place_playheads(self, time_s: float | None) -> None:
        for line in self.playheads:
            if time_s is not None:
                if not line.isVisible():
                    line.setPen(pg.mkPen(theme().bad, width=2))
                line.setPos(time_s)
            line.setVisible(time_s is not None)


def _commanded(waveform: Waveform) -> list[Trace]:
    """One trace for each share that is played."""
    shares = waveform.bias.input_shares(len(waveform.rig.inputs))
    levels, muted = np.array(waveform.levels_v), theme().muted
    return [
        Trace(f"in{shares.index(share)}_commanded", share * levels, muted, label="commanded")
        for share in dict.fromkeys(shares)
        if share
    ]


def _measured(waveform: Waveform) -> list[Trace]:
    if applied := waveform.applied:
        missing = ((0, waveform.bias.points - len(applied.input_v)), (0, 0))
        arrays = [
            np.pad(one, missing, constant_values=np.nan)
            for one in (applied.input_v, applied.input_a, applied.output_a)
        ]
    else:
        arrays = [one.copy() for one in waveform.samples] if waveform.heard else []
    return [
        Trace(
            f"{side}{n}", values, terminal_colour(n, side == "out"), pane, side == "out", sparse=not applied
        )
        for (side, pane), array in zip((("in", 0), ("in", 1), ("out", 1)), arrays, strict=False)
        for n, values in enumerate(array.T)
        if np.isfinite(values).any()
    ]
