"""A lab's own rule in the studies and searches."""

import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import labctl
from labctl import Envelope, Staircase, codesign, pulse
from labctl.cli.app import app
from labctl.codesign import Experiment, Workers
from labctl.codesign.engine.experiment import loaded_from
from labctl.registry import RULES

SHORT = {"training.steps_per_era": 12, "training.steps_per_epoch": 6}
BUDGET = {"trials": 30, "search_networks": 1, "networks": 3, "workers": Workers(1)}


class Tiring(labctl.AdaptiveRule):
    """It has state, sees the currents, draws random numbers, and takes two settings."""

    calls = 0

    def envelope(self):
        pull = self.session.correction
        return Envelope(pull.voltage, 1, waveforms=2, longest_s=max(pull.duration, 1), current_a=20e-6)

    def correct(self, mistake):
        self.calls += 1
        pull, random = self.session.correction, np.random.default_rng([self.session.seed, self.calls])
        yield pulse("pull", pull.voltage, pull.duration / self.calls, mistake.input, mistake.wrong)
        if mistake.currents_a[mistake.target] < mistake.currents_a[mistake.wrong]:
            yield pulse("push", 0.7, random.uniform(0.5, 1), mistake.input, mistake.target)


class Stairs(labctl.AdaptiveRule):
    def envelope(self):
        return Envelope(-1, 0, waveforms=1, longest_s=1)

    def correct(self, mistake):
        return stairs(mistake.input, mistake.wrong, mistake.target)


def stairs(input, wrong, target):
    return [Staircase.of("stairs", [-0.125, -0.25, 0], 1e-3, input, wrong)]


def seeded(session):
    return lambda i, wrong, target: [pulse("pull", -1 - session.seed / 10, 1, i, wrong)]


def short(session, **settings):
    return loaded_from(session, {**SHORT, **settings})


@pytest.fixture
def tiring():
    labctl.register_rule("tiring", Tiring())
    yield "tiring"
    RULES.unregister("tiring")


@pytest.mark.parametrize("rule", [Tiring, Tiring(), lambda session: Tiring, "tiring", seeded])
def test_each_network_is_trained_as_a_run_trains_it(rule, tiring):
    overrides = {**SHORT, "simulation.noise": "5 nA"}
    experiment = Experiment.of("push-pull", overrides, rule=rule)
    experiment.train(2)
    history = experiment.train(3, keep_states=True)
    summary = labctl.run("push-pull", overrides=overrides, seed=3, rule=rule)
    log = labctl.open_log(summary.log)
    for field in ("input", "target", "winner", "ambiguous", "mistake", "corrected_output"):
        assert history.steps[field].tolist() == log.steps[field].tolist(), field
    np.testing.assert_array_equal(history.era_states[1:], log.array("truth/era_end_state"))
    np.testing.assert_array_equal(history.states[1:12], log.array("truth/state")[1:12])
    assert history.corrections and not experiment.control.train(3).corrections


def test_the_twins_give_the_whole_history_of_the_compiled_loop():
    overrides = {**SHORT, "read.averages": 2, "training.stop": "all-correct"}
    a, b = (
        Experiment.of("paper-sim", overrides, rule=rule)
        .with_ranges({"x0": (0.2, 0.3)})
        .train(1, True, [(1, 0)])
        for rule in (Stairs, stairs)
    )
    for field in a.steps.dtype.names:
        np.testing.assert_allclose(a.steps[field], b.steps[field], rtol=1e-9)
    for field in ("first_steps", "known_at_start", "learned", "era_states", "states"):
        np.testing.assert_array_equal(getattr(a, field), getattr(b, field))


def test_state_that_networks_would_share_is_refused():
    heard = []
    shared = type(
        "Shared", (Stairs,), {"correct": lambda _, m: heard.append(m) or stairs(0, 0, 0)[len(heard) > 3 :]}
    )
    with pytest.raises(labctl.RuleError, match="keep its state on self"):
        Experiment.of("paper-sim", SHORT, rule=shared).train(1)


@pytest.mark.parametrize("name", ["trainability", "variation", "forgetting", "controllability"])
def test_a_study_uses_the_rule_and_names_it(name):
    asked = set()
    spy = type("Spy", (Stairs,), {"correct": lambda self, m: asked.add(self.session.seed) or []})
    study = getattr(codesign, f"study_{name}")(short("paper-sim"), 2, rule=spy, workers=Workers(1))
    assert asked == set(codesign.network_seeds(1, 2))
    assert "Spy" in study.title and set(study.table.rule) == {"Spy"}


