import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import labctl
from labctl.cli.app import app
from labctl.codesign import Workers, study_accuracy
from labctl.errors import InputError, InstrumentError
from labctl.procedures.classifying.writing import Writer

SMALL = {"data.file": "t.csv", "classify.rounds": 2}


@pytest.fixture(autouse=True)
def table(_in_a_scratch_folder):
    values = np.random.default_rng(0).normal(size=20) + np.tile([-3, 3], 10)
    frame = pd.DataFrame({"x": values.round(3), "label": ["=low", "<b>high"] * 10})
    frame.to_csv("t.csv", index=False)
    return frame


def reads(path):
    return labctl.open_log(path).table("measurements").drop(columns="time_s")


def test_the_study_gives_what_a_run_gives():
    settings = {"classify.rounds": 4, "read.averages": 2}
    run = labctl.run("iris", log="a.h5", seed=5, overrides=settings)
    arguments = ["study", "accuracy", "iris", "--networks=1", "--seed=5", "--json"]
    done = CliRunner().invoke(app, arguments + [f"--set={key}={value}" for key, value in settings.items()])
    study = json.loads(done.stdout)
    for name in ("test_accuracy", "untrained_accuracy", "software_accuracy"):
        assert study[name] == run.results[name]
    assert (study["median_corrections"], study["median_pulses"]) == (run.corrections, run.results["pulses"])
    assert study["median_bench_time_s"] == pytest.approx(run.bench_time_s)
    assert np.trace(run.results["confusion"]) / 45 == run.results["test_accuracy"]


@pytest.mark.parametrize(("session", "least"), [("letters", 0.99), ("iris", 0.9), ("wine", 0.93)])
def test_the_shipped_tasks_are_learned(session, least):
    study = study_accuracy(session, 4, workers=Workers(1))
    assert study.values["test_accuracy"] >= least and study.values["untrained_accuracy"] < 0.6
    assert not any("the devices" in note for note in study.notes)


def test_devices_that_cannot_move_learn_nothing_and_the_run_says_so():
    Path("stuck.toml").write_text('extends = "datasheet"\n[faults]\nstuck = 1.0\n')
    run = labctl.run("letters", log="a.h5", overrides={"simulation.devices": "stuck.toml"})
    assert run.results["test_accuracy"] < 0.7 and "no device answered" in run.warnings[-1]


@pytest.mark.parametrize(
    ("devices", "cause"),
    [
        ('extends = "knowm-w"', "move too far in one pulse"),
        ('extends = "paper-bench"\n[parameters]\nx0 = 0.95', "hardly reset"),
        ('extends = "datasheet"\n[parameters]\nvolatility = "0.1 /s"', "do not hold"),
    ],
)
def test_devices_that_do_not_suit_the_settings_are_diagnosed(devices, cause):
    Path("d.toml").write_text(devices)
    overrides = {"simulation.devices": "d.toml", "classify.rounds": 2}
    notes = study_accuracy("iris", 2, overrides=overrides, workers=Workers(1)).notes
    assert any(cause in note and "of 2 networks" in note for note in notes)


def test_noise_that_looks_like_a_move_does_not_end_the_search_for_a_high_threshold():
    overrides = {"simulation.devices": "rram", "classify.rounds": 4}
    study = study_accuracy("iris", 1, seed=1, overrides=overrides, workers=Workers(1))
    assert study.values["test_accuracy"] > 0.85


def test_a_last_write_that_goes_wrong_is_done_again(monkeypatch):
    write, calls = Writer.write, []

    def spoil_the_second(writer, wanted, passes):
        calls.append(passes)
        write(writer, -wanted if len(calls) == 2 else wanted, passes)

    monkeypatch.setattr(Writer, "write", spoil_the_second)
    run = labctl.run("iris", log="a.h5", overrides={"classify.rounds": 2, "classify.batch": 60})
    assert len(calls) == 3 and run.results["test_accuracy"] > 0.8


def test_the_log_of_labelling_is_shown_and_is_no_training():
    labctl.run("classify", log="a.h5", overrides={**SMALL, "simulation.noise": "10 uA"})
    said = []
    path = labctl.label("a.h5", "t.csv", warn=said.append).attrs["log"]
    assert "the network was right on" in " ".join(said)
    summary = labctl.summarize(labctl.open_log(path))
    assert summary.results == {"labelled_rows": 20} and summary.bench_time_s == pytest.approx(2, abs=0.11)
    assert "Labelled 20 rows" in labctl.report(path)[0].read_text(encoding="utf-8")
    for use in (labctl.check, labctl.resume, lambda log: labctl.label(log, "t.csv")):
        with pytest.raises(InputError, match="labelling"):
            use(path)


