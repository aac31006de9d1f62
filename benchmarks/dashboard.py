"""The dashboard's speed and memory. It draws in software, off the screen, at 1366 x 768.

python benchmarks/dashboard.py [drawing] [live] [pace] [memory] [--log MILLION.h5]        (Linux or macOS)

The million steps are really run, which takes a quarter of an hour. --log keeps that log for the next time.
"""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import numpy as np
import tomli_w

import labctl
from labctl.gui.display import application

app = application(on_screen=False)

from PyQt5.QtCore import QTimer  # noqa: E402

from labctl.gui import launch  # noqa: E402
from labctl.gui.preferences import Preferences  # noqa: E402
from labctl.orchestrator.signals import diverting_signals  # noqa: E402

FIGURES = "median {:.0f} ms, 95 % within {:.0f} ms (processor: {:.0f}, {:.0f})"
STEPS = 1_000_000
# The pattern keeps changing, so there are mistakes to draw throughout. Few points keep the file small.
MILLION = {
    "training.eras": ["identity", "rotation"] * 50,
    "training.steps_per_era": STEPS // 100,
    "correction.points": 10,
    "normalization.points": 5,
}


def milliseconds(act, arguments):
    """The median and the 95th percentile; then the same in processor time, which a busy computer spares."""
    times = []
    for argument in arguments:
        started = time.perf_counter(), time.thread_time()
        act(argument)
        times.append(np.subtract((time.perf_counter(), time.thread_time()), started))
    return 1e3 * np.percentile(times, [50, 95], axis=0).T.ravel()


def drawing(log):
    if not log.exists():
        labctl.run("paper", log=log, overrides=MILLION)
    window = launch.new_dashboard(Preferences())
    started = time.perf_counter()
    launch.load_logs(window, [log], None)
    load_s = time.perf_counter() - started
    assert len(window.player.recording) == STEPS
    window.resize(1366, 768)
    window.show()
    window.docks.apportion()

    def show(steps):
        window.player.seek(int(steps))
        for _ in range(3):  # pyqtgraph asks for its repaint from within the first round.
            app.processEvents()

    show(STEPS)
    refresh = milliseconds(show, range(STEPS - 200, STEPS))
    seek = milliseconds(show, np.random.default_rng(0).integers(1, STEPS, 200))
    window.close()
    peer = pymeasure_refresh(labctl.open_log(log).steps)
    yield f"opening a million steps: {load_s:.1f} s", None
    yield f"refresh: {FIGURES.format(*refresh)}", refresh[1] <= 33
    yield f"seek: {FIGURES.format(*seek)}", seek[1] <= 100
    yield (
        f"PyMeasure's refresh of one curve: {peer:.0f} ms, {peer / refresh[0]:.0f}x as long",
        peer > refresh[0],
    )


def live(log):
    """Refreshes while the longest sweep that there can be is played, in real time on the twins."""
    sweep = {"steps": 1249, "periods": 2, "period": "4 s"}
    Path("long.toml").write_text(tomli_w.dumps({"extends": "iv", "iv": sweep}))
    window = launch.new_dashboard(Preferences())
    window.resize(1366, 768)
    window.show()
    window.controller.session.open("long.toml")
    window.controller.speed.setCurrentText("Real time")
    window.live.close()  # Its own timer would draw between the timed refreshes.

    def moments():
        window.controller.start()
        while window.worker.busy:
            app.processEvents()
            time.sleep(0.08)
            if window.worker.monitor.outputs == "on":
                yield

    def show(_):
        window.live.refresh()
        for _ in range(3):
            app.processEvents()

    with diverting_signals(lambda _: window.controller.stop()):
        refresh = milliseconds(show, moments())
    window.close()
    yield f"refresh during a sweep: {FIGURES.format(*refresh)}", refresh[1] <= 33


