"""A lab's plug-in, on a 2x2 network of resistors. Source and Meter have only the abstract methods."""

import time
from typing import Annotated, Literal

import numpy as np

import labctl
from labctl import InstrumentError

SIEMENS = np.array([[2e-6, 1e-6], [0.5e-6, 1.5e-6]])  # [input, output]
GATE_S = 1e-7


class Board:
    def __init__(self, speed=1e6):
        self.speed, self.gated, self.rows = speed, [False, False], []
        self.sweep, self.began = None, 0.0

    def solve(self, inputs, limit_a):
        """Volts and amperes into the network at in0, in1, out0 and out1. An input of None floats."""
        laplacian = np.block([[np.diag(SIEMENS.sum(1)), -SIEMENS], [-SIEMENS.T, np.diag(SIEMENS.sum(0))]])
        held, forced = [*inputs, *(None if gated else 0.0 for gated in self.gated)], np.zeros(4)
        while True:
            system = laplacian + np.diag([0, 0, GATE_S, GATE_S])
            right = forced.copy()
            for n, volts in enumerate(held):
                if volts is not None:
                    system[n], right[n] = np.eye(4)[n], volts
            volts = np.linalg.solve(system, right)
            amps = laplacian @ volts
            over = [n for n in (0, 1) if held[n] is not None and abs(amps[n]) > limit_a]
            if not over:
                return volts, amps, forced != 0
            held[over[0]], forced[over[0]] = None, np.copysign(limit_a, amps[over[0]])

    def start(self, sweep):
        self.sweep, self.began, self.rows = sweep, time.perf_counter(), []

    def is_on(self):
        while (sweep := self.sweep) and len(self.rows) < sweep.points:
            if (len(self.rows) + 1) * sweep.dwell_s > (time.perf_counter() - self.began) * self.speed:
                return True
            levels = (sweep.levels_v.get(channel, (0.0,) * sweep.points) for channel in "xy")
            self.rows.append(self.solve([one and one[len(self.rows)] for one in levels], sweep.limit_a))
        return False

    def abort(self):
        self.is_on()
        self.sweep = None


board = Board()


class Source(labctl.SourceMeter):
    armed = running = None

    def arm(self, sweep):
        if sweep.levels_v.keys() - set("xy"):
            raise InstrumentError("no such channel")
        self.armed = sweep

    def start(self):
        if self.armed is None:
            raise InstrumentError("not armed")
        board.start(self.armed)
        self.armed, self.running = None, self.armed

    def fetch(self, cancelled=lambda: False):
        if self.running is None:
            raise InstrumentError("not started")
        columns, self.running = ["xy".index(channel) for channel in self.running.levels_v], None
        while board.is_on() and not cancelled():
            time.sleep(0.001)
        board.abort()
        return labctl.SourceTrace(*(np.array([row[n][columns] for row in board.rows]) for n in range(3)))

    def outputs_on(self):
        return board.is_on()

    def make_safe(self):
        self.armed = self.running = None
        board.abort()


class Meter(labctl.Ammeter):
    armed = None

    def __init__(self, output):
        self.output = output

    def arm(self, acquisition):
        self._check_gate(acquisition, board.gated[self.output])
        self.armed = acquisition

    def fetch(self, cancelled=lambda: False):
        armed, self.armed = self.armed, None
        if armed is None:
            raise InstrumentError("not armed")
        if armed.mode == "voltage":
            return [volts[2 + self.output] for volts, _, _ in board.rows]
        amps = np.array([-amps[2 + self.output] for _, amps, _ in board.rows])
        return np.where(abs(amps) > 1.2 * armed.max_a, np.nan, amps)

    def gate(self, gated):
        board.gated[self.output] = gated

    def make_safe(self):
        self.gate(False)


class Sources(labctl.SourceFamily):
    baud: Literal[9600, 19200] = 9600
    delay: Annotated[float, labctl.Quantity("s", 0, 1)] = 0.0

    channels = ("x", "y")
    digital_lines = 2
    max_v = 5.0
    min_limit_a = 1e-8
    simulated = True

    @property
    def point_overhead_s(self):
        return 300 / self.baud

    def timing_problem(self, points, dwell_s):
        return "its list holds 500 levels" if points > 500 else None

    def build(self, setup):
        return Source()


class Meters(labctl.MeterFamily):
    output: Literal[0, 1]

    hears_trigger = True
    simulated = True

    def build(self, setup):
        return Meter(self.output)


class OverVisa(labctl.MeterFamily):
    visa = True
    hears_trigger = True

    def build(self, setup):
        from labctl_drivers.dmm6500.driver import Dmm6500

        return Dmm6500(setup.link(), setup.triggered, relay=setup.relay)
