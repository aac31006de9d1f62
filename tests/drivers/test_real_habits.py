"""The drivers against what the manuals allow an instrument to do, and what a lab leaves behind."""

import socket
import sys
import threading
import time
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import labctl
from labctl.bench.bias import Staircase
from labctl.log.resistances import resistances
from labctl_drivers.ammeter import Acquisition
from labctl_drivers.dmm6500 import driver as meter_driver
from labctl_drivers.dmm6500.driver import Dmm6500
from labctl_drivers.instrument import InstrumentError, LinkError
from labctl_drivers.keithley2600.driver import Keithley2600
from labctl_drivers.source_meter import Sweep
from labctl_drivers.visa import link as link_module
from labctl_drivers.visa.link import Address, Link
from labctl_sim.emulators.dmm.instrument import Dmm
from labctl_sim.emulators.server import Fault

SERIAL = pytest.param("serial", marks=pytest.mark.skipif(sys.platform == "win32", reason="needs a pty"))
TRANSPORTS = pytest.mark.parametrize("transport", ["socket", "vxi11", SERIAL])
LANGUAGES = pytest.mark.parametrize("language", ["SCPI", "TSP"])


@pytest.fixture
def connect(held):
    def connected(lab, name, timeout_s=10, dead_socket=True):
        address = Address(
            lab.address(name), "@py", timeout_s, (dead_socket and lab.dead_socket_port(name)) or None
        )
        link = held.enter_context(closing(Link(name, address)))
        driver = Keithley2600(link, 1) if name == "smu" else Dmm6500(link, True)
        driver.connect()
        link.address = replace(address, timeout_s=10)
        driver.make_safe()
        return driver

    return connected


def play(smu, levels, dwell_s=0.1, **others):
    smu.arm(Sweep({"a": levels, **others}, len(levels), dwell_s, 60e-6))
    smu.start()
    return smu.fetch()


def read(smu, dmm, volts=0.1, width_s=0.1):
    dmm.arm(Acquisition(1, width_s, 1e-5))
    play(smu, (volts,), width_s)
    return dmm.fetch()[0]


@TRANSPORTS
def test_instruments_that_drop_lines_after_abort_are_taken_over_stopped_and_turned_off(served, transport):
    settings = {"emulator.transport": transport, "emulator.language": "TSP", "emulator.model": "2635B"}
    lab = served(settings, speed=20, timeout="3 s")
    for name in ("smu0", "smu1", "dmm0", "dmm1"):
        lab.drop_after_abort(name, 0.02)
    with labctl.open_bench("bench.toml", "paper-dc", preflight=False) as bench:
        bench.reconnect()
        bench.cancelled, lines = lambda: len(lab.outputs_on()) == 2 or bool(lines), []
        lab.tap = lambda name, line: lines.append((name, line)) if lines or line == "abort" else None
        assert not bench.apply(labctl.Bias("mine", -0.1, 600.0)).complete
        assert lab.outputs_on() == []
    # Neither source is asked for anything until both have been told again to go off.
    asked = next(n for n, (_, line) in enumerate(lines) if "labctl.report" in line)
    for source in ("smu0", "smu1"):
        assert sum(name == source and "pcall(labctl.seize" in line for name, line in lines[:asked]) >= 2
    lab.leave("smu1", script="smua.source.output = 1 while true do delay(1) end")
    assert labctl.off("bench.toml")[1] == "smu1: outputs confirmed off; channel a had been on"


def test_sources_wait_out_their_aborts_together_and_only_if_they_are_silent(served, monkeypatch):
    lab, naps = served({"emulator.model": "2635B"}), []
    with (
        labctl.open_bench("bench.toml", "paper-dc", preflight=False) as bench,
        monkeypatch.context() as patch,
    ):
        patch.setattr(link_module, "_DEAF_S", 600)
        bench.make_safe()  # The echo ends the wait.
        patch.setattr(link_module, "_DEAF_S", 0.03)
        for name in ("smu0", "smu1"):
            lab.inject(name, Fault("lost"), on="print(")
        clock = SimpleNamespace(perf_counter=lambda: start + sum(naps), sleep=naps.append)
        start = time.perf_counter()
        patch.setattr(link_module, "time", clock)
        patch.setattr(Keithley2600, "make_safe", lambda self: None)
        patch.setattr(Dmm6500, "make_safe", lambda self: None)
        bench.make_safe()
    assert sum(naps) == pytest.approx(0.03, abs=1e-3)


