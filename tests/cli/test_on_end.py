import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from typer.testing import CliRunner

import labctl
from labctl.cli.app import app
from labctl.orchestrator import on_end

KEEPER = """
import json, sys
with open("heard.jsonl", "a") as file:
    print(json.dumps({**json.load(sys.stdin), "argv": sys.argv[1:]}), file=file)
print("kept")
"""


def script(text):
    Path("hook.py").write_text(text)
    return f'"{sys.executable}" hook.py'


def heard():
    return [json.loads(line) for line in Path("heard.jsonl").read_text().splitlines()]


def invoke(*arguments):
    return CliRunner().invoke(app, arguments)


def test_the_command_gets_the_summary_on_its_input_and_cannot_spoil_the_json():
    sample = '$(touch pwned) "; Ω'
    hook = script(KEEPER)
    done = invoke("run", "demo", "-o", "a.h5", "--set", f"sample={sample}", "--json", "--on-end", hook)
    (told,) = heard()
    assert told == {**json.loads(done.stdout), "runs_left": 0, "argv": []}
    assert (told["sample"], told["status"], told["outputs_off"]) == (sample, "finished", True)
    assert "kept" in done.stderr and not Path("pwned").exists()


def test_a_series_tells_of_each_run_and_goes_on_when_the_command_fails():
    done = invoke("run", "demo", "--repeat", "2", "-o", "runs", "--on-end", script(KEEPER + "sys.exit(3)"))
    assert done.exit_code == 0 and "ended with status 3: kept" in done.stderr
    assert [one["runs_left"] for one in heard()] == [1, 0]


def test_a_run_whose_instruments_are_gone_is_told_of(served, held):
    served()
    held.close()
    done = invoke("run", "paper-dc", "--bench", "bench.toml", "--on-end", script(KEEPER))
    (told,) = heard()
    assert done.exit_code == 1 and (told["status"], told["log"]) == ("failed", None)
    assert "TCPIP" in told["error"]


def test_a_refused_session_begins_no_run_and_tells_nobody():
    assert invoke("run", "demo", "--set", "seed=x", "--on-end", script(KEEPER)).exit_code == 2
    assert invoke("run", "demo", "--on-end", " ").exit_code == 2
    assert not list(Path().glob("*.h5")) and not Path("heard.jsonl").exists()


def test_a_command_that_hangs_without_reading_is_ended(monkeypatch):
    monkeypatch.setattr(on_end, "PATIENCE_S", 0.5)
    warning = on_end.OnEnd(script("import time; time.sleep(600)"))({"notes": ["x" * 1_000_000]})
    assert warning == "the on-end command was ended after 0.5 s"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM")
def test_a_terminated_run_is_told_of_once_its_log_is_closed():
    command = [sys.executable, "-m", "labctl", "run", "paper", "--speed", "1", "-o", "a.h5"]
    with subprocess.Popen(
        [*command, "--on-end", script(KEEPER)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        assert "Running" in process.stderr.readline()
        process.send_signal(signal.SIGTERM)
        process.communicate(timeout=120)
    (told,) = heard()
    assert (process.returncode, told["status"], told["outputs_off"]) == (143, "stopped", True)
    assert labctl.open_log(told["log"]).status == "stopped"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM")
def test_a_run_that_is_stopped_while_it_connects_is_told_of(served, held):
    def to_the_silent_one(values):
        values["sources"]["smu0"]["address"] = f"TCPIP0::127.0.0.1::{silent.getsockname()[1]}::SOCKET"

    (silent := held.enter_context(socket.create_server(("127.0.0.1", 0)))).settimeout(120)
    served(timeout="60 s", edit=to_the_silent_one)
    command = [sys.executable, "-m", "labctl", "run", "paper-dc", "--bench", "bench.toml"]
    with subprocess.Popen([*command, "--on-end", script(KEEPER)]) as process, silent.accept()[0]:
        process.send_signal(signal.SIGTERM)
        assert process.wait(120) == 143
    (told,) = heard()
    assert (told["status"], told["reason"], told["session"]) == ("stopped", "SIGTERM", "paper-dc")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM")
def test_a_series_that_is_stopped_between_runs_ends_with_no_runs_left():
    hook = script(KEEPER + f"import os; os.kill({os.getpid()}, 15)")
    assert invoke("run", "demo", "--repeat", "3", "-o", "runs", "--on-end", hook).exit_code == 143
    assert [(one["status"], one["runs_left"]) for one in heard()] == [("finished", 2), ("stopped", 0)]


def test_runs_that_had_finished_already_are_not_counted_as_left():
    series = ("run", "demo", "--repeat", "2", "-o", "runs")
    invoke(*series)
    min(Path("runs").iterdir()).unlink()
    assert invoke(*series, "--continue", "--on-end", script(KEEPER)).exit_code == 0
    assert [one["runs_left"] for one in heard()] == [0]


def test_a_flood_is_cut_to_its_end():
    said = []
    assert on_end.OnEnd(script("print('x\\n' * 1_000_000, 'end')"), said.append)({}) is None
    assert said == ["x\n" * 19 + " end"]


def test_outputs_that_were_not_confirmed_off_are_told_of_though_there_is_no_log():
    assert on_end.unlogged_failure(labctl.UnsafeError("no reply"), "paper")["outputs_off"] is False


def test_what_a_hanging_command_has_started_is_ended_with_it(monkeypatch):
    def wait_for_the_child(self, process):
        while not (Path("pid").exists() and Path("pid").read_text()):
            assert process.poll() is None
            time.sleep(0.02)
        started.append(psutil.Process(int(Path("pid").read_text())))
        return "hung"

    monkeypatch.setattr(on_end.OnEnd, "_wait", wait_for_the_child)
    started = []
    child = "import os, time; print(os.getpid(), file=open('pid', 'w'), flush=True); time.sleep(90)"
    on_end.OnEnd(script(f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}])"))({})
    deadline = time.monotonic() + 60
    with suppress(psutil.NoSuchProcess):
        while started[0].status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.02)
