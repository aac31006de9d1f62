"""Before Python 3.13, time.monotonic and time.time tick 64 times a second on Windows."""

import time
from types import SimpleNamespace

import labctl
from labctl.bench import starting


class Coarse:
    def __init__(self, clock):
        self.clock, self.tick_s = clock, 1 / 64

    def __call__(self):
        return self.clock() // self.tick_s * self.tick_s if self.tick_s else self.clock()


def test_starts_are_timed_finely_whenever_the_wall_clock_ticks(monkeypatch):
    now = 1 / 64 - 1e-4
    fine = lambda: now  # noqa: E731
    clocks = SimpleNamespace(perf_counter=fine, monotonic=Coarse(fine), time=Coarse(fine))
    monkeypatch.setattr(starting, "time", clocks)
    starts = starting.Starts(None, 1.0)
    for step in range(1, 40):
        now += 1e-3
        assert abs(starts.now() - step * 1e-3) < 1e-9


def test_a_bench_without_a_trigger_line_runs_and_times_each_read(served, monkeypatch, held):
    for name in ("monotonic", "time"):
        monkeypatch.setattr(time, name, clock := Coarse(getattr(time, name)))
        held.callback(setattr, clock, "tick_s", 0)  # A library that is imported meanwhile keeps it.
    served({"emulator.trigger_line": False}, speed=10)
    with labctl.open_bench(
        "bench.toml", "paper-dc", overrides={"read.width": "5 s"}, preflight=False
    ) as bench:
        assert min(bench.read(0, 0.1).currents_a) > 0
        assert len({(time.sleep(1e-3), bench.now()) for _ in range(10)}) == 10
