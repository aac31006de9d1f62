"""Real processes and real signals."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import time

import h5py
import pytest

import labctl

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

RUN = [sys.executable, "-m", "labctl", "run", "paper", "-o", "run.h5"]
LONG = ["--set", "training.steps_per_era=80000", "--set", "log.waveforms=false"]


@contextlib.contextmanager
def running(*arguments, steps):
    with subprocess.Popen(
        [*RUN, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            deadline = time.monotonic() + 100
            while not (os.path.lexists("run.h5") and labctl.open_log("run.h5").rows["steps"] >= steps):
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.02)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGHUP", 129)])
@pytest.mark.parametrize("pace", [LONG, ["--speed", "5"]], ids=["flat out", "paced"])
def test_a_hail_of_signals_ends_in_a_closed_log(name, status, pace):
    if signal.getsignal(signal.Signals[name]) == signal.SIG_IGN and name == "SIGHUP":
        pytest.skip("under nohup")
    with running("--json", *pace, steps=1) as process:
        while process.poll() is None:
            process.send_signal(signal.Signals[name])
            time.sleep(0.01)
        out, err = process.communicate()
    summary = json.loads(out)
    assert (process.returncode, summary["status"], summary["outputs_off"]) == (status, "stopped", True)
    assert name in summary["reason"]
    assert "Traceback" not in err
    with h5py.File("run.h5") as file:
        assert len(file["steps"]) == summary["steps"]


def test_a_killed_run_shows_as_interrupted_with_its_steps_whole(cli):
    with running(*LONG, steps=100) as process:
        assert json.loads(cli("show", "run.h5", "--json").stdout)["status"] == "running"
        process.kill()
        process.wait()
    summary = json.loads(cli("show", "run.h5", "--json").stdout)
    assert summary["status"] == "interrupted"
    with h5py.File("run.h5") as file:
        steps = file["steps"][: summary["steps"]]
        assert steps["step"].tolist() == list(range(summary["steps"]))
        assert file["committed"]["biases"] == 2 * steps["mistake"].sum() == 2 * summary["corrections"]
    assert summary["bench_time_s"] == pytest.approx(4 * summary["corrections"], rel=1e-3)


def test_a_run_outlives_the_reader_of_its_output():
    with running(steps=0) as process:
        process.stdout.close()
        process.stderr.close()
        process.wait(100)
    assert labctl.open_log("run.h5").status == "finished"


def test_a_terminal_gets_a_bar_with_error_rate_and_eta():
    import pty

    ours, theirs = pty.openpty()
    env = {"TERM": "xterm", "COLUMNS": "80", "PYTHONUTF8": "1", "HOME": os.environ.get("HOME", "")}
    command = [*RUN, "--speed", "200", "--set", "training.steps_per_era=80"]
    with (
        subprocess.Popen(command, stdout=theirs, stderr=theirs, env=env) as process,
        os.fdopen(ours, "rb", 0) as screen,
    ):
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):
            while chunk := screen.read(4096):
                shown += chunk
    text = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", shown.decode())
    assert process.returncode == 0
    assert re.search(r"era \d \S*━.* \d+/240 error +\d+%  ETA \d", text)
