"""Bringing the bench's present to the strip and the views. It only looks, so the bench never waits for it."""

import time
from dataclasses import replace

from PyQt5.QtCore import QObject, QTimer
from PyQt5.QtWidgets import QStackedWidget

from labctl.events import RunState
from labctl.gui.present import Present, age, present_of, terminals_of
from labctl.gui.replay.player import Player
from labctl.gui.running.bench_strip import BenchStrip
from labctl.gui.running.bench_worker import BenchWorker
from labctl.gui.setup.bench_panel import BenchPanel
from labctl.gui.views.by_hand import ByHandView
from labctl.gui.views.live_waveform import LiveBiasView
from labctl.gui.views.view_set import ViewSet

_TICK_MS = 100
# Drawing takes Python's lock from the bench's thread. That costs nothing only while it waits for a waveform.
_CALM_S = 0.5


class LiveDisplay(QObject):
    def __init__(
        self, parent: QObject, worker: BenchWorker, bench: BenchPanel, player: Player, views: ViewSet
    ) -> None:
        super().__init__(parent)
        self._worker, self._bench, self._player, self._views = worker, bench, player, views
        self.strip, self.first_waveform, self.by_hand = BenchStrip(), LiveBiasView(), ByHandView()
        self.first_waveform.title = ""  # The export menus list the view Latest bias itself.
        self.pages = QStackedWidget()  # in the place of the Measurements view
        for page in (views.measurements, self.first_waveform, self.by_hand):
            self.pages.addWidget(page)
        self.present = Present("unknown")
        self._drawn_at = 0.0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._tick)
        self._timer.start(_TICK_MS)
        for signal in (worker.changed, bench.changed, player.moved):
            signal.connect(self.refresh)
        self.refresh()

    def close(self) -> None:
        self._timer.stop()

    def refresh(self) -> None:
        self._show(self._look())

    def _tick(self) -> None:
        monitor, before = self._worker.monitor, self.present.outputs
        moving = monitor.outputs == "on" and monitor.waveform is not None and monitor.waveform.watchable
        if moving or before == "on" or time.monotonic() - self._drawn_at >= _CALM_S:
            self.refresh()
        elif before != "pulsing" and (present := self._look()).outputs != before:
            self._show(present)

    def _look(self) -> Present:
        worker, chosen, monitor = self._worker, self._bench.chosen, self._worker.monitor
        if worker.has_job and monitor.rig:
            run = worker.run
            present = present_of(
                monitor, working=not run or run.state in (RunState.STARTING, RunState.RUNNING)
            )
        elif worker.has_job:
            present = Present("off" if chosen.built_in else "unknown", "Connecting.")
        else:
            present = self._without_a_job()
            if worker.bench_name == chosen.name:  # Its last readings are still worth having.
                terminals = tuple(terminals_of(monitor, present.outputs))
                present = replace(present, terminals=terminals, bias=monitor.bias)
        if worker.unsafe and present.outputs in ("off", "unknown") and not (worker.has_job and monitor.rig):
            remark = "A source did not confirm that it is off. Press OUTPUTS OFF, or use the front panel."
            terminals = tuple(replace(one, state="unknown") for one in present.terminals)
            present = replace(present, outputs="unconfirmed", remark=remark, terminals=terminals)
        return present

    def _without_a_job(self) -> Present:
        worker, chosen, recording = self._worker, self._bench.chosen, self._player.recording
        if worker.turning_off:
            return Present("unknown", "Turning the outputs off.")
        if recording is not None and recording.log.status == "running" and not self._is_own():
            return Present(
                "unknown", "The run on view belongs to another program, whose bench is not seen here."
            )
        if chosen.built_in:
            return Present("off", "No instruments are connected.")
        if worker.confirmed_off and worker.confirmed_off[0] == chosen.file:
            return Present("off", f"Confirmed {age(worker.confirmed_off[1])}. The bench is not connected.")
        return Present("unknown", f"{chosen.short_name} is not connected. OUTPUTS OFF makes sure of it.")

    def _is_own(self) -> bool:
        """The log on view is that of the latest job."""
        recording = self._player.recording
        return recording is not None and recording.log.path == self._worker.log

    def _show(self, present: Present) -> None:
        self.present, self._drawn_at = present, time.monotonic()
        views, recording, steps = self._views, self._player.recording, self._player.steps
        following = recording is None or (self._is_own() and steps == len(recording))
        playing = self._worker.has_job
        self.strip.show_present(present)
        views.instruments.show_present(present if playing or following or not self._player.position else None)
        views.network.show_present(present if following else None)
        # Another procedure's log gives this view nothing, so there it never has to give way to a replay.
        views.bias.show_present(present if following or (playing and not self._player.position) else None)
        self.by_hand.show_steps(None if self._player.position else recording, steps)
        first = playing and following and not steps and present.bias is not None and present.bias.watchable
        self.first_waveform.show_present(present if first else None)
        self.pages.setCurrentWidget(
            self.by_hand if self.by_hand.is_latest else self.first_waveform if first else views.measurements
        )
