import pickle
import sys
import threading
from dataclasses import replace
from functools import partial, wraps
from pathlib import Path

import psutil
import pytest
import typer
from PyQt5.QtCore import Qt

import labctl
from labctl import codesign
from labctl.cli import study
from labctl.config.loading import load
from labctl.config.profile import load_profile
from labctl.curves import read_curves
from labctl.gui.jobs import process, simulating
from labctl.gui.jobs.result import WRAP_UP
from labctl.registry import RULES

# A job with a worker that never answers a polite request. It tells the worker's number.
STUBBORN = """
import os, subprocess, sys, time
from labctl.gui.jobs.result import WRAP_UP, Progress, Result

def work(tell):
    print("not part of the answer")
    deaf = "import signal, time; signal.signal(15, signal.SIG_IGN); print(flush=True); time.sleep(600)"
    worker = subprocess.Popen([sys.executable, "-c", deaf], stdout=subprocess.PIPE)
    worker.stdout.readline()
    tell(Progress("Working", worker.pid, worker.pid + 1))
    while True:
        pass

def with_a_worker(tell):
    tell(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"]).pid)
    time.sleep(600)

def search(folder, tell):
    tell(Progress("Searching", 1, 9, can_wrap_up=True))
    while not (folder / WRAP_UP).exists():
        time.sleep(0.02)
    return Result("So far", [])

def crash(tell):
    print("last words", flush=True)
    os._exit(7)
"""


@pytest.fixture
def works(monkeypatch, held):
    Path("stubborn.py").write_text(STUBBORN)
    monkeypatch.syspath_prepend(Path.cwd())
    held.callback(sys.modules.pop, "stubborn")
    return __import__("stubborn")


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_job_holds_up_no_run_and_a_cancel_or_a_close_leaves_no_process(operator, works, monkeypatch):
    monkeypatch.setattr(process, "_GRACE_S", 0.2)
    operator.menu("Tools", "Jobs")
    jobs, told = operator.window.side.jobs, []
    operator.window.notifier.notified.connect(lambda title, text: told.append(title))
    Path("result").mkdir()
    first, second = jobs.add("First", works.work, Path("result")), jobs.add("Second", works.work)
    operator.until(lambda: first.progress.total and second.progress.total)
    assert jobs.view.bar.value() == second.progress.done

    operator.open_session("10 steps/s", training={"steps_per_era": 5000})
    for stop in (
        partial(operator.qtbot.keyClick, jobs.list, Qt.Key_F12),
        partial(operator.click, jobs.off_button),
    ):
        operator.press("start")
        operator.wait_for("Running")
        stop()
        assert operator.wait_for_the_end().ending.reason == "OUTPUTS OFF was pressed"

    jobs.list.setCurrentRow(0)
    operator.click(jobs.view.cancel_button)
    operator.until(lambda: first.state == "Cancelled" and is_gone(first.progress.done))
    assert is_gone(first.process.pid) and not Path("result").exists() and second.running
    operator.window.close()
    assert "Second" in operator.answer("End the jobs and close")
    assert is_gone(second.process.pid) and not jobs.isVisible() and not operator.window.isVisible()
    operator.until(lambda: is_gone(second.progress.done))
    assert told == ["Stopped: short"] * 2


def test_a_job_and_its_workers_end_when_the_dashboard_is_killed(works, qtbot):
    with process._launch(str(Path.cwd())) as child:
        child.stdin.write(pickle.dumps(sys.path) + pickle.dumps(([], pickle.dumps(works.with_a_worker))))
        child.stdin.close()
        while (message := pickle.load(child.stdout))[0] != "news":
            pass
        child.stdout.close()
        child.wait(90)
    qtbot.waitUntil(lambda: is_gone(message[1]), timeout=90_000)


def test_bad_input_and_a_crash_are_told_and_leave_no_folder(operator, works):
    operator.menu("Tools", "Tune")
    jobs, told = operator.window.side.jobs, []
    operator.window.notifier.notified.connect(lambda title, text: told.append(title))
    operator.type(jobs.forms["Tune"].fields["trials"], "1,5")
    operator.click(jobs.start_button)
    assert "Trials: expected a whole number" in jobs.error.text()
    operator.controller.session.open("iv")
    operator.type(jobs.forms["Tune"].fields["trials"], "")
    operator.click(jobs.start_button)
    assert 'needs one of "train"' in jobs.error.text() and not jobs.jobs

    crashed = jobs.add("Crash", works.crash)
    Path("&x.csv").write_text("no numbers")
    operator.menu("Tools", "Fit")
    operator.click(jobs.fit.choose_button)
    operator.choose("&x.csv")
    fit = operator.start_job("Fit")
    operator.until(lambda: not (crashed.running or fit.running))
    assert "status 7" in crashed.failure.text and "last words" in crashed.failure.details
    assert "no table of readings" in fit.failure.text and not fit.failure.details
    assert not fit.folder.exists() and sorted(told) == ["Failed: Crash", "Failed: Fit &x.csv"]


