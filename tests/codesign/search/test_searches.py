"""Tuning and topology search."""

import json
import signal
from importlib import resources
from pathlib import Path

import pandas as pd
import pytest

import labctl
from labctl import codesign
from labctl.codesign.engine.experiment import loaded_from
from labctl.codesign.search.candidates import candidates, fewest_devices
from labctl.codesign.search.scoring import search_seeds
from labctl.codesign.search.topology_search import random_patterns
from labctl.codesign.search.tuning_space import tunable_settings
from labctl.procedures.training.patterns import Routes

SHORT = {"training.steps_per_era": 40, "training.steps_per_epoch": 10}
SET_SHORT = ("--set", "training.steps_per_era=40", "-j", "1")
RELAY = str(resources.files("labctl_sessions") / "benches" / "bench-relay.toml")


def stopping_at(label, count):
    def interrupt(now, done, total):
        if now.startswith(label) and done == count:
            signal.raise_signal(signal.SIGINT)

    return codesign.Workers(1, on_progress=interrupt)


@pytest.mark.parametrize(
    ("session", "devices"),
    [("push-pull", "datasheet"), ("push-pull-4x4", "datasheet"), ("self-calibrating", "knowm-w")],
)
def test_most_networks_learn_and_their_controls_do_not(session, devices):
    experiment = codesign.Experiment.of(
        session, {"simulation.devices": devices, "training.steps_per_era": 200}
    )
    assert sum(experiment.train(seed).learned.all() for seed in range(20)) >= 16
    assert sum(experiment.control.train(seed).learned.sum() for seed in range(20)) < 20  # of 60 eras


def test_a_search_never_sees_the_reports_networks():
    assert not set(search_seeds(1, 5000)) & set(codesign.network_seeds(1, 5000))


def test_tuning_mends_a_poor_session_and_writes_the_one_that_it_reports(cli):
    poor = ("--set", "reinforcement.voltage=0.3V", *SET_SHORT)
    budget = ("--trials", "90", "--search-networks", "5", "-n", "30")
    report = json.loads(cli("tune", "push-pull", "-o", "t.toml", "--json", *poor, *budget).stdout)
    assert report["tuned"]["learned_low"] > report["start"]["learned_high"]
    assert report["untrained"]["median_corrections"] == 0
    assert report["tuned"]["eras"] > report["random_places"]["eras"] > 0
    again = codesign.study_trainability("t.toml", 30, workers=codesign.Workers(1))
    assert again.values["learned_at_least"][-1] == report["tuned"]["learned"]


@pytest.mark.parametrize("session", ["paper-dc", "self-calibrating", "push-pull-dense"])
@pytest.mark.parametrize("place", [0.0, 1.0])
def test_the_corners_of_the_search_stay_within_the_limits(session, place):
    overrides = {"limits.max_voltage": "2.3456 V", "network.topology": "2x4x2"}
    plan = labctl.check(session, RELAY, overrides=overrides)
    corner = {knob.key: knob.written(place) for knob in tunable_settings(plan.session, plan.limits)}
    found = labctl.check(session, RELAY, overrides={**overrides, **corner}).session
    assert found.correction.voltage == (-4.5 if place else -0.05)


def test_ctrl_c_keeps_the_best_so_far_with_its_own_profile():
    Path("mine.toml").write_text('extends = "narrow"')
    Path("out").mkdir()
    loaded = loaded_from("push-pull", {**SHORT, "simulation.devices": "mine.toml"})
    found = codesign.tune(loaded, search_networks=2, workers=stopping_at("Searching", 5))
    assert (found.stopped_by, found.study.complete, found.study.values["trials"]) == (signal.SIGINT, False, 5)
    found.save_session("out/tuned.toml")
    assert labctl.check("out/tuned.toml").session.correction == found.loaded.session.correction


@pytest.mark.parametrize(("inputs", "outputs", "budget"), [(2, 2, 6), (3, 5, 11), (5, 3, 30), (8, 8, 96)])
def test_every_candidate_keeps_the_budget_and_joins_every_input_to_every_output(inputs, outputs, budget):
    graphs = candidates(inputs, outputs, budget, 16, seed=1).values()
    assert budget >= fewest_devices(inputs, outputs) and graphs
    for graph in graphs:
        assert len(graph.edges) <= budget
        assert all(a[0] + b[0] in ("ih", "ho") for a, b in graph.edges)
        for output in range(outputs):
            Routes(graph).check((output,) * inputs)
        assert len(set(random_patterns(graph, 1, seed=2)[0])) == min(inputs, outputs)


def test_design_writes_a_session_a_drawing_and_a_wiring_table(cli):
    size = ("--inputs", "3", "--outputs", "3", "--devices", "18", "--topologies", "3", "-n", "10")
    report = json.loads(cli("design", *size, "-o", "d", "--json", *SET_SHORT).stdout)
    assert report["eras"] > report["untrained"] and report["learned"] > report["random_places"]["learned"]
    assert report["crossbar"]["devices"] == 9 and report["crossbar"]["learned"] > 0.5
    edges = labctl.check("d/design.toml").session.network.edges
    assert pd.read_csv("d/design-wiring.csv")[["plus", "minus"]].values.tolist() == edges
    assert len(edges) == report["devices"] <= 18
    assert Path("d/design-network.png").read_bytes().startswith(b"\x89PNG")
    again = cli("design", *size, "-o", "d")
    assert again.returncode == 2 and "never overwritten" in again.stderr


def test_a_stopped_design_still_has_a_network():
    found = codesign.design(3, 3, 18, loaded_from("push-pull", SHORT), workers=stopping_at("Round 1", 4))
    assert not found.study.complete
    assert len(found.study.tables["wiring"].frame) == len(found.loaded.session.network.edges)


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (lambda: codesign.design(8, 8, 23), "devices for 8 inputs and 8 outputs must be .* from 24"),
        (lambda: codesign.design(1, 8, 99), "inputs must be"),
        (lambda: codesign.tune("push-pull", trials=3), "trials must be"),
        (lambda: codesign.tune(loaded_from("paper", {"training.rule": "none"})), "nothing to tune"),
        (lambda: codesign.Experiment.of("push-pull-4x4").train(1, patterns=[(3, 2, 1, 0)]), "none of the"),
    ],
)
def test_bad_input_is_refused(search, message):
    with pytest.raises(labctl.InputError, match=message):
        search()