@TRANSPORTS
def test_a_meter_that_masks_its_ese_still_tells_a_late_reply_from_the_next(resistors, connect, transport):
    lab = resistors(transport=transport, masks_ese=True)
    smu, dmm = connect(lab, "smu"), connect(lab, "dmm")
    assert read(smu, dmm) == pytest.approx(1e-7, rel=0.02)
    lab.inject("dmm", Fault("late", 0.4), on="TRAC:DATA")
    dmm.link.address = replace(dmm.link.address, timeout_s=0.1)
    with pytest.raises(LinkError):
        read(smu, dmm)
    dmm.link.address = replace(dmm.link.address, timeout_s=10)
    assert read(smu, dmm, 0.2) == pytest.approx(2e-7, rel=0.02)


def test_a_meter_whose_ese_keeps_nothing_is_sent_to_tsp(resistors, connect, monkeypatch):
    monkeypatch.setattr(Dmm, "standard_bits", 0)
    with pytest.raises(InstrumentError, match="choose TSP"):
        connect(resistors(), "dmm")


@pytest.mark.parametrize("model", ["2636B", "2602B"])
@pytest.mark.parametrize("levels", [(0, -2, -4), (0, 2, 4), (-0.09,), (4, -4, 0, -3, 4)], ids=str)
def test_a_floating_input_follows_either_sign_under_a_tight_limit(resistors, connect, model, levels):
    lab = resistors(1e4, model, amps_path="opens")
    smu, dmm = connect(lab, "smu"), connect(lab, "dmm")
    dmm.gate(True)
    trace = play(smu, levels, b=None)
    assert trace.volts[:, 1] == pytest.approx(levels, rel=0.01, abs=1e-6)
    assert not trace.in_compliance.any()
    smu.link.send("print(smub.source.limitv)")
    assert float(smu.link.receive(bool)) <= 1.051 * max(map(abs, levels))


def test_a_floating_input_follows_another_instrument(served):
    served({"emulator.model": "2635B", "simulation.devices": "datasheet", "simulation.noise": "0 A"})
    biases = labctl.Bias("mine", -0.21, 0.1, 0, 0, points=3), Staircase.of("mine", [0.21, -0.21], 0.01, 0, 0)
    with labctl.open_bench("bench.toml", "paper-dc", preflight=False) as bench:
        for bias in biases:
            applied = bench.apply(bias)
            assert (applied.input_v[-1, 1] < -0.05, applied.compliance) == (True, False)


@pytest.mark.parametrize("model", ["2636B", "2602B"])
def test_no_overshoot_of_a_range_change_reaches_the_devices(resistors, connect, model):
    smu = connect(lab := resistors(model=model), "smu")
    sweeps = [((4.0,), None), ((0.05,), (0.0,)), ((-4.0,), (0.0,)), ((0.05,), None), ((0.05,), (0.0,))]
    for a, b in sweeps:
        assert play(smu, a, b=b).volts[0, 0] == pytest.approx(a[0])
    peaks = {
        name: [max(p.highest_v, -p.lowest_v) for p in periods] for name, periods in lab.history().items()
    }
    assert peaks["smu.a"] == pytest.approx([4, 0.05, 4, 0.05, 0.05])
    assert max(peaks["smu.b"]) < 0.02