@pytest.mark.parametrize(
    ("rule", "changed"), [(Tiring, {"correction"}), (stairs, set()), (None, {"both pulses", "reinforcement"})]
)
def test_sensitivity_varies_only_what_the_rule_takes(rule, changed):
    study = codesign.study_sensitivity(short("push-pull"), 1, rule=rule, workers=Workers(1))
    assert set(study.table.changed) == {"margin", *changed}
    assert len(study.figure().axes) == len(changed) + 1


def test_tuning_searches_what_the_rule_takes_and_its_file_names_the_rule(tiring):
    """In workers, whose registries lack the name."""
    session = short("push-pull", **{"training.eras": ["rotation"]})
    found = codesign.tune(session, rule=tiring, **{**BUDGET, "workers": Workers(2)})
    assert set(found.study.values["settings"]) == {"correction.voltage", "correction.duration"}
    found.save_session("t.toml")
    again = codesign.study_trainability("t.toml", 3, workers=Workers(1)).values
    assert (found.rule, again["rule"]) == (None, tiring)
    assert again["median_corrections"] == found.study.values["tuned"]["median_corrections"]


@pytest.mark.parametrize("rule", [stairs, Stairs])
def test_tuning_scales_a_rule_that_ignores_the_session(rule):
    found = codesign.tune(short("paper-sim", **{"training.eras": ["rotation"]}), rule=rule, **BUDGET)
    volts, length = found.study.values["settings"].values()
    found.save_session("t.toml")
    assert (volts, length) != (1, 1) and "scaled_rule(" in Path("t.toml").read_text()
    log = labctl.open_log(labctl.run("t.toml", rule=found.rule).log)
    assert log.biases[["end_v", "duration_s"]].iloc[0].tolist() == pytest.approx([-volts / 4, 3e-3 * length])


def test_design_tells_the_rule_each_networks_patterns():
    told = []
    spy = type("Spy", (Stairs,), {"correct": lambda s, m: told.append((s.session.patterns[m.era], m)) or []})
    found = codesign.design(
        2, 2, 8, short("paper-sim"), topologies=2, networks=2, rule=spy, workers=Workers(1)
    )
    assert told and all(pattern[m.input] == m.target and len(set(pattern)) == 2 for pattern, m in told)
    assert found.rule is spy and "give it too" in found.study.notes[-1]


@pytest.mark.parametrize("rule", [stairs, Stairs])
def test_a_log_is_played_again_with_its_staircases_or_trained_with_another_rule(rule):
    log = labctl.open_log(labctl.run("paper-sim", overrides=SHORT, rule=rule).log)
    for export in (codesign.export_spice(log.path), codesign.export_spice("paper-sim", SHORT, rule=rule)):
        np.testing.assert_allclose(export.states[-1], log.array("truth/era_end_state")[-1], rtol=1e-9)
    assert len(codesign.export_spice(log.path, rule="none").states) == len(log.steps) + len(log.probes)


@pytest.mark.skipif(os.name == "nt", reason="there os.kill kills, and Ctrl-C wakes no waiting thread")
def test_ctrl_c_stops_a_rule_that_hangs():
    def hang(self, mistake):
        threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
        threading.Event().wait(60)

    with pytest.raises(codesign.Stopped):
        codesign.study_trainability(rule=type("Hung", (Stairs,), {"correct": hang}), workers=Workers(1))


def test_a_rule_that_raises_gives_one_line(tiring, monkeypatch):
    monkeypatch.setattr(Tiring, "correct", lambda self, mistake: 1 / 0)
    result = CliRunner().invoke(app, ["tune", "push-pull", "--set", "training.rule=tiring", "-o", "t.toml"])
    assert result.exit_code == 2 and "Traceback" not in result.stderr
    assert "the rule tiring" in result.stderr and "ZeroDivisionError" in result.stderr


def test_a_rule_that_cannot_be_sent_to_workers_is_refused():
    lock = threading.Lock()
    rule = type("Locked", (Stairs,), {"correct": lambda self, mistake: [] * lock.locked()})
    with pytest.raises(labctl.InputError, match="cannot be sent to other processes"):
        codesign.study_trainability(short("paper-sim"), 2, rule=rule, workers=Workers(2))