def test_the_test_rows_have_no_say_in_the_training(table):
    labctl.run("classify", log="a.h5", overrides=SMALL)
    table.loc[labctl.open_log("a.h5").table("split").part == "test", "x"] *= -50
    table.to_csv("t.csv", index=False)
    changed = labctl.run("classify", log="b.h5", overrides=SMALL)
    a, b = reads("a.h5"), reads("b.h5")
    assert a[6:-6].equals(b[6:-6]) and changed.results["test_accuracy"] == 0


@pytest.mark.parametrize("after", [3, 21, 60])
def test_a_resumed_run_is_the_same_and_needs_only_its_log(after, monkeypatch):
    whole = labctl.run("classify", log="a.h5", overrides=SMALL)
    run = labctl.prepare(labctl.check("classify", overrides=SMALL), "b.h5")
    count = run._count
    monkeypatch.setattr(
        run, "_count", lambda event: (count(event), run._steps == after and run.stop("enough"))
    )
    assert run.execute().steps == after
    with pytest.raises(InputError, match="resume"):
        labctl.label("b.h5", "t.csv")
    Path("t.csv").unlink()
    assert labctl.resume("b.h5").results == whole.results
    assert reads("a.h5").equals(reads("b.h5"))
    assert labctl.open_log("a.h5").table("answers").equals(labctl.open_log("b.h5").table("answers"))


def test_a_trained_network_labels_new_rows_and_is_reported():
    labctl.run("classify", log="a.h5", overrides=SMALL)
    Path("t.csv").unlink()
    Path("new.csv").write_text("note;X\n@cmd;-3,5\nb;2,5\n")
    assert CliRunner().invoke(app, ["label", "a.h5", "new.csv", "-o", "out.csv"]).exit_code == 0
    cells = [line.split(";")[:3] for line in Path("out.csv").read_text().splitlines()]
    assert cells == [["note", "X", "predicted"], ["'@cmd", "-3,5", "'=low"], ["b", "2,5", "<b>high"]]
    Path("other.csv").write_text("y,z\n1,2\n3,4\n")
    with pytest.raises(InputError, match='no column "x"'):
        labctl.label("a.h5", "other.csv")
    page = labctl.report("a.h5")[0].read_text(encoding="utf-8")
    assert "Confusion matrix" in page and "<b>high" not in page


def test_real_devices_learn_and_are_checked_for_drift_before_they_label(served, table):
    lab = served({"network.topology": "2x2", "simulation.devices": "datasheet"})
    with pytest.raises(InputError, match="5 inputs and 3 outputs"):
        labctl.check("iris", "bench.toml")
    run = labctl.run("classify", "bench.toml", "a.h5", overrides={**SMALL, "classify.rounds": 1})
    assert run.results["test_accuracy"] == 1
    table[:4].to_csv("new.csv", index=False)
    assert labctl.label("a.h5", "new.csv", new_log="b.h5").predicted.tolist() == table.label[:4].tolist()
    assert reads("b.h5").kind.tolist() == ["read"] * (6 + 4)  # the test rows again, and the new ones
    assert "erasing every device with -2 V" in " ".join(run.warnings)
    assert "erasing" not in " ".join(labctl.summarize(labctl.open_log("b.h5")).warnings)
    lab.inspect(lambda network: np.copyto(network.x, network.x[[1, 0, 3, 2]]))
    with pytest.raises(InstrumentError, match="have changed"):
        labctl.label("a.h5", "new.csv", new_log="c.h5")
    assert len(reads("c.h5")) == 6 and not labctl.open_log("c.h5").resumable
    said = []
    labels = labctl.label("a.h5", "new.csv", allow_drift=True, warn=said.append).predicted
    assert (labels != table.label[:4]).all() and "have changed" in said[-1]


def test_check_counts_the_channels_and_refuses_inputs_that_cannot_start_together():
    figures = json.loads(CliRunner().invoke(app, ["check", "wine", "--json"]).stdout)
    assert (figures["channels"], figures["devices"]) == (17, 42)
    with pytest.raises(InputError, match="trigger line"):
        labctl.check("iris", "emulated", overrides={"emulator.trigger_line": False, "read.width": "2 s"})
