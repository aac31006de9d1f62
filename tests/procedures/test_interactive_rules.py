import shutil
from pathlib import Path

import pytest

import labctl
from labctl import Envelope, pulse
from labctl.codesign.engine.log_replay import replay_log


class Verifying(labctl.InteractiveRule):
    def preparation_envelope(self):
        return Envelope(0, 0.1, waveforms=2, longest_s=0.1)

    def prepare(self):
        reading = yield self.read(0, 0.05)
        self.report(first_a=reading.currents_a[0])
        self.choose_read(0.08, 20e-9)

    def envelope(self):
        return Envelope(-1, 0.1, waveforms=2, longest_s=1)

    def correct(self, mistake):
        yield pulse("correction", -1, 1, mistake.input, mistake.wrong)
        reading = yield self.read(mistake.input, 0.05)
        self.report(last_a=reading.currents_a[1])


def having(**methods):
    return type("Verifying", (Verifying,), methods)


def test_a_rule_is_sent_what_the_log_holds_and_its_read_judges_the_steps(short_run):
    log = short_run(rule=Verifying)
    findings = labctl.summarize(log).as_dict()["findings"]
    assert findings["first_a"] == log.table("preparation").current_0_a.item()
    assert findings["last_a"] == log.table("replies").current_1_a.iloc[-1]
    assert set(log.steps.read_v) == set(log.probes.read_v) == {0.08}
    assert (log.steps.ambiguous == ((log.steps.current_0_a - log.steps.current_1_a).abs() < 20e-9)).all()
    assert log.rows["run/extra_reads"] == 0


@pytest.mark.parametrize(
    ("last", "error", "words"),
    [
        (lambda rule: [pulse("a", -2, 1)], labctl.LimitError, "outside the envelope"),
        (lambda rule: [pulse("a", -1, 1, 7)], labctl.InputError, "no input 7"),
        (lambda rule: [pulse("a", -1, 1)] * 2, labctl.LimitError, "waveforms = 2"),
        (lambda rule: [0.3], labctl.InputError, "expected a Bias"),
        (lambda rule: 1 / 0, labctl.RuleError, "ZeroDivisionError"),
        (lambda rule: rule.choose_read(0.05, 1e-9), labctl.RuleError, "read.margin"),
        (lambda rule: rule.choose_read(0.2, 20e-9), labctl.RuleError, "read.max_voltage"),
        (lambda rule: rule.report(x=float("nan")), labctl.RuleError, "finite"),
    ],
)
def test_a_rule_that_goes_wrong_ends_the_run_with_what_it_played_in_the_log(prepared, last, error, words):
    def correct(self, mistake):
        yield pulse("first", -1, 1)
        for bias in last(self):  # noqa: UP028 (a list cannot be sent anything)
            yield bias

    run, _ = prepared(rule=having(correct=correct))
    with pytest.raises(error, match=words):
        run.execute()
    log = labctl.open_log(run.log)
    assert log.ending.outputs_off and log.biases.kind[0] == "first" and log.biases.end_v.min() == -1
    assert not log.steps.complete.iloc[-1]


def test_a_preparation_is_held_to_the_limits_before_the_run():
    rule = having(preparation_envelope=lambda self: Envelope(0, 4, waveforms=1, longest_s=1))
    with pytest.raises(labctl.LimitError, match=r"limits\.max_voltage"):
        labctl.check("paper", rule=rule)


def test_a_rule_that_gives_up_applies_no_more(short_run):
    def correct(self, mistake):
        yield pulse("last", -1, 1)
        raise labctl.GiveUp("hopeless")

    summary = labctl.summarize(log := short_run(rule=having(correct=correct)))
    assert (summary.status, summary.reason, len(log.biases)) == ("finished", "given up: hopeless", 1)
    assert summary.warnings[-1].endswith("hopeless") and not summary.resumable


def test_a_bias_that_a_kill_may_have_hidden_before_the_first_era_is_not_repeated(served):
    def prepare(self):
        yield self.read(0, 0.05)
        if not Path("killed.h5").exists():
            shutil.copy("run.h5", "killed.h5")  # as a kill during the next pulse leaves it
        yield pulse("probing", 0.1, 0.01)

    served()
    rule, short = having(prepare=prepare), {"training.steps_per_era": 1, "training.eras": ["identity"]}
    labctl.run("paper-dc", bench="bench.toml", log="run.h5", overrides=short, rule=rule)
    assert "not repeated" in labctl.resume("killed.h5", rule=rule).warnings[-1]
    assert labctl.open_log("killed.h5").table("preparation").complete.tolist() == [True, False]


SHARED = labctl.Bias("shared", -0.5, 0.01, 0, 1, "square", points=1, shares=(1, 0.25))


def test_a_kill_after_a_mistake_hides_none_of_the_waveforms_that_had_begun(served):
    def correct(self, mistake):
        yield self.read(mistake.input, 0.05)
        yield SHARED
        if not Path("killed.h5").exists():
            shutil.copy("run.h5", "killed.h5")
        yield pulse("last", -1, 0.01)

    def prepare(self):
        yield self.read(0, 0.05)

    served()
    rule = having(
        prepare=prepare, correct=correct, envelope=lambda self: Envelope(-1, 0.1, waveforms=3, longest_s=1)
    )
    short = {"training.steps_per_era": 2, "training.eras": ["identity"], "read.margin": "1 uA"}
    labctl.run("paper-dc", bench="bench.toml", log="run.h5", overrides=short, rule=rule)
    assert labctl.open_log("killed.h5").table("announced_biases").kind.tolist() == ["verify", "shared"]
    stopping = labctl.prepare_resume("killed.h5", rule=rule)
    stopping.stop()
    stopping.execute()
    warnings = labctl.resume("killed.h5", rule=rule).warnings
    assert not any("otherwise" in warning for warning in warnings)
    log = labctl.open_log("killed.h5")
    assert log.biases.kind.tolist() == ["verify", "shared", "verify", "shared", "last"]
    assert log.biases.complete.tolist() == [False, False, True, True, True]
    assert log.table("bias_shares").iloc[0].tolist() == [1, 1, 0.25]


def test_a_preparation_with_shares_is_logged_and_replayed(short_run):
    def prepare(self):
        yield labctl.Bias("shared", 0.6, 1, 0, 1, "square", points=1, shares=(0.5, 1))

    def correct(self, mistake):
        yield from ()

    log = short_run(
        rule=having(
            prepare=prepare,
            correct=correct,
            preparation_envelope=lambda _: Envelope(0, 0.6, waveforms=1, longest_s=1),
        )
    )
    assert log.table("preparation").filter(like="_share").iloc[0].tolist() == [0.5, 1]
    assert replay_log(log.path, None).x == pytest.approx(log.array("truth/era_end_state")[-1])
