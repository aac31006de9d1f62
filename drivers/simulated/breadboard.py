"""Where the twins meet: one network, one clock, and what each instrument has put on its terminals."""

import time
from copy import copy, deepcopy
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from labctl_drivers.instrument import Cancelled, InstrumentError
from labctl_drivers.source_meter import OnSample, Sweep
from labctl_sim.clock import VirtualClock
from labctl_sim.network import FLOATING, Drive, Load, Network, Response, SimulationError, Source

# An output that is off is still a source: 0 V, limited to 1 mA (2600B reference manual, "Output-off modes").
_OFF = Source(0.0, 1e-3)

Wiring = tuple[tuple[str, str], ...]  # (channel, input node)


@dataclass
class Play:
    """One waveform on the network. Every instrument that takes part holds the same Play."""

    response: Response | None = None
    listeners: list[tuple[OnSample, list[int]]] = field(default_factory=list)  # with their terminals


class Breadboard:
    def __init__(self, network: Network, clock: VirtualClock) -> None:
        self.network = network
        self.clock = clock
        self.loads_ohm: dict[str, float] = {}
        self.started: dict[Wiring, Sweep] = {}
        self.next_play = Play()
        self._drive = lru_cache(maxsize=256)(self._build_drive)

    def play(self, cancelled: Cancelled) -> None:
        """Run every started sweep together, as if they shared a trigger line."""
        started, self.started = self.started, {}
        play, self.next_play = self.next_play, Play()
        drive = self._drive(tuple(started.items()), tuple(self.loads_ohm.items()))
        sweep = next(iter(started.values()))
        if play.listeners and self.clock.speed:
            cancelled = self._telling(play, drive, sweep.dwell_s / self.clock.speed, cancelled)
        passed = self.clock.advance(sweep.duration_s, cancelled)
        if passed < sweep.duration_s:
            drive = drive.cut_after(int(passed / sweep.dwell_s))
        try:
            play.response = self.network.apply(drive)
        except SimulationError as error:
            raise InstrumentError(f"simulator: {error}") from error

    def _telling(self, play: Play, drive: Drive, level_s: float, cancelled: Cancelled) -> Cancelled:
        """`cancelled`, which also gives out each sample at its time.

        They are worked out on a copy of the network, so watching cannot change a result.
        """
        began, told, ahead = 0.0, 0, copy(self.network)
        ahead.x, ahead.cycles = self.network.x.copy(), deepcopy(self.network.cycles)
        try:
            response = ahead.apply(drive)
        except SimulationError:
            return cancelled  # The waveform itself will say so.

        def tell() -> bool:
            nonlocal began, told
            began = began or time.perf_counter()  # No sooner than the clock, or unplayed levels would show.
            while told < min(int((time.perf_counter() - began) / level_s), len(response.volts)):
                for listener, columns in play.listeners:
                    listener(
                        told, response.volts[told, columns].tolist(), response.amps[told, columns].tolist()
                    )
                told += 1
            return cancelled()

        return tell

    def _build_drive(
        self, started: tuple[tuple[Wiring, Sweep], ...], loads_ohm: tuple[tuple[str, float], ...]
    ) -> Drive:
        topology, first = self.network.topology, started[0][1]
        terminals: dict[str, Source | Load] = dict.fromkeys(topology.nodes[: topology.inputs], _OFF)
        terminals.update((node, Load(ohms)) for node, ohms in loads_ohm)
        for wiring, sweep in started:
            if (sweep.points, sweep.dwell_s) != (first.points, first.dwell_s):
                raise InstrumentError("sweeps that run together must have the same points and dwell")
            for channel, levels in sweep.levels_v.items():
                source = FLOATING if levels is None else Source(np.array(levels), sweep.limit_a)
                terminals[dict(wiring)[channel]] = source
        return Drive.of(topology, terminals, np.full(first.points, first.dwell_s))
