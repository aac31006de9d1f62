"""Inputs at a share of a bias, contrast pulses, the training margin, and the sessions that use them."""

import json
from importlib import resources

import numpy as np
import pytest

import labctl
from labctl import Bias, codesign
from labctl.bench.bias import Staircase
from labctl.codesign.engine.log_replay import replay_log
from labctl.codesign.search.tuning_space import tunable_settings

SHORT = {"training.eras": ["random"], "training.steps_per_era": 4, "training.steps_per_epoch": 2}
BENCHES = resources.files("labctl_sessions") / "benches"


def run(session, overrides=None, log="run.h5", **options):
    labctl.run(session, log=log, overrides={**SHORT, **(overrides or {})}, **options)
    return labctl.open_log(log)


def assert_the_inputs_played_their_shares(log, tolerance_v):
    shares = log.table("bias_shares").set_index("bias")
    assert shares.index.tolist() == log.biases.index[log.biases.idle_inputs == "share"].tolist() != []
    for bias, row in shares.iterrows():
        volts = log.waveform(bias).filter(regex=r"input_\d_v").iloc[-1].tolist()
        assert volts == pytest.approx((row * log.biases.end_v[bias]).tolist(), abs=tolerance_v)


@pytest.mark.parametrize(
    ("session", "networks", "least"), [("any-pattern-4x4", 40, 36), ("any-pattern-dense", 20, 13)]
)
def test_the_sessions_learn_random_patterns_that_untrained_networks_do_not_know(session, networks, least):
    experiment, seeds = codesign.Experiment.of(session), codesign.network_seeds(11, networks)
    assert len(experiment.graph.edges) <= 32
    assert sum(experiment.train(seed).learned.all() for seed in seeds) >= least
    assert np.mean([experiment.control.train(seed).learned for seed in seeds]) < 0.1
    assert not labctl.check(session, str(BENCHES / "bench-4x4.toml")).warnings


def test_the_log_says_what_each_input_played():
    log = run("any-pattern-dense")
    assert set(log.biases.kind) == {"correction", "reinforcement", "verify", "contrast"}
    assert_the_inputs_played_their_shares(log, 1e-6)
    last = log.biases.iloc[-1]
    assert log.table("bias_shares").iloc[-1, 1:].tolist() == [float(n != last.input) for n in range(4)]


@pytest.mark.parametrize("trigger_line", [True, False])
def test_emulated_instruments_play_the_shares(trigger_line):
    overrides = {"training.steps_per_era": 2, "read.margin": "1 uA", "emulator.trigger_line": trigger_line}
    overrides |= {
        "reinforcement.idle_inputs": "share",
        "correction.idle_inputs": "share",
        "correction.idle_share": -0.2,
        "read.width": "1 s",  # Without the line, a busy host must still start four meters within a read.
    }
    log = run("any-pattern-4x4", overrides, bench="emulated")
    assert_the_inputs_played_their_shares(log, 2e-3)
    assert any("in place of their share" in warning for warning in log.about["warnings"]) != trigger_line


class Stairs(labctl.AdaptiveRule):
    def envelope(self):
        return labctl.Envelope(-1, 1, waveforms=1, longest_s=3)

    def correct(self, mistake):
        return _stairs(mistake.input, mistake.wrong, mistake.target)


def _stairs(input, wrong, target):
    levels = (0.4, -0.3, 0.9)
    return [
        Staircase("stairs", 0.9, 3, 0, target, "square", points=3, levels=levels, shares=(0, -0.8, None, 0.5))
    ]


@pytest.mark.parametrize(
    ("rule", "waveforms"),
    [(None, False), (_stairs, False), (Stairs, True)],
    ids=["built in", "pure", "adaptive"],
)
def test_a_log_plays_again_to_the_same_states(rule, waveforms):
    log = run("any-pattern-dense", {"log.waveforms": waveforms}, rule=rule)
    end = log.array("truth/era_end_state")[-1]
    assert abs(end - log.array("truth/state")[0]).max() > 0.05
    np.testing.assert_allclose(replay_log(log.path, None).x, end, atol=1e-4)


def test_a_log_without_shares_holds_nothing_of_them():
    log = run("push-pull", rule=lambda input, wrong, target: [Bias("push", 0.5, 1, input, target)])
    assert "bias_shares" not in log.tables
    assert "shares" not in json.dumps(log.own_rule)


def test_a_resumed_run_has_the_shares_of_a_whole_one(stop_at):
    whole = run("any-pattern-dense", log="whole.h5")
    cut = labctl.prepare(labctl.check("any-pattern-dense", overrides=SHORT), "cut.h5")
    assert stop_at(cut, 1).status == "stopped"
    labctl.resume("cut.h5")
    assert labctl.open_log("cut.h5").table("bias_shares").equals(whole.table("bias_shares"))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"limits.min_voltage": "-0.5 V", "reinforcement.idle_share": -0.9}, "idle_share: .*min_voltage"),
        ({"contrast.positive_voltage": "4 V"}, "contrast.positive_voltage: .*max_voltage"),
        ({"correction.idle_share": 1.5}, "correction.idle_share"),
        ({"training.rule": "learn-from-mistakes", "calibration.enabled": False}, "contrast pulses"),
    ],
)
def test_check_names_the_setting_at_fault(overrides, message):
    with pytest.raises(labctl.InputError, match=message):
        labctl.check("any-pattern-dense", overrides=overrides)


@pytest.mark.parametrize(("key", "value"), [("correction.idle_share", 0.3), ("training.lead", "5 nA")])
def test_a_setting_that_is_not_used_gets_a_warning(key, value):
    warnings = labctl.check("push-pull", overrides={key: value}).warnings
    assert any(f"{key} is not used" in warning for warning in warnings)


def test_steps_need_the_training_margin_and_probes_do_not():
    log = run("any-pattern-4x4", {"training.lead": "5 uA", "training.steps_per_era": 20})
    assert (log.steps.ambiguous.all(), log.probes.ambiguous.tail(4).any()) == (True, False)


def test_tuning_searches_the_shares_and_the_contrast_within_the_limits():
    limits = {"limits.max_voltage": "1 V", "limits.min_voltage": "-2 V"}
    plan = labctl.check("any-pattern-dense", overrides=limits)
    settings = list(tunable_settings(plan.session, plan.limits))
    assert {"correction.idle_share", "contrast.positive_duration"} <= {one.key for one in settings}
    for share, other in ((0.0, 1.0), (1.0, 0.0)):  # The strongest pulses, at the most negative shares.
        corner = {one.key: one.written(share if "share" in one.key else other) for one in settings}
        labctl.check("any-pattern-dense", overrides={**limits, **corner})
    starts = {one.key: one.written(one.start_place) for one in settings}
    assert labctl.load_session("any-pattern-dense", overrides={**limits, **starts}) == plan.session
