from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import labctl
from labctl import codesign
from labctl.bench.bench import Bench
from labctl.codesign.engine.log_replay import replay_log

SHORT = {"training.steps_per_era": 48}


def devices(vp=0.4, vn=0.3, ap=100, an=100, volatility=0, g_on=10):
    values = {"vp": f"{vp} V", "vn": f"{vn} V", "ap": f"{ap} /s", "an": f"{an} /s", "g_on": f"{g_on} uS"}
    lines = "\n".join(f'{name} = {{ value = "{value}", spread = 0.2 }}' for name, value in values.items())
    Path("devices.toml").write_text(
        f'extends = "paper-bench"\ncycle_noise = 0.3\n[parameters]\n{lines}\nvolatility = "{volatility} /s"'
    )
    return {**SHORT, "simulation.devices": "devices.toml"}


def run(overrides, log="run.h5", **options):
    return labctl.run("any-device", log=log, overrides=overrides, **options)


@pytest.mark.parametrize(
    ("vp", "vn", "ap", "an"), [(0.1, 0.1, 3000, 3), (1.2, 0.3, 3, 3000), (0.3, 1.2, 30, 30)]
)
def test_it_finds_onsets_near_the_thresholds_from_below_and_learns(vp, vn, ap, an):
    summary = run(devices(vp, vn, ap, an) | {"training.steps_per_era": 160})
    found, log = summary.results["findings"], labctl.open_log(summary.log)
    assert [era.learned for era in summary.eras] == [True] * 3 and not summary.warnings
    assert 0.8 * vn < -found["reset_onset_v"] < 4 * vn and found["set_onset_v"] < 4 * vp
    played = log.table("preparation")
    sizes = played.end_v[played.kind == "probing"].abs().to_numpy()
    assert sizes[0] == 0.04 and (sizes[1:] < 1.21 * np.maximum.accumulate(sizes)[:-1]).all()
    pulses_s = played.duration_s.sum() + log.biases.duration_s.sum()
    reads_s = 0.1 * found["read_averages"] * (len(log.steps) + len(log.probes))
    assert summary.bench_time_s == pytest.approx(pulses_s + reads_s)  # Nothing is left out of the log.


def test_noise_raises_the_averaging_and_the_margin():
    found = run(devices() | {"simulation.noise": "20 nA", "training.steps_per_era": 1}).results["findings"]
    assert found["noise_a"] == pytest.approx(20e-9, rel=0.5)
    assert found["read_averages"] > 1 and found["read_margin_a"] > 12e-9


OPEN = [{"device": [f"h0_{n}", "out1"], "fault": "open"} for n in range(4)]


@pytest.mark.parametrize(
    ("profile", "overrides", "cause"),
    [
        ({"vp": 9, "vn": 9}, {}, "nothing switches"),
        ({"an": 0}, {}, "one polarity never moves"),
        ({}, {"simulation.faults": OPEN}, "out1 is open"),
        ({}, {"simulation.noise": "5 uA"}, "under the noise"),
        ({}, {"limits.current": "300 nA"}, "current limit"),
    ],
)
def test_it_gives_up_early_and_says_why(profile, overrides, cause):
    summary = run(devices(**profile) | overrides)
    assert cause in summary.reason and cause in summary.warnings[-1]
    assert summary.steps < 48 and not any(era.learned for era in summary.eras)


@pytest.mark.parametrize(("vp", "vn"), [(0.2, 0.2), (0.15, 0.6)])
def test_devices_that_are_wired_backwards_are_not_probed_up_to_the_limits(vp, vn):
    edges = [[b, a] for a, b in labctl.load_session("any-device").network.graph.edges]
    summary = run(devices(vp, vn) | {"network.edges": edges})
    assert "wrong way round" in summary.reason and summary.as_dict()["gave_up"]
    assert labctl.open_log(summary.log).table("preparation").end_v.abs().max() < 3 * max(vp, vn)


def test_it_trains_up_to_the_lead_that_the_steps_ask_for():
    overrides = devices(g_on=100) | {"training.lead": "400 nA", "training.eras": ["rotation"]}
    summary = run(overrides | {"training.steps_per_era": 96})
    last = labctl.open_log(summary.log).steps.tail(16)
    assert (last.current_0_a - last.current_1_a).abs().min() > 400e-9 and not last.mistake.any()
    assert summary.as_dict()["gave_up"] is False


def test_a_study_says_why_the_rule_gave_up():
    study = codesign.study_trainability("any-device", 2, overrides=devices(9, 9), workers=codesign.Workers(1))
    assert (study.values["warned"], study.values["given_up"]) == (2, 2)
    assert any("nothing switches" in note for note in study.notes)
    assert study.as_dict()["tables"]["networks"][1]["gave_up"].startswith("nothing switches")


@pytest.mark.parametrize(
    ("profile", "cause"), [({"volatility": 0.5}, "fades"), ({"vp": 0.001, "vn": 0.001}, "disturb")]
)
def test_it_warns_of_a_state_that_will_not_last(profile, cause):
    assert cause in run(devices(**profile) | {"training.steps_per_era": 1}).warnings[1]


def stopped_after(waveforms, overrides, monkeypatch, **options):
    begun, play = [], Bench._play
    stopping = labctl.prepare(labctl.check("any-device", overrides=overrides, **options), f"{waveforms}.h5")

    def counting(*arguments):
        applied = play(*arguments)
        begun.append(applied)
        if len(begun) == waveforms:
            stopping.stop()
        return applied

    with monkeypatch.context() as patch:
        patch.setattr(Bench, "_play", counting)
        assert stopping.execute().status == "stopped"
    return stopping.log


def test_a_run_resumed_from_its_probing_or_its_eras_is_the_same_run(monkeypatch):
    whole = labctl.open_log(run(overrides := devices()).log)
    for waveforms in (61, whole.rows["preparation"], whole.rows["preparation"] + 150):
        log = stopped_after(waveforms, overrides, monkeypatch)
        assert not labctl.resume(log).warnings
        for table in ("preparation", "findings", "biases", "steps"):
            assert_frame_equal(labctl.open_log(log).table(table), whole.table(table))


def test_a_study_and_a_replay_of_the_log_end_as_the_run_did():
    summary = run(overrides := devices())
    state = labctl.open_log(summary.log).array("truth/era_end_state")[-1]
    history = codesign.Experiment.of("any-device", overrides).train(1)
    assert history.network.x.tolist() == state.tolist()
    assert history.bench_time_s == pytest.approx(summary.bench_time_s)
    assert replay_log(Path(summary.log), None).x == pytest.approx(state)


def test_it_probes_and_resumes_on_emulated_instruments(monkeypatch):
    overrides = devices(0.1, 0.1, g_on=100) | {"training.steps_per_era": 2, "training.eras": ["rotation"]}
    summary = labctl.resume(stopped_after(80, overrides, monkeypatch, bench="emulated"))
    assert summary.status == "finished" and summary.results["findings"]["read_v"] < 0.1
    assert not any("settling" in warning for warning in summary.warnings)
    assert labctl.open_log(summary.log).table("extra_reads").read_v.max() == 0.02  # even the preflight's


def test_the_control_at_random_places_probes_alike_and_then_pulses_elsewhere():
    experiment = codesign.Experiment.of("any-device", devices() | {"training.steps_per_era": 6})
    trained, control = experiment.train(1), experiment.random_places.train(1)
    assert control.other_s == pytest.approx(trained.other_s)
    assert control.corrections and abs(control.network.x - trained.network.x).max() > 0.05
