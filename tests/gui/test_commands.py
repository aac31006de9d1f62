import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from PyQt5.QtGui import QImage

import labctl
from labctl.gui.display import DEBIAN_PACKAGES

ROOT = Path(__file__).parents[2]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="displays are a question only on Linux")


@pytest.fixture(autouse=True)
def _no_display_and_own_settings(monkeypatch, tmp_path):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("LABCTL_SETTINGS", str(tmp_path / "settings.ini"))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


def test_a_snapshot_needs_no_display_and_shows_the_step_asked_for(cli, short_run):
    log = short_run().path
    for name, options in (("end.png", ()), ("early.png", ("--at", 5))):
        result = cli("replay", log, "--snapshot", name, *options)
        assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    assert (QImage("end.png").width(), QImage("end.png").height()) == (1366, 768)
    assert QImage("end.png") != QImage("early.png") and not Path("settings.ini").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"), [(("run0.h5", "--at", 90), "steps 0 to 89"), (("missing.h5",), "cannot be read")]
)
def test_bad_input_to_replay_is_named(cli, short_run, arguments, cause):
    short_run()
    result = cli("replay", *arguments, "--snapshot", "a.png")
    assert result.returncode == 2 and cause in result.stderr and not Path("a.png").exists()


@linux_only
@pytest.mark.parametrize(
    ("variables", "advice"), [({}, "no display"), ({"QT_QPA_PLATFORM": "absent"}, "apt-get install libgl1")]
)
def test_without_a_display_or_its_libraries_the_command_says_what_to_install(cli, variables, advice):
    result = cli("gui", env={**os.environ, **variables})
    assert result.returncode == 1 and advice in result.stderr and "Traceback" not in result.stderr


@linux_only
def test_without_qt_the_dashboard_says_what_to_install_and_a_run_works(cli, tmp_path):
    (tmp_path / "PyQt5.py").write_text("raise ImportError('libGL.so.1: cannot open shared object file')")
    result = cli("gui", "--snapshot", "a.png")  # `python -m` imports from the current folder first.
    assert (
        result.returncode == 1 and "libGL.so.1" in result.stderr and "apt-get install libgl1" in result.stderr
    )
    assert cli("run", "demo").returncode == 0


def test_the_bootstrap_installs_what_the_advice_names():
    bootstrap = (ROOT / "bootstrap.py").read_text()
    assert [package for package in DEBIAN_PACKAGES.split() if package not in bootstrap] == []


@linux_only
@pytest.mark.parametrize("ending", ["key", "signal"])
def test_in_a_real_window(held, monkeypatch, ending):
    assert shutil.which("Xvfb") and shutil.which("xdotool"), "python3 bootstrap.py test installs them"

    def start(*command, **options):
        process = held.enter_context(subprocess.Popen(command, text=True, **options))
        held.callback(process.terminate)
        return process

    def xdotool(*words):
        return subprocess.run(["xdotool", *map(str, words)], capture_output=True, text=True).stdout.split()

    def log_once(condition):
        return wait_until(lambda: [log for p in Path().glob("*.h5") if condition(log := labctl.open_log(p))])[
            0
        ]

    screen = ("-screen", "0", "1366x768x24", "-nolisten", "tcp", "-noreset")
    server = start("Xvfb", "-displayfd", "1", *screen, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
    dashboard = start(sys.executable, "-m", "labctl", "gui", stderr=subprocess.PIPE)
    (window,) = wait_until(lambda: xdotool("search", "--onlyvisible", "--name", "SIMULATED BENCH"))
    xdotool("windowfocus", "--sync", window, "mousemove", "--window", window, 50, 42, "click", 1)  # Start
    log_once(lambda log: log.rows["steps"] > 3)
    if ending == "key":
        xdotool("key", "F12")
        log_once(lambda log: log.ending)
        wait_until(lambda: xdotool("key", "ctrl+q") or dashboard.poll() is not None)
    else:
        dashboard.send_signal(signal.SIGTERM)
    errors = dashboard.communicate(timeout=90)[1]
    assert "Traceback" not in errors and dashboard.returncode >= 0, errors
    log = log_once(lambda log: log.ending)
    expected = (0, "OUTPUTS OFF was pressed") if ending == "key" else (143, "SIGTERM")
    assert (dashboard.returncode, log.ending.reason) == expected and log.ending.outputs_off
