import ctypes
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import labctl
from labctl.locks import try_lock

# It holds a lock for as long as the real one would hold the request.
KEEPER = f"""#!{sys.executable} -S
import fcntl, os, sys
fcntl.flock(lock := os.open("awake", os.O_RDONLY), fcntl.LOCK_EX)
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
        return not try_lock(file.fileno(), shared=True)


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
