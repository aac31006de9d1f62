"""Add a source meter of your own: write its driver, test it, and sweep a device with it.

Run it as `python own_instrument.py [LOG]`. It needs no hardware: `StandIn` plays a maker's library.
"""

import math
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import numpy as np

import labctl
from labctl import InstrumentError

BENCH = """
inputs = ["smu.a"]
limits = { min_voltage = "-2.5 V", max_voltage = "2.5 V", current = "100 uA" }

[sources.smu]
driver = "acme"
address = "unit 7"
terminals = "rear"
"""


class StandIn:
    """A one-channel instrument that plays a list on its own clock, 50 times faster than a real one.

    Across its terminals is a memristor, which is a plain resistor under 0.5 V.
    """

    def __init__(self, address: str, terminals: str) -> None:
        self.serial, self.terminals, self.limit_a = address, terminals, 1e-3
        self._state = 0.0  # from 1 MOhm at 0 to 50 kOhm at 1
        self._waiting: list[float] = []
        self._readings: list[tuple[float, float, bool]] = []

    def run_list(self, levels: list[float], dwell_s: float) -> None:
        self._waiting, self._readings, self._dwell_s, self._began = levels, [], dwell_s, time.perf_counter()

    def readings(self) -> list[tuple[float, float, bool]]:
        """Volts, amperes and whether the limit was reached, for each level so far."""
        while self._waiting and (len(self._readings) + 1) * self._dwell_s < 50 * (
            time.perf_counter() - self._began
        ):
            level, siemens = self._waiting.pop(0), 1e-6 + 19e-6 * self._state
            volts = math.copysign(min(abs(level), self.limit_a / siemens), level)
            self._readings.append((volts, volts * siemens, volts != level))
            drift = math.copysign(max(abs(volts) - 0.5, 0), volts) * 10 * self._dwell_s
            self._state = min(1.0, max(0.0, self._state + drift))
        return self._readings

    def output_is_on(self) -> bool:
        self.readings()
        return bool(self._waiting)

    def abort(self) -> None:
        self.readings()
        self._waiting = []


class Acme(labctl.SourceMeter):
    """The driver."""

    def __init__(self, address: str, terminals: str) -> None:
        self._address, self._terminals = address, terminals
        self._armed: labctl.Sweep | None = None
        self._running: labctl.Sweep | None = None

    def connect(self) -> None:
        self._unit = StandIn(self._address, self._terminals)
        self.found_on = ("a",) if self._unit.output_is_on() else ()
        self._unit.abort()
        self.identity = labctl.Identity("Acme", "stand-in", self._unit.serial)

    def check(self, sweep: labctl.Sweep) -> None:
        if list(sweep.levels_v) != ["a"] or sweep.levels_v["a"] is None:
            raise InstrumentError("it has only the channel a, which cannot float")

    def arm(self, sweep: labctl.Sweep) -> None:
        self.check(sweep)
        self._unit.limit_a = sweep.limit_a
        if not math.isclose(self._unit.limit_a, sweep.limit_a, rel_tol=1e-3):  # It may have refused.
            raise InstrumentError(f"it took a limit of {self._unit.limit_a:g} A, not {sweep.limit_a:g} A")
        self._armed = sweep

    def start(self) -> None:
        sweep, self._armed = self._armed, None
        if sweep is None:
            raise InstrumentError("no sweep is armed")
        self._unit.run_list(list(sweep.levels_v["a"] or ()), sweep.dwell_s)
        self._running = sweep

    def fetch(self, cancelled: Callable[[], bool] = lambda: False) -> labctl.SourceTrace:
        sweep, self._running = self._running, None
        if sweep is None:
            raise InstrumentError("no sweep was started")
        deadline = time.perf_counter() + sweep.duration_s + 3
        while self.outputs_on():
            if cancelled():
                self.make_safe()
            elif time.perf_counter() > deadline:
                raise InstrumentError("the sweep did not end")
            time.sleep(0.002)
        rows = np.array(self._unit.readings(), dtype=float).reshape(-1, 3)
        return labctl.SourceTrace(volts=rows[:, [0]], amps=rows[:, [1]], in_compliance=rows[:, [2]] == 1)

    def outputs_on(self) -> bool:
        return self._unit.output_is_on()

    def make_safe(self) -> None:
        self._armed = self._running = None
        self._unit.abort()
        if self.outputs_on():
            raise InstrumentError("its output is still on")


class AcmeFamily(labctl.SourceFamily):
    """What labctl knows without connecting. An annotated name is a key of the bench file."""

    terminals: Literal["front", "rear"] = "front"
    """The sockets in use."""

    channels = ("a",)
    max_v = 10.0
    max_a = 0.1
    min_limit_a = 10e-9
    simulated = True  # Delete this line along with the stand-in.

    def timing_problem(self, points: int, dwell_s: float) -> str | None:
        return "the shortest level is 1 ms" if dwell_s < 1e-3 else None

    def build(self, setup: labctl.Setup) -> Acme:
        return Acme(self.address, self.terminals)


if __name__ == "__main__":
    labctl.register_instrument("acme", AcmeFamily)
    with tempfile.TemporaryDirectory() as folder:
        bench = Path(folder, "acme.toml")
        bench.write_text(BENCH)
        for finding in labctl.check_contract(bench):
            print(finding.status, finding.check, finding.detail)
        summary = labctl.run("iv", bench=bench, log=sys.argv[1] if len(sys.argv) > 1 else None)
    print(f"The IV sweep {summary.status}. See it with: labctl iv {summary.log}")