@LANGUAGES
def test_hours_of_the_same_read_record_no_drift(resistors, connect, language):
    lab = resistors(1e9, noise=True, language=language, zero_drift=1e-3)
    smu, dmm = connect(lab, "smu"), connect(lab, "dmm")
    source_a, meter_a = [], []
    for _ in range(12):  # Each is measured 100 s after it was armed.
        dmm.arm(Acquisition(1, 200, 1e-5))
        source_a.append(play(smu, (0.0,), 200).amps[0, 0])
        meter_a.append(dmm.fetch()[0])
    assert sum("AZER:ONCE" in line or "zero=true" in line for line in lab.received("dmm")) == 3
    assert np.ptp(meter_a) < 1e-8
    for _ in range(100):
        source_a.append(play(smu, (0.0,), 200).amps[0, 0])
    assert abs(np.mean(source_a[-20:])) < 1.5e-9  # Five hours' drift is 25 nA, and the noise 1 nA.


def test_a_retention_keeps_its_times_and_records_no_drift():
    settings = {"retention.voltage": "0 V", "retention.duration": "36000 s", "retention.reads": 12}
    logs = [
        labctl.run("retention", bench, f"{bench}.h5", overrides=settings) for bench in ("sim", "emulated")
    ]
    sim, emulated = (labctl.open_log(f"{bench}.h5").array("measurements") for bench in ("sim", "emulated"))
    assert [log.status for log in logs] == ["finished"] * 2
    elapsed = [rows["time_s"] - rows["time_s"][0] for rows in (sim, emulated)]
    assert elapsed[1] == pytest.approx(elapsed[0], rel=1e-3, abs=0.1)
    last_a = [0.1 / resistances(rows)["resistance_ohm"][-1] for rows in (sim, emulated)]
    assert last_a[1] == pytest.approx(last_a[0], abs=1e-9)  # Ten hours' drift is 5 nA.


def test_an_aperture_that_the_source_has_forgotten_is_zeroed_before_its_sweep(resistors, connect):
    smu = connect(lab := resistors(), "smu")
    for dwell_s in (0.06, *np.linspace(0.01, 0.05, 10).tolist(), 0.06):
        play(smu, (0.1,), dwell_s)
    first, *_, last = (period.end_s - period.start_s for period in lab.history()["smu.a"])
    assert last == pytest.approx(first, abs=2e-3)


@TRANSPORTS
@LANGUAGES
def test_prompts_and_stale_lines_are_not_taken_for_answers(resistors, connect, transport, language):
    lab = resistors(transport=transport, language=language)
    stale = ["time,volts,amps,status", "time,volts,amps,status", "TSP>", "SCPI is next", "7;0"]
    lab.leave("smu", prompts=True, unread=[*stale, "Keithley Instruments Inc., Model 2601B, 9, 1.0"])
    lab.drop_after_abort("smu", 0.02)
    lab.leave("dmm", prompts=language == "TSP", unread=[*stale, "KEITHLEY INSTRUMENTS,MODEL DMM6500,9,1.0"])
    smu, dmm = connect(lab, "smu"), connect(lab, "dmm")
    assert [(one.identity.model, int(one.identity.serial)) for one in (smu, dmm)] == [
        ("2636B", 1),
        ("DMM6500", 1),
    ]
    assert read(smu, dmm) == pytest.approx(1e-7, rel=0.02)


@pytest.mark.parametrize(
    ("name", "left"),
    [
        ("smu", "delay, table, type, print, labctl = 0.1, 1, 'iv', nil, 5"),
        ("smu", "format.data = 2 format.asciiprecision = 1 digio.writeprotect = 1 smua.measure.count = 3"),
        ("smu", "smua.trigger.count = 0 smua.trigger.source.stimulus = 29 smua.trigger.initiate()"),
        ("smu", "digio.writebit(1, 0) smua.source.highc = 1 smua.measure.rel.enablei = 1"),
        ("dmm", "table, labctl = 1, 5"),
        ("dmm", "defbuffer1.capacity = 10 defbuffer1 = nil"),
        ("dmm", "format.data = format.REAL32 format.asciiprecision = 1 localnode.showevents = 7 nothing()"),
        ("dmm", ':FORM REAL;:FORM:ASC:PREC 1;*SRE 255;:TRIG:LOAD "Empty";:TRIG:BLOC:WAIT 1,COMM;:INIT;:NO'),
    ],
)
def test_no_setting_or_variable_of_the_last_program_gets_in_the_way(resistors, connect, name, left):
    lab = resistors(language="SCPI" if left.startswith(":") else "TSP")
    lab.leave(name, script=left)
    lab.wait_idle()
    assert read(connect(lab, "smu"), connect(lab, "dmm"), 0.123) == pytest.approx(1.23e-7 / 1.02, rel=0.002)