def test_the_studies_are_those_of_the_command_line():
    offers = {offer.name: offer for offer in simulating.studies(print)}
    assert {*offers, "spice"} == set(typer.main.get_command(study.app).commands)
    assert [option.name for option in offers["capacity"].options] == [
        "networks",
        "topologies",
        "seed",
        "workers",
    ]
    for option in (option for offer in offers.values() for option in offer.options if option.default):
        assert option.parse(option.default_text) == (
            list(option.default) if option.several else option.default
        )


def test_a_study_knows_a_rule_that_a_script_registered(operator, held):
    lock = threading.Lock()
    for name, rule in {
        "mine": lambda input, wrong, target: [labctl.Bias("correction", -1.5, 3.0, input, wrong)],
        "unsendable": lambda input, wrong, target: [lock][:0],
    }.items():
        held.callback(RULES.unregister, name)
        labctl.register_rule(name, rule)
    operator.open_session(training={"rule": "mine", "eras": ["identity"], "steps_per_era": 10})
    operator.menu("Tools", "Study")
    jobs = operator.window.side.jobs
    operator.until(lambda: jobs.study.fields)
    jobs.study.study.setCurrentText("variation")
    job = operator.start_job("Study", networks=2, workers=1)
    result = operator.result()
    assert result.title.endswith("with the rule mine") and result.sheets and result.pictures
    assert result.report.parent == job.folder and jobs.view.open_button.isVisible()
    assert not jobs.view.use_button.isVisible()


@pytest.mark.parametrize(
    ("function", "options"),
    [
        ("tune", {"search_networks": 1}),
        ("design", {"inputs": 2, "outputs": 2, "devices": 8}),
        ("study_variation", {}),
    ],
)
def test_a_search_or_a_study_that_is_stopped_keeps_what_it_has(function, options):
    loaded, heard = load("paper", {"training.eras": ["rotation"], "training.steps_per_era": 4}), []
    (folder := Path("out")).mkdir()

    def tell(progress):
        heard.append(progress)
        if progress.done:
            (folder / WRAP_UP).touch()

    result = simulating.simulate(
        function, (loaded.name, loaded.document), {**options, "workers": 1}, folder, tell
    )
    assert "stopped" in " ".join(result.notes) and result.report.is_file() and not result.warnings
    assert len(heard) < 10 and bool(result.session) == (function != "study_variation")


def test_stop_and_keep_reaches_the_job_and_leaves_no_trace(operator, works):
    (folder := Path("result").absolute()).mkdir()
    operator.menu("Tools", "Jobs")
    jobs = operator.window.side.jobs
    job = jobs.add("Search", partial(works.search, folder), folder)
    operator.until(lambda: job.progress.total)
    operator.click(jobs.view.keep_button)
    assert operator.result().title == "So far" and not list(folder.iterdir())


def test_tuned_factors_are_not_offered_as_a_session(held):
    held.callback(RULES.unregister, "mine")
    labctl.register_rule(
        "mine", lambda input, wrong, target: [labctl.Bias("mine", -1e-3, 1e-3, input, wrong)]
    )
    loaded = load(
        "paper", {"training.rule": "mine", "training.eras": ["rotation"], "training.steps_per_era": 4}
    )
    options = {"trials": 30, "search_networks": 1, "networks": 1, "workers": 1}
    with pytest.MonkeyPatch.context() as patch:
        tune = codesign.tune
        patch.setattr(
            codesign, "tune", wraps(tune)(lambda **given: replace(tune(**given), rule=RULES.get("mine")))
        )
        result = simulating.simulate("tune", (loaded.name, loaded.document), options, Path("out"), print)
    assert result.session is None and "cannot take this result" in result.warnings[0]
    assert result.report.is_file() and Path("out/tune.toml").is_file()


def test_curves_that_were_read_already_are_fitted_with_their_file_as_the_device(operator, monkeypatch):
    labctl.run("iv", log="one.h5")
    (curve,) = read_curves("one.h5")
    operator.menu("Tools", "Fit")
    jobs, started = operator.window.side.jobs, []
    monkeypatch.setattr(jobs, "add", lambda title, work, folder: started.append(work))
    jobs.fit.model.setCurrentText("linear")
    operator.view_set.fit_asked.emit([curve, curve])
    news = []
    result = started[0](news.append)
    assert load_profile(result.profile, "fitted").model == "linear" and "one device" in result.notes[0]
    assert [(one.done, one.total) for one in news if one.total] == [(0, 3), (1, 3), (2, 3)]
