"""Closing the console, logging off, shutting down and Ctrl-Break, in the middle of a ramp."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

import labctl
from labctl.computer import shutdown
from labctl.log import store

CLOSED = "the console was closed"


def on_windows(*values):
    return pytest.param(*values, marks=pytest.mark.skipif(sys.platform != "win32", reason="needs Windows"))


@pytest.mark.parametrize(
    ("event", "program", "reason"),
    [
        ("close", "command", CLOSED),
        ("close", "thread", CLOSED),
        on_windows("close", "dashboard", CLOSED),
        on_windows("logoff", "script", "the user logged off"),
        on_windows("logoff", "dashboard", "the user logged off"),
        on_windows("shutdown", "command", "Windows shut down"),
        on_windows("break", "command", "Ctrl-Break"),
        on_windows("break", "dashboard", "Ctrl-Break"),
        on_windows("ctrl-c", "waiting for a thread", "Ctrl-C"),
    ],
)
def test_the_outputs_end_off_and_the_log_whole(served, held, event, program, reason):
    lab = served(speed=20)
    command = [sys.executable, Path(__file__).with_name("ended_by_windows.py"), event, program]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = held.enter_context(subprocess.Popen(command, **pipes))
    held.callback(process.kill)
    deadline = time.monotonic() + 200
    while not any(periods and periods[-1].lowest_v < -0.05 for periods in lab.history().values()):
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.02)
    Path("now").touch()
    out, err = process.communicate(timeout=100)
    log = labctl.open_log("run.h5")
    assert (log.status, log.ending.outputs_off, lab.outputs_on()) == ("stopped", True, [])
    assert reason in log.ending.reason
    assert log.biases.kind.tolist() == ["correction"]
    if program == "command" and process.returncode != 99:  # A busy computer may be too late for this.
        assert json.loads(out)["status"] == "stopped" and "Traceback" not in err
        assert reason in json.loads(Path("told.json").read_text())["reason"]


def test_no_run_begins_while_windows_is_ending_the_process(prepared, monkeypatch):
    monkeypatch.setattr(shutdown, "_reasons", [CLOSED])
    run, _ = prepared()
    with pytest.raises(SystemExit):
        run.execute()
    log = labctl.open_log(run.log)
    assert (log.ending.reason, log.rows["steps"]) == (CLOSED, 0)


def test_a_large_log_is_closed_in_place_and_can_be_resumed(prepared, short_run, monkeypatch):
    run, events = prepared()
    read = labctl.Bench.read

    def close_the_console(*arguments):
        if run.steps_done == 40:
            patch.setattr(shutdown, "_reasons", [CLOSED])
            run.stop()
        return read(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(store, "_TRIMMED_IN_TIME_BYTES", 1000)
        patch.setattr(labctl.Bench, "read", close_the_console)
        summary = run.execute()
    assert (summary.status, summary.steps) == ("stopped", 41)
    assert [event for event in events if "left no time" in getattr(event, "text", "")]
    labctl.resume(run.log)
    assert labctl.open_log(run.log).steps.mistake.equals(short_run().steps.mistake)


def test_with_nothing_to_make_safe_windows_is_not_kept_waiting():
    assert not shutdown.on_console_event(2)
