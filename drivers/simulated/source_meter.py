"""An ideal source meter: it settles at once, limits at once, and reads without noise."""

from collections.abc import Mapping

from labctl_drivers.instrument import Cancelled, Identity, InstrumentError, never
from labctl_drivers.simulated.breadboard import Breadboard, Play
from labctl_drivers.source_meter import SourceMeter, SourceTrace, Sweep


class SimulatedSourceMeter(SourceMeter):
    def __init__(self, name: str, board: Breadboard, wiring: Mapping[str, str]) -> None:
        """`wiring` gives the input node of each channel."""
        self.name = name
        self.identity = Identity("labctl", "simulated source meter")
        self.channels = tuple(wiring)
        self._board = board
        self._wiring = tuple(wiring.items())
        self._terminal = {channel: board.network.topology.nodes.index(node) for channel, node in self._wiring}
        self._armed: Sweep | None = None
        self._running: tuple[Sweep, Play] | None = None

    def arm(self, sweep: Sweep) -> None:
        if self._running:
            raise InstrumentError(f"{self.name}: cannot arm while a sweep is running")
        if unknown := sweep.levels_v.keys() - self._terminal.keys():
            raise InstrumentError(f"{self.name} has no channel {min(unknown)}")
        self._armed = sweep

    def start(self) -> None:
        if self._armed is None:
            raise InstrumentError(f"{self.name}: no sweep is armed")
        self._board.started[self._wiring] = self._armed
        if self.on_sample:
            columns = [self._terminal[channel] for channel in self._armed.levels_v]
            self._board.next_play.listeners.append((self.on_sample, columns))
        self._running, self._armed = (self._armed, self._board.next_play), None

    def fetch(self, cancelled: Cancelled = never) -> SourceTrace:
        if self._running is None:
            raise InstrumentError(f"{self.name}: no sweep was started")
        (sweep, play), self._running = self._running, None
        if play is self._board.next_play:
            self._board.play(cancelled)
        if play.response is None:
            raise InstrumentError(f"{self.name}: the sweep failed")
        columns, response = [self._terminal[channel] for channel in sweep.levels_v], play.response
        return SourceTrace(
            response.volts.take(columns, 1),
            response.amps.take(columns, 1),
            response.in_compliance.take(columns, 1),
        )

    def outputs_on(self) -> bool:
        return self._wiring in self._board.started

    def make_safe(self) -> None:
        self._board.started.pop(self._wiring, None)
        self._armed = self._running = None
