"""The compiled loop beside the orchestrator on the bench `sim`."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl import Bias
from labctl.codesign import Experiment

SHORT = {"training.steps_per_era": 40, "training.steps_per_epoch": 10}
RESTLESS = """
extends = "datasheet"
cycle_noise = 0.3
[parameters]
volatility = "1e-3 /s"
[faults]
stuck = 0.1
"""
CASES = {
    "paper-sim": ("paper-sim", {}),
    "pruned": ("paper-sim", {"network.topology": "P4x4x4", "training.steps_per_era": 150}),
    "deep": ("paper-sim", {"network.topology": "2x3x3x3", "correction.idle_inputs": "float"}),
    "yakopcic": ("paper-sim-yakopcic", {}),
    "ladder, noise and ramps": ("paper", {"simulation.noise": "5 nA", "training.steps_per_era": 60}),
    "compliance": ("paper", {"limits.current": "5 uA", "correction.idle_inputs": "ground"}),
    "averaged integration": ("paper-dc", {"read.averages": 3, "simulation.noise": "10 nA"}),
    "early stop": ("paper-sim", {"training.stop": "all-correct", "training.steps_per_era": 300}),
    "untrained": ("paper", {"training.rule": "none"}),
    "push-pull": ("push-pull-dense", {}),
    "shares and contrast": ("any-pattern-dense", {"training.steps_per_era": 10}),
    "training margin": ("any-pattern-4x4", {"training.lead": "60 nA"}),
    "self-calibrating": ("self-calibrating", {"simulation.devices": "restless.toml", "read.averages": 2}),
    "trains in compliance": ("self-calibrating", {"simulation.devices": "knowm-w"}),
    "trains of ramps": (
        "self-calibrating",
        {
            "network.topology": "P4x4x4",
            "calibration.pulses": 5,
            "reinforcement.points": 4,
            "reinforcement.shape": "ramp",
        },
    ),
    "cycle noise and faults": (
        "paper",
        {
            "simulation.devices": "restless.toml",
            "simulation.faults": [{"device": ["in0", "h0_1"], "fault": "open"}],
            "correction.voltage": "-1.2 V",
            "correction.points": 10,
            "training.steps_per_era": 80,
        },
    ),
}


def assert_same(session, overrides, seed, rule=None):
    overrides = {**SHORT, **overrides}
    history = Experiment.of(session, overrides, rule=rule).train(seed, keep_states=True)
    summary = labctl.run(session, log="run.h5", overrides=overrides, seed=seed, rule=rule)
    log = labctl.open_log("run.h5")
    for field in ("input", "target", "winner", "ambiguous", "mistake", "corrected_output"):
        assert history.steps[field].tolist() == log.steps[field].tolist(), field
    assert history.steps["rungs"].tolist() == log.reads.groupby("step").size().tolist()
    assert history.learned.tolist() == [era.learned for era in summary.eras]
    assert history.known_at_start.tolist() == [era.known_at_start for era in summary.eras]
    np.testing.assert_allclose(history.steps["energy_j"], log.steps.energy_j, rtol=1e-9)
    np.testing.assert_array_equal(history.era_states[1:], log.array("truth/era_end_state"))
    return history, log


@pytest.mark.parametrize("case", CASES)
def test_the_loop_decides_as_the_orchestrator_does(case):
    Path("restless.toml").write_text(RESTLESS)
    history, log = assert_same(*CASES[case], seed=3)
    assert (history.corrections > 0) == (case != "untrained")
    if case == "compliance":
        assert log.steps.compliance.any()
    if case == "ladder, noise and ramps":
        assert len(set(history.steps["rungs"])) > 2
    if case == "early stop":
        assert len(history.steps) < 900


def test_the_loop_runs_a_users_rule():
    def push_pull(input, wrong, target):
        push = Bias("push", 0.7, 1.0, input, target, points=7)
        return [push] if wrong == target else [Bias("pull", -1.4, 3.0, input, wrong, points=20), push]

    history, _ = assert_same("paper", {"simulation.devices": "datasheet"}, seed=1, rule=push_pull)
    assert history.corrections


def test_an_era_may_be_longer_than_a_block_of_choices():
    overrides = {"training.steps_per_era": 4200, "training.eras": ["rotation"], "log.waveforms": False}
    assert len(assert_same("paper-sim", overrides, seed=2)[0].steps) == 4200


def test_a_large_network_is_trained_in_batches():
    overrides = {"network.topology": "2x300x2", "training.eras": ["rotation"]}
    assert len(assert_same("paper-sim", {**overrides, "training.steps_per_era": 25}, seed=2)[0].steps) == 25


def test_the_control_is_the_rule_none():
    control = Experiment.of("paper", SHORT).control.train(5)
    untrained = Experiment.of("paper", {**SHORT, "training.rule": "none"}).train(5)
    assert control.steps.tolist() == untrained.steps.tolist()


def test_an_experiment_survives_pickling():
    experiment = Experiment.of("paper-sim", SHORT)
    assert (
        pickle.loads(pickle.dumps(experiment)).train(4).steps.tolist() == experiment.train(4).steps.tolist()
    )


def test_an_overflowing_meter_ends_both():
    overrides = {"read.range": "10 uA", "read.voltage": "15 V", "read.max_voltage": "15 V"}
    with pytest.raises(labctl.InstrumentError, match="overflowed"):
        labctl.run("paper-sim", log="run.h5", overrides=overrides)
    with pytest.raises(labctl.InputError, match="overflowed"):
        Experiment.of("paper-sim", overrides).train(1)


@pytest.mark.parametrize(
    ("topology", "correction_v", "normalization_v"),
    [("2x4x2", -0.25, 0.125), ("3x3x3", -0.375, 0.1875), ("4x6x4", -0.5, 0.25), ("P4x4x4", -0.5, 0.125)],
)
def test_paper_sim_scales_its_biases(topology, correction_v, normalization_v):
    plan = labctl.check("paper-sim", overrides={"network.topology": topology})
    assert [(b.end_v, b.shape) for b in plan.rule[0, 1, 0]] == [
        (correction_v, "square"),
        (normalization_v, "square"),
    ]