def pymeasure_refresh(steps):
    from pymeasure.display.widgets import PlotWidget
    from pymeasure.experiment import Procedure, Results

    class Training(Procedure):
        DATA_COLUMNS = ("step", "current_0_a", "current_1_a")

    results = Results(Training(), "pymeasure.csv")
    rows = steps[list(Training.DATA_COLUMNS)]
    rows[:-5].to_csv("pymeasure.csv", mode="a", header=False, index=False)
    widget = PlotWidget("peer", list(Training.DATA_COLUMNS), "step", "current_0_a")
    widget.plot_frame.timer.stop()
    widget.load(curve := widget.new_curve(results))
    widget.resize(660, 250)
    widget.show()

    def refresh(row):
        rows[row : row + 1].to_csv("pymeasure.csv", mode="a", header=False, index=False)
        curve.update_data()
        for _ in range(3):
            app.processEvents()

    median = milliseconds(refresh, range(STEPS - 5, STEPS))[0]
    assert len(curve.xData) == STEPS
    widget.close()
    return median


def run_in_dashboard(session, bench="sim", repeats=1, each=lambda: None):
    """As the program does it, from Start until the queue is empty. Returns the logs."""
    window = launch.new_dashboard(Preferences())
    controller = window.controller
    controller.session.open(session)
    controller.bench.open(bench)
    controller.speed.setCurrentText("Flat out")
    controller.queue.repeats.setValue(repeats)
    controller.enqueue()
    window.worker.run_ended.connect(lambda: each() or window.worker.busy or QTimer.singleShot(0, app.quit))
    QTimer.singleShot(0, controller.start)
    launch.operate(window)
    window.close()
    assert not controller.queue.runs_left
    return controller.queue.entries[0].logs


def pace(log):
    """The real drivers, on emulators that keep real time in another process."""
    serve = [
        sys.executable,
        "-m",
        "labctl",
        "emulate",
        "paper-dc",
        "--write-bench",
        "bench.toml",
        "--speed",
        "1",
    ]

    def training_s(run):
        Path("bench.toml").unlink(missing_ok=True)
        with subprocess.Popen(serve, stderr=subprocess.DEVNULL) as emulators:  # fresh devices for each run
            try:
                while not Path("bench.toml").exists() and emulators.poll() is None:
                    time.sleep(0.1)
                probes = labctl.open_log(run()).probes
            finally:
                emulators.terminate()
        return probes.time_s.iloc[-1] - probes.time_s.iloc[0]

    # With no biases a step is shortest, so the dashboard has the most to draw.
    for name, training in (
        ("training", {"steps_per_era": 12}),
        ("reads only", {"steps_per_era": 80, "rule": "none"}),
    ):
        session = {"extends": "paper-dc", "training": {"eras": ["identity"], **training}}
        Path("paced.toml").write_text(tomli_w.dumps(session))
        ratios = [
            training_s(lambda: run_in_dashboard("paced.toml", "bench.toml")[0])
            / training_s(lambda: labctl.run("paced.toml", "bench.toml").log)
            for _ in range(3)
        ]
        each = ", ".join(f"{ratio - 1:+.1%}" for ratio in ratios)
        yield f"time with the dashboard over headless, {name}: {each}", statistics.median(ratios) < 1.05


def memory(log):
    unit = 1e6 if sys.platform == "darwin" else 1e3
    peaks = []
    run_in_dashboard(
        "demo",
        repeats=200,
        each=lambda: peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit),
    )
    early, middle, late = peaks[19], peaks[99], peaks[199]
    yield (
        f"peak memory after 20, 100 and 200 queued runs: {early:.0f}, {middle:.0f}, {late:.0f} MB",
        late <= 1.05 * early,
    )


def main():
    parts = {"memory": memory, "pace": pace, "live": live, "drawing": drawing}  # Memory, a peak, goes first.
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--log", type=lambda name: Path(name).absolute(), default=Path("million.h5"))
    arguments, missed = parser.parse_args(), False
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in (name for name in parts if name in (arguments.parts or parts)):
            for text, met in parts[name](arguments.log):
                print(f"{text:<80}", "" if met is None else "met" if met else "MISSED", flush=True)
                missed |= not (met is None or met)
    return missed


if __name__ == "__main__":
    sys.exit(main())
