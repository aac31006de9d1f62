"""Runs over each transport."""

import re
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

import labctl
from labctl.bench import bench as bench_module
from labctl.bench import starting
from labctl.bench.backends import wired
from labctl.bench.backends.claim import claim
from labctl_drivers.dmm6500 import driver
from labctl_drivers.visa import link
from labctl_sim.emulators.server import Fault

SERIAL = pytest.param("serial", marks=pytest.mark.skipif(sys.platform == "win32", reason="needs a pty"))
TRANSPORTS = pytest.mark.parametrize("transport", ["socket", "vxi11", SERIAL])
UNTRIGGERED = {"emulator.trigger_line": False, "simulation.devices": "datasheet"}


@TRANSPORTS
def test_a_read_without_a_trigger_line_passes_its_timing_check(transport):
    # In real time, and wide enough for a busy computer. Waits that add up fail at any width.
    overrides = {**UNTRIGGERED, "emulator.transport": transport, "read.width": "1 s"}
    with labctl.open_bench("sim", "paper-dc", overrides=overrides) as twins:
        expected = twins.read(0, 0.1).currents_a
    with labctl.open_bench("emulated", "paper-dc", overrides=overrides, speed=1, preflight=False) as bench:
        assert bench.read(0, 0.1).currents_a == pytest.approx(expected, rel=0.1, abs=2e-9)


@TRANSPORTS
@pytest.mark.parametrize("what", ["ramp", "read"])
def test_a_suspension_costs_no_ramp_and_has_a_read_taken_again(served, monkeypatch, transport, what):
    """The host's clock leaps while the instruments stand still, as when they are in the same process."""
    lab = served({**UNTRIGGERED, "emulator.transport": transport}, speed=10, timeout="2 s")
    leap_s, now = 0, time.perf_counter

    def suspend():
        nonlocal leap_s
        if not leap_s and lab.outputs_on():
            leap_s = 60
        return False

    for module in (link, starting, driver):
        monkeypatch.setattr(
            module,
            "time",
            SimpleNamespace(perf_counter=lambda: now() + leap_s, sleep=time.sleep, time=time.time),
        )
    with labctl.open_bench(
        "bench.toml", "paper-dc", overrides={"read.width": "5 s"}, preflight=False
    ) as bench:
        bench.cancelled = suspend
        if what == "ramp":
            assert bench.apply(labctl.Bias("mine", -0.1, 5.0, points=10)).complete
        else:
            assert min(bench.read(0, 0.1).currents_a) > 0
    assert (leap_s, len(lab.history()["smu0.a"]), lab.outputs_on()) == (60, 1 if what == "ramp" else 2, [])


# The two drop each other's connections, and pyvisa-py does not close one that is dropped as it opens.
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("transport", ["vxi11", SERIAL])
def test_off_from_another_program_gets_its_replies_under_a_ramp(served, transport):
    lab, stopped = served({"emulator.transport": transport}, speed=1, timeout="3 s"), threading.Event()

    def ramp(bench):
        with suppress(labctl.InstrumentError):
            bench.apply(labctl.Bias("mine", -1.0, 600.0))

    with labctl.open_bench("bench.toml", "paper-dc", preflight=False) as bench:
        bench.cancelled = stopped.is_set
        (thread := threading.Thread(target=ramp, args=[bench])).start()
        try:
            while thread.is_alive() and not lab.outputs_on():
                time.sleep(0.01)
            assert labctl.off("bench.toml")[0].startswith("smu0: outputs confirmed off")
            assert lab.outputs_on() == []
        finally:
            stopped.set()
            thread.join()
    assert (lab.outputs_on(), len(lab.history()["smu0.a"])) == ([], 1)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("transport", ["socket", "vxi11"])
def test_off_says_what_was_on_though_its_first_answer_is_lost(served, transport):
    lab = served({"emulator.transport": transport})
    lab.leave("smu0", script="smua.source.output = 1")
    lab.inject("smu0", Fault("drop after"), on=',"t')  # the call that asks for the answer
    assert labctl.off("bench.toml")[0] == "smu0: outputs confirmed off; channel a had been on"
    assert labctl.off("bench.toml")[0] == "smu0: outputs confirmed off"


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(("transport", "stops"), [("socket", True), ("vxi11", False)])
def test_a_silence_is_announced_long_before_the_ramp_would_end(served, monkeypatch, transport, stops):
    lab, alarms = served({"emulator.transport": transport}, speed=1, timeout="3 s"), []
    monkeypatch.setattr(bench_module, "SILENCE_S", 0.1)
    monkeypatch.setattr(link, "_SILENT_POLLS", 1)

    def pull_the_cable():
        if alarms:
            return True
        if on := bool(lab.outputs_on()):
            lab.plug("smu0", False)
        return on and stops

    def hear(text):
        alarms.append(text)
        lab.plug("smu0")

    with labctl.open_bench("bench.toml", "paper-dc", preflight=False) as bench:
        bench.cancelled, bench.watchdog.tell = pull_the_cable, hear
        monkeypatch.setattr(bench_module, "_OFF_WITHIN_S", 600)  # The alarm of a failed run is not the one.
        with suppress(labctl.InstrumentError):
            bench.apply(labctl.Bias("mine", -1.0, 600.0, points=10))
    assert "MAY STILL BE ON" in alarms[0] and "confirmed off" in alarms[-1] and lab.outputs_on() == []


def test_off_leaves_the_meters_to_a_run_that_is_ending(served, monkeypatch):
    lab = served({"emulator.transport": "vxi11"})
    monkeypatch.setattr(wired, "_RUN_LETS_GO_WITHIN_S", 600)
    lab.leave("smu0", script="smua.source.output = 1")
    with ThreadPoolExecutor() as pool:
        with claim([lab.address("dmm0")]):
            said = pool.submit(labctl.off, "bench.toml")
            while not (said.done() or any(',"t' in line for line in lab.received("smu0"))):
                time.sleep(0.01)
            time.sleep(0.5)
            assert not lab.received("dmm0")
        assert said.result()[1] == "dmm0: idle, and its output grounded"
    assert lab.outputs_on() == []


@pytest.mark.parametrize("transport", ["vxi11", SERIAL])
def test_a_single_device_is_measured_over_it(transport):
    labctl.run("iv", "emulated", "run.h5", overrides={"emulator.transport": transport}, trace="wire.txt")
    assert labctl.open_log("run.h5").status == "finished"
    assert re.search(r"opened \S+::INSTR", Path("wire.txt").read_text())


def test_only_a_serial_line_has_a_baud_rate():
    with pytest.raises(labctl.InputError, match="has a baud rate"):
        labctl.check("paper-dc", "emulated", overrides={"emulator.baud": 9600})
