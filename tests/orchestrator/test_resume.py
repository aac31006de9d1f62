import errno
import itertools
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import h5py
import pytest

import labctl
from labctl.bench.bench import Bench
from labctl.log import disk
from labctl.log.store import Store
from labctl_sim.emulators.server import Fault

TINY = {"training.steps_per_era": 3, "training.steps_per_epoch": 2, "training.eras": ["identity", "rotation"]}
ALL_WRONG = {**TINY, "read.margin": "1 uA", "correction.points": 4, "normalization.points": 4}


def tables(path):
    log = labctl.open_log(path)
    return {name: log.array(name).tobytes() for name in log.rows if not name.startswith("run/")}


def stop_after(run, steps):
    """Stop in the middle of the next step, as a signal would."""
    read = Bench.read

    def reading(bench, *arguments):
        if run._steps >= steps:
            run.stop()
        return read(bench, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Bench, "read", reading)
        assert run.execute().status == "stopped"


def stopped(log="run.h5", bench="sim", steps=2, session="paper-dc", overrides=TINY, **options):
    stop_after(labctl.prepare(labctl.check(session, bench, overrides=overrides, **options), log), steps)


@pytest.fixture
def kills(monkeypatch, tmp_path):
    """What a kill would leave of run.h5 before each of the writer's writes and renames."""
    copies = []
    (tmp_path / "kills").mkdir()

    def copying(real):
        def copy_first(*arguments):
            if Path("run.h5").exists():
                copies.append(Path(shutil.copy("run.h5", f"kills/{len(copies)}.h5")))
            return real(*arguments)

        return copy_first

    def during(action):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Store, "_write", copying(Store._write))
            patch.setattr(Path, "replace", copying(Path.replace))
            action()
        return copies

    return during


def test_a_kill_at_any_write_resumes_to_the_uninterrupted_result(kills):
    copies = kills(lambda: labctl.run("paper", log="run.h5", overrides={**TINY, "training.steps_per_era": 2}))
    assert len(copies) > 40
    for copy in copies:
        assert labctl.resume(copy).status == "finished"
        assert tables(copy) == tables("run.h5")


def test_a_kill_while_resuming_loses_nothing_either(kills):
    labctl.run("paper-dc", log="whole.h5", overrides=TINY)
    stopped(steps=4)
    for copy in kills(lambda: labctl.resume("run.h5")):
        assert labctl.resume(copy).status == "finished"
        assert tables(copy) == tables("whole.h5")
        assert labctl.open_log(copy).table("resumes").status[0] == "stopped"


