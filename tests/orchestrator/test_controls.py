import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import labctl
from labctl import results
from labctl.bench.bench import Bench

RAMP = labctl.Bias("ramp", -4.0, 3.0, input=0, output=1)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture
def begin(held):
    def in_background(run):
        ending = held.enter_context(ThreadPoolExecutor()).submit(run.execute)
        held.callback(run.stop)
        return ending

    return in_background


def test_stepping_and_pacing_leave_the_results_as_they_were(prepared, short_run, begin):
    run, _ = prepared()
    run.step()
    run.step()
    ending = begin(run)
    wait_until(lambda: run.state == "paused")
    assert labctl.open_log(run.log).rows["steps"] == 2
    run.pace(200)
    run.set_speed(5000)
    started = time.monotonic()
    run.resume()
    assert ending.result().status == "finished" and time.monotonic() - started > 80 / 200
    assert labctl.open_log(run.log).steps.equals(short_run().steps)


def test_a_manual_bias_in_a_pause_changes_the_devices_and_the_log_says_so(prepared, begin):
    run, _ = prepared({"training.rule": "none"})
    with pytest.raises(labctl.InputError, match="only while the run is paused"):
        run.operate(RAMP)
    run.step()
    ending = begin(run)
    wait_until(lambda: run.state == "paused")
    for refused in (
        labctl.Read(0, 3.5),
        labctl.Read(2, 0.05),
        labctl.Gate({2}),
        labctl.Bias("ramp", -6.0, 1.0),
    ):
        with pytest.raises(labctl.InputError):
            run.operate(refused)
    run.operate(RAMP)
    run.resume()
    ending.result()

    log = labctl.open_log(run.log)
    (done,), states = log.array("manual"), log.array("truth/state")
    assert (done["step"], done["samples"], done["output_0_gated"], done["output_1_gated"]) == (
        1,
        100,
        True,
        False,
    )
    assert log.array("truth/manual_state")[0].tolist() == states[1].tolist() != states[0].tolist()


def test_a_manual_bias_that_fails_is_logged_as_incomplete(begin, monkeypatch):
    def fail(bench, bias):
        raise labctl.InstrumentError("no reply")

    monkeypatch.setattr(Bench, "apply", fail)
    run = labctl.prepare(labctl.check("paper").by_hand(), "manual.h5")
    run.operate(RAMP)
    assert isinstance(begin(run).exception(), labctl.InstrumentError)
    log = labctl.open_log("manual.h5")
    assert log.array("manual")["complete"].tolist() == [False] and log.ending.outputs_off


def test_a_log_of_manual_operation_grows_and_is_summed_up_and_exported():
    run = labctl.prepare(labctl.check("paper").by_hand(), "manual.h5")
    for _ in range(250):
        run.operate(labctl.Read(1, 0.05))
    run.resume()
    summary = run.execute()
    assert (summary.status, summary.steps, summary.planned_steps, summary.eras) == ("finished", 0, 0, [])
    assert list(results.export("manual.h5", "manual").values()) == [250]
    assert results.report("manual.h5")[0].exists()


def test_a_reader_that_holds_the_log_for_a_moment_does_not_keep_it_untrimmed(short_run, monkeypatch):
    refusals, replace = [PermissionError(13, "in use")] * 2, Path.replace

    def as_on_windows(path, target):
        if refusals:
            raise refusals.pop()
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    events = []
    short_run(on_event=events.append)
    assert not refusals and not [event for event in events if "not trimmed" in getattr(event, "text", "")]
