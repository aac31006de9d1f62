import ctypes
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import labctl
from labctl.computer import awake
from labctl.locks import try_lock

# It holds a lock for as long as the real one would hold the request.
KEEPER = f"""#!{sys.executable} -S
import fcntl, os, sys
fcntl.flock(lock := os.open("awake", os.O_RDONLY), fcntl.LOCK_SH)
os.set_inheritable(lock, True)
os.execvp(sys.argv[-1], sys.argv[-1:])
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows needs no other program")


def is_awake():
    if sys.platform == "win32":
        set_state = ctypes.WinDLL("kernel32").SetThreadExecutionState
        set_state(state := set_state(0x80000000))
        return bool(state & 1)
    with Path("awake").open("rb") as file:
        return not try_lock(file.fileno(), shared=False)


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(autouse=True)
def _keeper(tmp_path, monkeypatch):
    Path("awake").touch()
    for name in ("systemd-inhibit", "caffeinate"):
        Path(name).write_text(KEEPER)
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)


def test_a_run_keeps_the_computer_awake_and_lets_go_though_it_fails(short_run, monkeypatch):
    def fail(*arguments):
        until(is_awake)
        raise labctl.InstrumentError("gone")

    if sys.platform == "win32":
        ctypes.WinDLL("kernel32").SetThreadExecutionState(0x80000000)  # Wine begins with a request made.
    monkeypatch.setattr(labctl.Bench, "read", fail)
    with pytest.raises(labctl.InstrumentError, match="gone"):
        short_run()
    until(lambda: not is_awake())


@posix
def test_a_killed_process_lets_go():
    code = "from labctl.computer.awake import staying_awake\nwith staying_awake(): input()"
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE) as process:
        until(is_awake)
        process.kill()
    until(lambda: not is_awake())


@posix
@pytest.mark.parametrize("program", [None, "exit 1", "exec /bin/sleep 600"])
def test_a_keeper_that_is_missing_refuses_or_hangs_costs_nothing(short_run, monkeypatch, tmp_path, program):
    monkeypatch.setenv("PATH", str(tmp_path))
    for path in map(Path, ("systemd-inhibit", "caffeinate")):
        path.write_text(f"#!/bin/sh\n{program}\n") if program else path.unlink()
    assert short_run().status == "finished"


def test_a_series_stays_awake_between_its_runs_and_so_does_an_open_bench(monkeypatch):
    if sys.platform == "win32":
        ctypes.WinDLL("kernel32").SetThreadExecutionState(0x80000000)
    execute = labctl.Run.execute
    monkeypatch.setattr(labctl.Run, "execute", lambda run: (until(is_awake), execute(run))[1])
    assert len(labctl.run_series(["demo"], "runs", repeat=2)) == 2
    until(lambda: not is_awake())
    with labctl.open_bench():
        until(is_awake)
    until(lambda: not is_awake())


def test_requests_that_overlap_hold_until_the_last_has_ended():
    if sys.platform == "win32":
        ctypes.WinDLL("kernel32").SetThreadExecutionState(0x80000000)
    with ExitStack() as first, ExitStack() as second:
        first.enter_context(awake.staying_awake())
        second.enter_context(awake.staying_awake())
        first.close()
        until(is_awake)
    until(lambda: not is_awake())


@posix
def test_a_refusal_is_a_warning_in_the_log_of_a_real_run_and_a_finding(served, monkeypatch, tmp_path):
    assert awake.awake_refusal() == ""
    monkeypatch.setattr(awake, "_SYSTEMD", tmp_path)
    for name in ("systemd-inhibit", "caffeinate"):
        Path(name).write_text("#!/bin/sh\necho Access denied >&2; exit 1\n")
    assert awake.awake_refusal() == "Access denied"
    served(edit=lambda values: values.pop("emulator", None))
    run, heard = labctl.prepare(labctl.check("paper-dc", "bench.toml").by_hand(), "run.h5"), []

    def hear(event):
        if "cannot be kept awake (Access denied)" in getattr(event, "text", ""):
            heard.append(event.text)
            run.stop()

    run.subscribe(hear)
    (limit := threading.Timer(60, run.stop)).start()
    summary = run.execute()
    limit.cancel()
    assert heard and heard[0] in summary.warnings
