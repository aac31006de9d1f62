import itertools

import numpy as np
import pytest

import labctl
from labctl import Bias
from labctl.codesign import Workers, study_trainability

LADDER = [0.05, 0.06, 0.072, 0.0864, 0.1]
CURRENTS = ["current_0_a", "current_1_a"]


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return labctl.open_log(labctl.run("paper", log=tmp_path_factory.mktemp("paper") / "paper.h5").log)


def lead(rows):
    return abs(rows.current_0_a - rows.current_1_a)


def test_steps_are_numbered_through_eras_and_epochs(log):
    steps = log.steps
    assert steps.step.tolist() == list(range(2400))
    assert (steps.era == steps.step // 800).all()
    assert (steps.epoch == steps.step // 80).all()
    assert (steps.target == (steps.input + (steps.era == 1)) % 2).all()
    assert steps.input.mean() == pytest.approx(0.5, abs=0.05)


def test_the_ladder_climbs_until_the_margin_and_no_further(log):
    reads = log.reads
    assert (reads.read_v == np.take(LADDER, reads.groupby("step").cumcount())).all()
    last = ~reads.step.duplicated(keep="last")
    assert (lead(reads[~last]) < 12e-9).all()
    assert ((lead(reads[last]) >= 12e-9) | (reads.read_v[last] == 0.1)).all()
    assert (reads[last][["read_v", *CURRENTS]].values == log.steps[["read_v", *CURRENTS]].values).all()
    assert set(log.steps.read_v) == set(LADDER)


def test_a_mistake_is_a_wrong_or_ambiguous_answer(log):
    steps = log.steps
    assert (steps.winner == steps[CURRENTS].values.argmax(axis=1)).all()
    assert (steps.ambiguous == (lead(steps) < 12e-9)).all()
    assert (steps.mistake == (steps.ambiguous | (steps.winner != steps.target))).all()
    assert (steps.corrected_output[~steps.mistake] == -1).all()
    wrong = steps[steps.mistake & ~steps.ambiguous]
    assert len(wrong) > 0
    assert (wrong.corrected_output == wrong.winner).all()


def test_an_ambiguous_read_corrects_a_random_output(short_run):
    overrides = {"read.margin": "1 uA", "network.topology": "3x3x3", "training.steps_per_era": 100}
    steps = short_run(overrides).steps
    assert steps.ambiguous.all()
    assert steps.corrected_output.value_counts(normalize=True).tolist() == pytest.approx(
        [1 / 3] * 3, abs=0.09
    )
    assert (steps.corrected_output == steps.winner).mean() == pytest.approx(1 / 3, abs=0.09)


def test_a_tie_is_ambiguous_even_with_no_margin(short_run, tmp_path):
    (tmp_path / "dead.toml").write_text('extends = "paper-bench"\n[faults]\nopen = 1')
    log = short_run({"simulation.devices": "dead.toml", "simulation.noise": "0 A", "read.margin": "0 A"})
    assert log.steps.ambiguous.all()


def test_each_mistake_gets_the_correction_and_then_the_normalization(log):
    columns = ["step", "kind", "input", "output", "end_v", "duration_s"]
    expected = []
    for step in log.steps[log.steps.mistake].itertuples():
        expected.append([step.step, "correction", step.input, step.corrected_output, -4, 3])
        expected.append([step.step, "normalization", -1, -1, 0.2, 1])
    assert log.biases[columns].values.tolist() == expected


def test_devices_change_only_after_a_mistake(log):
    changed = np.diff(log.array("truth/conductance_s"), axis=0).any(axis=1)
    mistake = log.steps.mistake.values[:-1]
    assert not changed[~mistake].any()
    assert changed[mistake].mean() > 0.5  # Not all: devices that are fully off cannot go further.


def test_time_and_energy_add_up(log):
    assert log.ending.time_s == pytest.approx(log.biases.duration_s.sum(), abs=0.3)
    assert (np.diff(log.steps.time_s) > 0).all()
    parts = (
        log.reads.groupby("step").energy_j.sum().add(log.biases.groupby("step").energy_j.sum(), fill_value=0)
    )
    assert log.steps.energy_j.values == pytest.approx(parts.values, rel=1e-9, abs=0)
    wave = log.waveform(0)
    assert log.biases.energy_j[0] == pytest.approx(
        np.trapezoid(wave.input_0_v * wave.input_0_a + wave.input_1_v * wave.input_1_a, wave.time_s), rel=0.03
    )


def test_an_era_is_learned_when_every_closing_probe_is_right(log):
    probes = log.probes
    assert probes[["era", "phase", "input"]].values.tolist() == [
        list(row) for row in itertools.product(range(3), ["start", "end"], range(2))
    ]
    right = (probes.winner == probes.target) & (lead(probes) >= 12e-9)
    assert log.eras.learned.tolist() == right[probes.phase == "end"].groupby(probes.era).all().tolist()


def test_all_correct_ends_an_era_once_every_mapping_was_last_read_correctly(short_run):
    ended_early = 0
    for seed in range(5):
        steps = short_run({"training.stop": "all-correct", "training.steps_per_era": 200}, seed=seed).steps
        for _, era in steps.groupby("era"):
            correct, done = {}, []
            for step in era.itertuples():
                correct[step.input] = not step.mistake
                done.append(sum(correct.values()) == 2)
            assert not any(done[:-1])
            assert done[-1] or len(era) == 200
            ended_early += done[-1]
        assert (steps.groupby("epoch").era.nunique() == 1).all()
    assert ended_early


def test_the_same_seed_gives_the_same_tables(short_run):
    first, again, other = short_run(seed=3), short_run(seed=3, speed=1e5), short_run(seed=4)
    for table in first.rows:
        if not table.startswith("run/"):
            assert first.array(table).tobytes() == again.array(table).tobytes(), table
    assert not first.steps.input.equals(other.steps.input)
    assert (first.array("truth/state")[0] != other.array("truth/state")[0]).all()


def test_training_beats_the_untrained_control():
    """A coarse guard. benchmarks/learning.py measures the rates on enough networks to quote."""
    table = study_trainability("paper", 16, seed=0, workers=Workers(1)).table
    assert table.control[0] <= 0.25
    assert table.learned[0] >= 0.5


def test_a_rule_of_ones_own_is_what_gets_applied(short_run):
    def nudge(input, wrong, target):
        return [Bias("nudge", 0.3, 0.5, input, target, shape="square", points=4)]

    log = short_run(rule=nudge)
    mistakes = log.steps[log.steps.mistake]
    assert log.about["rule"] == "nudge"
    assert (
        log.biases[["step", "input", "output"]].values.tolist()
        == mistakes[["step", "input", "target"]].values.tolist()
    )
    assert log.waveform(0)[f"input_{mistakes.input.iloc[0]}_v"].tolist() == pytest.approx([0.3] * 4)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (
            lambda i, w, t: [Bias("x", -9 if (i, w, t) == (1, 1, 0) else -1, 1)],
            r"rule\(1, 1, 0\).*-9 V is beyond",
        ),
        (lambda i, w, t: [Bias("x", -1, 1, input=i + 1)], "no input 2"),
        (lambda i, w, t: 1 / 0, "ZeroDivisionError"),
        (lambda i, w, t: None, "must return a list"),
        (lambda i, w, t: itertools.repeat(Bias("x", -1, 1)), "must return a list"),
        (lambda i, w, t, calls=itertools.count(1): [Bias("x", -1, next(calls))], "pure function"),  # noqa: B008
    ],
)
def test_a_bad_rule_is_refused_before_the_run(rule, cause, tmp_path):
    with pytest.raises(labctl.InputError, match=cause):
        labctl.run("demo", rule=rule)
    assert not list(tmp_path.iterdir())