@TRANSPORTS
@pytest.mark.parametrize(("name", "silent"), [("smu", True), ("dmm", True), ("dmm", False)])
def test_a_password_is_named(resistors, connect, transport, name, silent):
    lab = resistors(transport=transport, silent_when_locked=silent)
    lab.leave(name, password="secret")
    with pytest.raises(LinkError, match=r"a password locks it \(log in") as raised:
        connect(lab, name, timeout_s=0.2 if silent else 1)
    assert ("another program or its web page" in str(raised.value)) == silent


def test_a_busy_instrument_has_dropped_its_sessions_before_the_next_is_opened():
    dropped = threading.Event()

    def drop_late():
        with listener.accept()[0]:
            time.sleep(0.4)
            dropped.set()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        (thread := threading.Thread(target=drop_late)).start()
        port = listener.getsockname()[1]
        assert Link("dmm", Address(f"TCPIP0::127.0.0.1::{port}::SOCKET", "@py", 60, port)).drop_dead_sockets()
        assert dropped.is_set()
        thread.join()


def test_a_client_or_a_wait_that_cannot_be_ended_is_named(resistors, connect):
    (lab := resistors()).leave("dmm", controlled=True)
    with pytest.raises(LinkError, match=r"is in control \(log out there"):
        connect(lab, "dmm", timeout_s=0.2, dead_socket=False)
    connect(lab, "dmm", timeout_s=1)
    lab.leave("dmm", script=':TRIG:LOAD "Empty";:TRIG:BLOC:WAIT 1,COMM;:INIT;*WAI')
    with pytest.raises(LinkError, match=r"waiting for a trigger \(stop it"):
        connect(lab, "dmm", timeout_s=0.2)


@pytest.mark.parametrize(
    ("said", "cause"),
    [
        ("FAILURE: A script is running, use ABORT to stop it", "it is running"),
        ("Port in use", "another program"),
    ],
)
def test_a_refusal_in_words_gives_its_one_cause(resistors, connect, said, cause):
    (lab := resistors()).leave("smu", unread=[said], password="secret")
    with pytest.raises(LinkError, match=f"{said}', so {cause}"):
        connect(lab, "smu", timeout_s=0.5)


def test_a_device_clear_drops_stale_lines(resistors, held):
    (lab := resistors(transport="vxi11")).leave("smu", unread=["stale"])
    (link := held.enter_context(closing(Link("smu", Address(lab.address("smu"), "@py", 10))))).open()
    link.send('print("new")')
    assert link.receive(bool) == "new"


@LANGUAGES
def test_readings_that_are_fetched_after_a_suspension_are_taken(resistors, connect, monkeypatch, language):
    """The meter has none at the first look, then a minute passes, and it has them all by the next but one."""
    lab = resistors(language=language)
    smu, dmm, naps = connect(lab, "smu"), connect(lab, "dmm"), []

    def nap(seconds):
        naps.append(60)
        if len(naps) == 2:
            play(smu, (0.1, 0.2, 0.3))

    monkeypatch.setattr(meter_driver, "time", SimpleNamespace(perf_counter=lambda: sum(naps), sleep=nap))
    dmm.arm(Acquisition(3, 0.1, 1e-5))
    assert dmm.fetch() == pytest.approx([1e-7, 2e-7, 3e-7], rel=0.03)
