"""The pattern "random": each seed draws its own, and every part of labctl agrees on them."""

from collections import Counter
from itertools import pairwise

import pytest

import labctl
from labctl import codesign
from labctl.procedures.training.patterns import Routes, resolve_eras
from labctl_sim.topology import Topology

ERAS = {"training.eras": ["random"] * 3, "training.steps_per_era": 8, "training.steps_per_epoch": 4}
RANDOM = {**ERAS, "network.topology": "3x3x3"}


def test_every_other_permutation_is_as_likely_to_follow():
    graph = Topology.named("3x3x3")
    drawn = Counter(resolve_eras(["identity", "random"], graph, seed)[1] for seed in range(1000))
    assert {tuple(sorted(pattern)) for pattern in drawn} == {(0, 1, 2)}
    assert (len(drawn), (0, 1, 2) in drawn) == (5, False)
    assert min(drawn.values()) > 150


@pytest.mark.parametrize(
    ("topology", "uses"), [("2x2", [1, 1]), ("1x2", [1]), ("2x5", [1, 1]), ("5x2", [2, 3])]
)
def test_outputs_are_shared_evenly_and_no_era_repeats_the_last(topology, uses):
    patterns = resolve_eras(["random"] * 30, Topology.named(topology), 3)
    assert all(sorted(Counter(pattern).values()) == uses for pattern in patterns)
    assert all(old != new for old, new in pairwise(patterns))


def _to_the_drawn_targets(session):
    targets = {mapping for pattern in session.patterns for mapping in enumerate(pattern)}
    return lambda i, wrong, target: [labctl.pulse("push", 0.6, 1, i, target)] * ((i, target) in targets)


@pytest.mark.parametrize("rule", [None, _to_the_drawn_targets])
def test_a_study_a_check_and_a_log_have_the_patterns_of_each_seed(rule):
    experiment, seen = codesign.Experiment.of("push-pull", RANDOM, rule=rule), set()
    for seed in (1, 2, 3):
        labctl.run("push-pull", log=f"{seed}.h5", overrides=RANDOM, seed=seed, rule=rule)
        log, history = labctl.open_log(f"{seed}.h5"), experiment.train(seed)
        seen.add(patterns := tuple(map(tuple, log.patterns)))
        assert patterns == experiment.patterns(seed)
        assert patterns == labctl.check("push-pull", overrides=RANDOM, seed=seed).session.patterns
        for column in ("target", "winner", "corrected_output"):
            assert history.steps[column].tolist() == log.steps[column].tolist()
        assert log.session["training"]["eras"] == ["random"] * 3
    assert len(seen) == 3


def test_a_resumed_run_keeps_its_patterns(stop_at):
    labctl.run("push-pull", log="whole.h5", overrides=RANDOM, seed=5)
    run = labctl.prepare(labctl.check("push-pull", overrides=RANDOM, seed=5), "cut.h5")
    stop_at(run, 10)
    assert labctl.open_log("cut.h5").resumable
    labctl.resume("cut.h5")
    whole, cut = labctl.open_log("whole.h5"), labctl.open_log("cut.h5")
    assert (cut.patterns, cut.steps.target.tolist()) == (whole.patterns, whole.steps.target.tolist())


def test_a_pattern_that_the_wiring_cannot_carry_stops_a_run_and_fails_in_a_study():
    experiment = codesign.Experiment.of("push-pull-4x4", {**ERAS, "training.steps_per_era": 80})
    routes, outcomes = Routes(experiment.graph), Counter()
    for seed in range(12):
        carried = list(map(routes.carries, experiment.patterns(seed)))
        outcomes.update(zip(carried, experiment.train(seed).learned.tolist(), strict=True))
        if not all(carried):
            with pytest.raises(labctl.InputError, match=f"cannot carry .* which seed {seed} draws"):
                labctl.check("push-pull-4x4", overrides=ERAS, seed=seed)
    assert outcomes[False, False] > outcomes[True, True] > outcomes[False, True] == 0


def test_forgetting_needs_a_change_of_pattern_for_every_seed():
    assert len(codesign.study_forgetting(labctl.load_session("push-pull", overrides=RANDOM), 2).table)
    unsure = labctl.load_session("push-pull", overrides={"training.eras": ["random", "identity"]})
    with pytest.raises(labctl.InputError, match="whatever the seed"):
        codesign.study_forgetting(unsure, 2)
