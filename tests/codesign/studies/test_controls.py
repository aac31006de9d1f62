"""The controls must be able to succeed, and the figures must not rest on an accident of numbering."""

from collections import Counter

import numpy as np
import pytest

import labctl
from labctl import Envelope, codesign, pulse
from labctl.bench.bias import Bias
from labctl.codesign.circuit.permutations import one_device_per_mapping
from labctl.codesign.engine.random_places import RandomPlaces, for_every_target, moved
from labctl.codesign.search.candidates import topology
from labctl.procedures.training.rules.base import Mistake
from labctl_sim.topology import Topology

SHORT = {"training.steps_per_era": 40, "training.steps_per_epoch": 10}
ONE = codesign.Workers(1)


def push_pull(input, wrong, target):
    return [pulse("pull", -0.5, 3.48, input, wrong)] * (wrong != target) + [
        pulse("push", 0.556, 0.96, input, target)
    ]


class Adaptive(labctl.AdaptiveRule):
    def envelope(self):
        return Envelope(-0.5, 0.556, waveforms=2, longest_s=3.48)

    def correct(self, mistake):
        return push_pull(mistake.input, mistake.wrong, mistake.target)


@pytest.mark.parametrize("rule", [None, push_pull, lambda session: push_pull, Adaptive])
def test_random_places_pass_some_eras_and_the_rule_passes_more(rule):
    found = codesign.study_trainability("push-pull", 12, overrides=SHORT, rule=rule, workers=ONE).as_dict()
    trained, shuffled, untrained = (
        sum(found[f"{arm}_by_era"]) for arm in ("learned", "random_places", "control")
    )
    assert trained > 1.5 * shuffled and shuffled > untrained
    assert found["control_can_pass"] == [True, True, False]
    assert found["tables"]["success"][2]["untrained"] is None
    assert found["profile"] == "datasheet"


@pytest.mark.parametrize("count", [0, 3])
def test_the_slow_control_runs_on_the_first_networks_only(count):
    whole, capped = (
        codesign.study_trainability("push-pull", 6, overrides=SHORT, workers=ONE, random_places=n).as_dict()
        for n in (6, count)
    )
    passed = [[row["random_places_eras_learned"] for row in s["tables"]["networks"]] for s in (whole, capped)]
    assert passed[1] == passed[0][:count] + [None] * (6 - count)
    assert capped["random_places_networks"] == count and capped["learned_by_era"] == whole["learned_by_era"]
    wanted = np.mean(np.array(passed[0][:count]) >= 1) if count else None
    assert capped["random_places_at_least"][0] == wanted


def test_corrections_are_counted_among_the_networks_that_learn():
    study = codesign.study_trainability("paper-sim", 30, workers=ONE)
    networks = study.tables["networks"].frame
    assert study.values["control_by_era"].max() > 0 == study.values["control_at_least"][-1]
    learners = networks[networks.eras_learned == 3].corrections
    assert study.values["learners"] == len(learners) > 0
    assert (
        study.values["learners_median_corrections"] == learners.median() < study.values["median_corrections"]
    )
    none = codesign.study_trainability("paper-sim", 2, overrides={"training.rule": "none"}, workers=ONE)
    assert none.as_dict()["learners_median_corrections"] is None


@pytest.mark.parametrize("session", ["push-pull-4x4", "push-pull-dense"])
def test_the_pulses_for_other_targets_are_those_that_the_rule_would_give(session):
    narrow = codesign.Experiment.of(session, {"calibration.pulses": 2})
    every = {"calibration.pulses": 2, "training.eras": [[n] * 4 for n in range(4)]}
    made, wanted = for_every_target(narrow.table, narrow.graph), codesign.Experiment.of(session, every).table
    assert len(narrow.table) < len(made)
    assert {k: Counter(v) for k, v in made.items()} == {k: Counter(v) for k, v in wanted.items()}


def test_an_adaptive_rules_pulses_reach_every_place_unchanged():
    rule = RandomPlaces(Topology.named("3x3"), 1).around(lambda mistake: push_pull(0, 1, 2))
    answers = [rule(Mistake(0, 0, 0, 1, 2, (), 0.1, False)) for _ in range(200)]
    assert len({(pull.input, pull.output, push.output) for pull, push in answers}) == 3 * 3 * 2
    assert {(pull.end_v, push.end_v, pull.input - push.input) for pull, push in answers} == {(-0.5, 0.556, 0)}
    assert moved(Bias("b", 1, 1, 0, shares=(1, 0.5, None)), [1, 2, 0], [0]).shares == (None, 1, 0.5)


def test_at_random_places_the_reads_and_the_pulses_lengths_stay_the_same():
    experiment = codesign.Experiment.of("paper-sim", SHORT)
    trained, shuffled = experiment.train(1).steps, experiment.random_places.train(1).steps
    assert trained["input"].tolist() == shuffled["input"].tolist()
    assert set(trained["duration_s"].round(9)) == set(shuffled["duration_s"].round(9))
    assert not np.array_equal(trained["energy_j"], shuffled["energy_j"])


@pytest.mark.parametrize(
    ("name", "carried"),
    [("P4x4x4", "8 of 24"), ("4x4x4", "24 of 24"), ("4x1x4", "0 of 24"), ("3x2", "6 of 6 sampled")],
)
def test_permutations_that_a_wiring_can_carry(name, carried):
    assert str(codesign.carried_permutations(Topology.named(name))) == carried


def test_a_crossbar_in_disguise_is_recognised():
    assert one_device_per_mapping(topology([([0, 1], [0]), ([0, 1], [1])]))
    assert not one_device_per_mapping(Topology.named("P4x4x4"))


@pytest.mark.parametrize("rule", [None, push_pull])
def test_renumbering_takes_away_a_pruned_networks_luck(rule):
    settings = {**SHORT, "training.steps_per_era": 100}
    study = codesign.study_numbering(
        "push-pull", 24, topologies=["P3x3x3"], overrides=settings, rule=rule, workers=ONE
    )
    each = study.tables["numberings"].frame.set_index("numbering").untrained
    assert len(each) == 6 and each["1 2 0"] > 0 == each["0 2 1"]
    assert study.values["untrained"] < each["1 2 0"] and study.values["learned"] > study.values["untrained"]
    assert study.figure().axes
