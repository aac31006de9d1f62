import importlib.util
import json
from pathlib import Path

import pytest

import labctl
from labctl import codesign
from labctl.reporting.first_look import SESSIONS, recorded_networks


def test_the_demo_trains_the_same_devices_twice_and_leaves_one_picture(cli):
    done = cli("demo", "--seed", 5, "--json")
    found = json.loads(done.stdout)
    papers, ours = (labctl.open_log(run["log"]) for run in found["runs"])
    assert [run["rule"] for run in found["runs"]] == ["learn-from-mistakes", "push-pull"]
    assert papers.steps["input"].tolist() == ours.steps["input"].tolist()
    assert papers.probes[:2].filter(like="current").equals(ours.probes[:2].filter(like="current"))
    assert [path.name for path in Path().glob("*.png")] == [found["figure"]]
    assert Path(found["figure"]).read_bytes().startswith(b"\x89PNG")
    again = cli("demo", "--figure", found["figure"])
    assert again.returncode == 2 and "never overwritten" in again.stderr
    assert len(list(Path().glob("*.h5"))) == 2


def test_the_two_sessions_differ_only_in_the_rule_and_its_pulses():
    papers, ours, trains = (
        labctl.load_session(name).as_written() for name in (*SESSIONS, "self-calibrating")
    )
    pulses = {"calibration", "correction", "reinforcement"}
    assert {table for table in papers if papers[table] != ours[table]} == {"training", *pulses}
    assert papers["training"] | {"rule": "push-pull"} == ours["training"]
    assert all(ours[table] == trains[table] for table in pulses)


@pytest.mark.parametrize("session", SESSIONS)
def test_the_recorded_counts_agree_with_a_new_sample(session):
    recorded, experiment = recorded_networks(), codesign.Experiment.of(session)
    counts = recorded[session]["trained"]
    mean = sum(eras * count for eras, count in enumerate(counts)) / recorded["networks"]
    new = [experiment.train(seed).learned.sum() for seed in codesign.network_seeds(recorded["seed"], 8)]
    assert sum(new) / len(new) == pytest.approx(mean, abs=0.7)


@pytest.mark.parametrize(
    ("options", "command"),
    [
        ([], ["demo"]),
        (["--seed=3", "--figure", "a.svg"], ["demo"]),
        (["--seed", "3", "--json"], ["run", "paper"]),
        (["-o", "a.h5"], ["run", "paper"]),
        (["--bench", "lab.toml"], ["run", "paper"]),
    ],
)
def test_the_bootstrap_still_takes_the_options_of_a_run(options, command):
    spec = importlib.util.spec_from_file_location("bootstrap", Path(__file__).parents[2] / "bootstrap.py")
    spec.loader.exec_module(bootstrap := importlib.util.module_from_spec(spec))
    calls = []
    bootstrap.VENV, bootstrap.install = Path(), lambda extras: None
    bootstrap.call = lambda *words, cwd: calls.append(list(words[1:]))
    bootstrap.main("demo", *options)
    assert calls == [command + options]
