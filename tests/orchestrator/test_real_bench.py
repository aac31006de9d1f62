"""What guards the devices, and the record of them, on a bench that outlasts the run."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import labctl
from labctl.bench import bench as bench_module
from labctl.bench import patience
from labctl.bench.backends.claim import claim
from labctl.bench.bench import Bench, Interrupted
from labctl.events import Message

TINY = {"training.steps_per_era": 2, "training.eras": ["identity"]}
CYCLES = {"endurance.cycles": 3}


def peak_v(lab):
    return max(max(one.highest_v, -one.lowest_v) for periods in lab.history().values() for one in periods)


def changed(summary):
    return [warning for warning in summary.warnings if "devices have changed" in warning]


def test_a_read_by_hand_that_overflows_is_logged_with_a_warning_and_the_run_goes_on():
    run = labctl.prepare(labctl.check("paper-dc", "emulated").by_hand(), "a.h5")
    run.operate(labctl.Read(0, 2.0))
    run.operate(labctl.Read(1, 0.05))
    run.resume()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run.plan.runner, "read", run.plan.runner.read.model_copy(update={"range": 1e-6}))
        run.execute()
    log = labctl.open_log("a.h5")
    assert log.table("manual")[["action", "end_v", "complete"]].values.tolist() == [
        ["read", 2.0, False],
        ["read", 0.05, True],
    ]
    high, overflow = labctl.summarize(log).warnings[-2:]
    assert "beyond read.max_voltage" in high and "overflowed" in overflow and log.status == "finished"


def test_every_waveform_that_a_source_played_has_a_row(served, monkeypatch):
    lab, read = served(), Bench.read
    overrides = {**TINY, "read.margin": "1 uA", "correction.points": 4, "normalization.points": 4}
    run = labctl.prepare(labctl.check("paper-dc", "bench.toml", overrides=overrides), "a.h5")

    def stop_on_the_ladder(bench, input, volts):
        if run.steps_done == 1 and volts > bench.read_settings.voltage:
            run.stop()
            raise Interrupted
        return read(bench, input, volts)

    with monkeypatch.context() as patch:
        patch.setattr(Bench, "read", stop_on_the_ladder)
        run.execute()
    assert not changed(labctl.resume("a.h5"))
    log = labctl.open_log("a.h5")
    assert set(log.table("extra_reads").purpose) == {"preflight", "probe", "unfinished", "drift"}
    rows = sum(log.rows[table] for table in ("reads", "probes", "biases", "run/extra_reads"))
    assert rows == len(lab.history()["smu0.a"])


def test_a_bench_opened_by_a_script_warns_of_a_high_read(caplog):
    with labctl.open_bench() as bench:
        bench.read(0, 0.05)
        assert not caplog.text
        bench.read(0, 0.5)
    assert "beyond read.max_voltage" in caplog.text


def test_a_wired_network_gets_only_reads_unless_that_is_allowed(served, cli, stop_at):
    lab = served()
    refused = cli("run", "endurance", "--bench=bench.toml", "-o", "a.h5", input="y\n")
    assert refused.returncode == 1 and "--allow-wired" in refused.stderr
    with pytest.raises(labctl.InstrumentError, match="still wired"):
        labctl.run_series(["iv"], "all", "bench.toml")
    assert peak_v(lab) <= 0.1001
    assert labctl.open_log("a.h5").table("extra_reads").purpose.tolist() == ["wiring"] * 2

    run = labctl.prepare(labctl.check("endurance", "bench.toml", overrides=CYCLES), "b.h5")
    run.confirm = lambda question: "out0 carries" in question
    assert stop_at(run, 2).steps == 2
    with pytest.raises(labctl.InstrumentError, match="still wired"):
        labctl.resume("b.h5")
    assert labctl.resume("b.h5", allow_wired=True).status == "finished"


def test_outputs_that_carry_nothing_raise_no_question(served):
    lab = served()
    for node in ("out0", "out1"):
        lab.damage(node, "open")
    assert labctl.run("endurance", "bench.toml", "a.h5", overrides=CYCLES).status == "finished"


def test_an_older_copy_of_a_training_is_warned_of_and_the_log_itself_is_not(served, stop_at):
    served()
    overrides = {"training.steps_per_era": 20, "training.eras": ["rotation"], "correction.points": 5}
    overrides["normalization.points"] = 5
    stop_at(labctl.prepare(labctl.check("paper-dc", "bench.toml", overrides=overrides), "a.h5"), 6)
    shutil.copy("a.h5", "older.h5")
    assert not changed(labctl.resume("a.h5"))
    with labctl.open_bench("bench.toml", "paper-dc", preflight=False) as bench:
        for _ in range(10):
            bench.apply(labctl.Bias("set", 2.0, 1.0, None, None, "square", "ground", 1))
    assert changed(stop_at(labctl.prepare_resume("older.h5"), 7))


@pytest.mark.parametrize(
    ("session", "overrides", "steps"),
    [("retention", {"retention.reads": 4}, 4), ("endurance", CYCLES, 2), ("endurance", CYCLES, 9)],
)
def test_so_is_that_of_a_single_device(served, session, overrides, steps, stop_at):
    served()
    plan = labctl.check(session, "bench.toml", overrides=overrides)
    stop_at(labctl.prepare(plan, "a.h5", allow_wired=True), steps)
    shutil.copy("a.h5", "older.h5")
    assert not changed(labctl.resume("a.h5", allow_wired=True))
    with labctl.open_bench("bench.toml", "paper-dc", preflight=False) as bench:
        for _ in range(5):
            bench.apply(labctl.Bias("reset", -4.0, 5.0, 0, None, "square", "ground", 1))
    assert changed(labctl.resume("older.h5", allow_wired=True))


def test_a_silent_bench_is_announced_while_labctl_still_waits_and_so_is_its_return(served, monkeypatch):
    lab, apply, heard = served(timeout="1.5 s"), Bench.apply, []

    def fall_silent(bench, *arguments):
        monkeypatch.setattr(bench_module, "SILENCE_S", -arguments[0].duration_s)
        lab.plug("smu0", False)
        return apply(bench, *arguments)

    def listen(event):
        if isinstance(event, Message) and event.kind == "warning":
            heard.append(event.text)
            if "MAY STILL BE ON" in event.text:
                lab.plug("smu0")

    monkeypatch.setattr(Bench, "apply", fall_silent)
    with pytest.raises(labctl.InstrumentError) as fault:
        labctl.run("endurance", "bench.toml", "a.h5", on_event=listen, allow_wired=True)
    summary = labctl.summarize(labctl.open_log("a.h5"))
    assert "MAY STILL BE ON" in heard[-2] and "confirmed off" in heard[-1]
    assert summary.outputs_off and summary.warnings[-2:] == heard[-2:]
    assert not isinstance(fault.value, labctl.UnsafeError)


def test_time_in_suspension_does_not_use_patience_up(monkeypatch):
    clock = iter([0, 10, *(10 + n / 10 for n in range(1, 50))])
    monkeypatch.setattr(patience, "time", type("Clock", (), {"perf_counter": lambda: next(clock)}))
    waiting = patience.Patience(2.0)
    assert [waiting.is_over() for _ in range(30)].index(True) in (15, 16)


def test_the_bench_lock_holds_under_another_tmpdir(tmp_path):
    address = f"TCPIP0::127.0.0.1::{os.getpid()}::SOCKET"
    program = f"from labctl.bench.backends.claim import claim\nwith claim([{address!r}]): pass"
    with claim([address]):
        other = subprocess.run(
            [sys.executable, "-c", program], env={**os.environ, "TMPDIR": str(tmp_path)}, capture_output=True
        )
    assert b"in use by another labctl" in other.stderr


def test_a_run_in_a_thread_stops_on_signals_or_says_that_it_cannot(served, caplog):
    served()
    with ThreadPoolExecutor() as pool:
        summary = pool.submit(labctl.run, "pulse", "bench.toml", "a.h5", allow_wired=True).result()
        assert any("not on the main thread" in warning for warning in summary.warnings)
        caplog.clear()
        pool.submit(labctl.run, "paper", log="sim.h5", overrides=TINY).result()
    assert "not on the main thread" in caplog.text
    caplog.clear()

    run = labctl.prepare(labctl.check("paper").by_hand(), "b.h5")
    with pytest.raises(SystemExit), run.stopping_on_signals():
        (thread := threading.Thread(target=run.execute)).start()
        while not Path("b.h5").exists() or run.state != "paused":
            time.sleep(0.01)
        signal.raise_signal(signal.SIGTERM)
        thread.join()
    summary = labctl.summarize(labctl.open_log("b.h5"))
    assert (summary.status, summary.reason) == ("stopped", "SIGTERM")
    assert not caplog.text