@pytest.mark.parametrize(
    "overrides",
    [
        {"training.stop": "all-correct", "training.steps_per_era": 40, "seed": 3},
        {"simulation.devices": "noisy.toml", "network.topology": "3x3x3", "read.averages": 2},
        {"simulation.devices": "yakopcic", "correction.voltage": "-0.5 V"},
    ],
    ids=["eras that end early", "cycle noise and volatility", "nonlinear devices"],
)
def test_a_paced_run_that_is_stopped_again_and_again_equals_the_whole_one(overrides):
    Path("noisy.toml").write_text(
        'extends = "paper-bench"\ncycle_noise = 0.3\n[parameters]\nvolatility = "0.01 1/s"'
    )
    whole = labctl.run("paper-dc", log="whole.h5", overrides=TINY | overrides)
    stopped(steps=0, overrides=TINY | overrides, speed=1000)
    Path("noisy.toml").unlink()
    for steps in range(1, whole.steps - 1, max(1, whole.steps // 5)):
        stop_after(labctl.prepare_resume("run.h5", speed=1000), steps)
    assert labctl.resume("run.h5").eras == whole.eras
    assert tables("run.h5") == tables("whole.h5")


def test_a_scripts_rule_is_resumed_and_repeated_without_the_script(cli):
    def mine(input, wrong, target):
        return [labctl.Bias("lift", 0.3, 1.0, input, target, points=5)]

    labctl.run("paper-dc", log="whole.h5", overrides=ALL_WRONG, rule=mine)
    stopped(overrides=ALL_WRONG, rule=mine)
    assert json.loads(cli("resume", "run.h5", "--json").stdout)["rule"] == "mine"
    labctl.run("run.h5", log="again.h5")
    with pytest.raises(labctl.InputError, match="own rule, which this does not change"):
        labctl.check("run.h5", overrides={"correction.voltage": "-1 V"})
    assert tables("run.h5") == tables("whole.h5") == tables("again.h5")


@pytest.mark.parametrize("call", ["write_at", "sync_data"])
def test_a_disk_that_fails_at_any_moment_loses_no_committed_step(served, monkeypatch, call):
    """On a bench that the log takes for real, so that each commit is synced."""
    lab = served(edit=lambda values: values.pop("emulator"))
    module, overrides = disk, {**ALL_WRONG, "training.eras": ["identity"]}
    real, plan = getattr(module, call), labctl.check("paper-dc", "bench.toml", overrides=overrides)
    monkeypatch.setattr("labctl.orchestrator.run.preflight", lambda bench: [])
    for nth in itertools.count():
        calls, heard = itertools.count(), []
        run = labctl.prepare(plan, f"{nth}.h5")
        run.subscribe(heard.append)

        def failing(*arguments, nth=nth, calls=calls, run=run):
            if run.has_log and run._steps >= 1 and next(calls) >= nth:
                raise OSError(errno.ENOSPC if call == "write_at" else errno.EIO, "failed")
            return real(*arguments)

        before = sum(period.lowest_v < -1 for periods in lab.history().values() for period in periods)
        with monkeypatch.context() as patch:
            patch.setattr(module, call, failing)
            with pytest.raises(labctl.StorageError, match="cannot write the log"):
                run.execute()
        committed = sum(isinstance(event, labctl.Step) for event in heard)
        assert lab.outputs_on() == []
        assert labctl.open_log(run.log).rows["steps"] >= committed >= 1
        summary = labctl.resume(run.log)
        corrections = (
            sum(period.lowest_v < -1 for periods in lab.history().values() for period in periods) - before
        )
        assert (summary.status, summary.steps) == ("finished", 3)
        assert corrections <= summary.corrections == 3  # None was repeated, or applied and not logged.
        if committed == 2:
            break
    assert nth >= 3


def test_real_instruments_after_a_kill_in_the_middle_of_a_ramp(served):
    lab = served(speed=20, edit=lambda values: values.pop("emulator"))
    settings = [
        f"--set={key}={json.dumps(value)}"
        for key, value in {**ALL_WRONG, "correction.duration": "40 s"}.items()
    ]
    command = [
        sys.executable,
        "-m",
        "labctl",
        "run",
        "paper-dc",
        "--bench=bench.toml",
        "-o",
        "run.h5",
        *settings,
    ]

    def corrections():
        return sum(period.lowest_v < -1 for periods in lab.history().values() for period in periods)

    with subprocess.Popen([*command, "--set=training.steps_per_era=1"], stderr=subprocess.DEVNULL) as process:
        while not corrections() and process.poll() is None:
            time.sleep(0.01)
        with pytest.raises(labctl.InputError, match="another run is writing"):
            labctl.resume("run.h5")
        process.kill()
    lab.wait_idle()
    assert "step 0 may have reached the devices" in labctl.summarize(labctl.open_log("run.h5")).warnings[-1]
    Path("bench.toml").rename("moved.toml")
    assert labctl.resume("run.h5").status == "finished"
    log = labctl.open_log("run.h5")
    assert (corrections(), log.steps.complete.tolist(), log.biases.samples.tolist()) == (
        2,
        [False, True],
        [0, 0, 4, 4],
    )
    assert log.steps.time_s.is_monotonic_increasing
    resumed, drift = log.table("resumes").iloc[0], log.table("drift")
    assert (resumed.status, resumed.gap_s > 0, drift.biases_since.tolist()) == ("interrupted", True, [2] * 4)
    assert (drift.conductance_after_s / drift.conductance_before_s - 1).abs().max() > 0.01
    assert sum("every terminal conducts" in message["text"] for message in log.messages) == 2


def test_other_instruments_are_refused_and_the_log_is_untouched(served):
    lab = served()
    stopped(bench="bench.toml")
    swapped = Path("bench.toml").read_text().replace('"dmm0",\n    "dmm1"', '"dmm1",\n    "dmm0"')
    Path("other.toml").write_text(swapped)
    before, history = Path("run.h5").read_bytes(), lab.history()
    with pytest.raises(
        labctl.InstrumentError, match="out0 was on the DMM6500 with serial 00000001, and is now"
    ):
        labctl.resume("run.h5", "other.toml")
    with pytest.raises(labctl.InputError, match="cannot go on on sim"):
        labctl.resume("run.h5", "sim")
    Path("bench.toml").write_text(Path("bench.toml").read_text().replace("-20 V", "-1 V"))
    with pytest.raises(labctl.InputError, match="beyond the -1 V"):
        labctl.resume("run.h5")
    assert (Path("run.h5").read_bytes(), lab.history()) == (before, history)


def test_the_emulated_bench_gets_its_devices_back():
    stopped(bench="emulated", overrides=ALL_WRONG)
    labctl.resume("run.h5")
    log = labctl.open_log("run.h5")
    drift = log.table("drift")
    assert len(log.steps) == 6
    assert not log.table("truth/state").iloc[0].equals(log.table("truth/state").iloc[3])
    labctl.run("paper-dc", "emulated", "whole.h5", overrides=ALL_WRONG)
    assert len(drift) == 4
    assert log.steps.input.equals(labctl.open_log("whole.h5").steps.input)
    assert log.array("truth/state")[2] == pytest.approx(labctl.open_log("whole.h5").array("truth/state")[2])


def test_a_finished_run_and_a_second_writer_are_refused():
    stopped()
    first, second = labctl.prepare_resume("run.h5"), labctl.prepare_resume("run.h5")
    first.execute()
    with pytest.raises(labctl.InputError, match="changed meanwhile"):
        second.execute()
    with pytest.raises(labctl.InputError, match="has finished"):
        labctl.resume("run.h5")
    assert labctl.open_log("run.h5").status == "finished"


def test_what_a_user_added_to_a_log_survives():
    stopped()
    with h5py.File("run.h5", "r+") as file:
        file["mine/temperature"] = [295.0]
        file.attrs["room"] = file["steps"].attrs["room"] = "B12"
        file["alias"] = h5py.SoftLink("/steps")
    Path("run.h5").chmod(0o660)
    mode = Path("run.h5").stat().st_mode  # Windows keeps only a part of it.
    labctl.resume("run.h5")
    with h5py.File("run.h5") as file:
        assert (file["mine/temperature"][0], file.attrs["room"]) == (295, "B12")
        assert file["alias"].attrs["room"] == "B12"
    assert Path("run.h5").stat().st_mode == mode


RIDE = {**ALL_WRONG, "recovery.reconnects": 2, "recovery.wait": "0 s"}


@pytest.mark.parametrize(
    ("name", "line"), [("smu0", "last=-4"), ("dmm1", "DATA? 1,4"), ("smu0", "last=0.05")]
)
def test_a_lost_connection_is_ridden_out_and_no_bias_is_repeated(served, name, line):
    lab = served()
    lab.inject(name, Fault("drop after"), on=line)
    assert labctl.run("paper-dc", "bench.toml", "run.h5", overrides=RIDE).status == "finished"
    log = labctl.open_log("run.h5")
    assert (log.steps.step.tolist(), (~log.steps.complete).sum()) == ([*range(6)], int(line != "last=0.05"))
    assert sum("last=-4" in sent for sent in lab.received("smu0")) == 6
    assert sum("reconnected" in message["text"] for message in log.messages) == 1


def test_reconnecting_is_bounded(served):
    lab = served()
    lab.tap = lambda name, line: Fault("drop after") if "last=-4" in line else None
    with pytest.raises(labctl.InstrumentError, match="connection was lost"):
        labctl.run("paper-dc", "bench.toml", "run.h5", overrides=RIDE)
    assert (len(labctl.open_log("run.h5").steps), lab.outputs_on()) == (3, [])


def test_off_is_not_ridden_out(served):
    lab = served()
    run = labctl.prepare(labctl.check("paper-dc", "bench.toml", overrides=RIDE), "run.h5")
    apply = Bench.apply

    def after_off(bench, bias):
        labctl.off("sources.toml")
        return apply(bench, bias)

    sources = Path("bench.toml").read_text().partition("[meters.")[0].replace('"dmm0",\n    "dmm1",', "")
    Path("sources.toml").write_text(sources + "[meters]")
    with (
        pytest.MonkeyPatch.context() as patch,
        pytest.raises(labctl.InstrumentError, match="has taken it over"),
    ):
        patch.setattr(Bench, "apply", after_off)
        run.execute()
    assert min(period.lowest_v for periods in lab.history().values() for period in periods) == 0


def test_a_new_bench_file_is_recorded_and_holds_from_then_on(served):
    served()
    stopped(bench="bench.toml")
    Path("new.toml").write_text(Path("bench.toml").read_text().replace("100 mA", "70 uA"))
    stop_after(labctl.prepare_resume("run.h5", "new.toml"), 3)
    bench = labctl.open_log("run.h5").bench
    assert (bench["name"], bench["before"][0]["name"]) == ("new.toml", "bench.toml")
    assert labctl.prepare_resume("run.h5").plan.limits.ratings.max_a == 70e-6


@pytest.mark.skipif(sys.platform != "linux", reason="moves a file that is open")
def test_a_log_that_is_moved_under_its_writer_harms_no_other():
    Path("today").mkdir()
    run, read = labctl.prepare(labctl.check("paper", overrides=TINY), "today/run.h5"), Bench.read

    def move_once(bench, *arguments):
        patch.undo()
        Path("today").rename("old")
        Path("old/run.h5").rename("old/renamed.h5")
        Path("today").mkdir()
        labctl.run("paper", log="today/run.h5", overrides=TINY, seed=99)
        with pytest.raises(labctl.InputError, match="another run is writing"):
            labctl.resume("old/renamed.h5")
        return read(bench, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Bench, "read", move_once)
        assert Path(run.execute().log) == Path("today/run-recovered.h5").resolve()
    logs = map(labctl.open_log, ("old/renamed.h5", "today/run.h5"))
    assert [(log.status, log.session["seed"]) for log in logs] == [("finished", 1), ("finished", 99)]
    assert tables("old/renamed.h5") == tables("today/run-recovered.h5")
