"""A console that is blocked, closed or cp1252."""

import io
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import labctl
from labctl.computer import outlet
from labctl.computer.outlet import Outlet

WORDY_SERIES = r"""
from labctl.__main__ import main
from labctl.cli import run

say = run.say
run.say = lambda text, style: say(text * 20_000)
main(["run", "demo", "--repeat", "2", "-o", "runs", "--json", "--set", "sample=\u03a9"])
"""
CHATTY = r"""
import logging, sys
import labctl

logging.basicConfig()
read = labctl.Bench.read

def noisily(*arguments):
    print("10 k\u03a9 \u4e2d" * 1000)
    print("10 k\u03a9" * 1000, file=sys.stderr)
    logging.getLogger("labctl").warning("\u03a9" * 1000)
    return read(*arguments)

labctl.Bench.read = noisily
for log in ("1.h5", "2.h5"):
    labctl.run("paper", log=log, overrides={"training.steps_per_era": 10, "training.steps_per_epoch": 10})
"""


@pytest.fixture
def start(held):
    def spawn(command, **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
        env = {**os.environ, "PYTHONIOENCODING": "cp1252"}
        process = held.enter_context(subprocess.Popen(command, env=env, **streams))
        held.callback(process.kill)
        return process

    return spawn


def test_a_script_finishes_its_runs_while_nobody_reads_and_then_loses_no_result(start):
    process, deadline = start([sys.executable, "-c", CHATTY]), time.monotonic() + 100
    while not (Path("2.h5").exists() and labctl.open_log("2.h5").status == "finished"):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.05)
    out, _ = process.communicate()
    assert process.returncode == 0
    assert out.count(b"10 kOhm ?") % 1000 == 0 and len(out) > 500_000


def test_a_script_outlives_its_readers(start):
    process = start([sys.executable, "-c", CHATTY])
    process.stdout.close()
    process.stderr.close()
    assert (process.wait(100), labctl.open_log("2.h5").status) == (0, "finished")


def test_a_series_gives_its_json_and_exits_though_its_progress_is_never_read(start):
    with Path("out").open("wb") as out:
        process = start([sys.executable, "-c", WORDY_SERIES], stdout=out)
    assert process.wait(200) == 0
    assert [run["status"] for run in json.loads(Path("out").read_bytes())["runs"]] == ["finished"] * 2


@pytest.mark.skipif(not Path("/dev/full").exists() or os.name == "nt", reason="needs /dev/full")
def test_a_result_that_cannot_be_written_is_an_error(start):
    with Path("/dev/full").open("wb") as full:
        process = start([sys.executable, "-m", "labctl", "--version"], stdout=full)
    assert b"No space left" in process.communicate()[1] and process.returncode == 1


def test_a_command_needs_no_streams():
    code = (
        "import sys, labctl.__main__ as m; sys.stdout = sys.stderr = None; m.main(['copy', 'demo', 'a.toml'])"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0 and Path("a.toml").exists()


def test_what_waits_is_bounded_and_the_newest_is_kept(monkeypatch):
    monkeypatch.setattr(outlet, "_MOST_CHARACTERS", 100)
    released = threading.Event()

    class Clicked(io.BytesIO):
        def write(self, data):
            released.wait()
            return super().write(data)

    stream = Outlet(io.TextIOWrapper(screen := Clicked(), "utf-8"))
    for number in range(1000):
        stream.write(f"{number} ")
    assert stream.blocked
    released.set()
    assert stream.drain(60) and not stream.blocked
    shown = screen.getvalue()
    assert shown.endswith(b"998 999 ") and b"dropped" in shown and len(shown) < 400


def test_the_streams_are_given_back(short_run, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    short_run()
    assert sys.stdout is stream
