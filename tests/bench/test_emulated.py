"""Whole sessions through the real drivers."""

import pytest

import labctl
from labctl.bench.bench import Interrupted

QUIET = {"simulation.noise": "0 A", "training.steps_per_era": 10, "training.steps_per_epoch": 5}
DECISIONS = ["input", "winner", "ambiguous", "mistake", "corrected_output", "read_v"]


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"emulator.language": "TSP", "emulator.gating": "meter", "emulator.amps_path": "opens", "seed": 2},
        {"emulator.trigger_line": False, "seed": 3},
        {"network.topology": "4x4x4", "training.steps_per_era": 5},
    ],
    ids=["SCPI with relays", "TSP without", "no trigger line", "two sources"],
)
def test_without_noise_the_decisions_are_those_of_sim(overrides):
    logs = []
    for bench in ("sim", "emulated"):
        labctl.run("paper-dc", bench, f"{bench}.h5", overrides=QUIET | overrides)
        logs.append(labctl.open_log(f"{bench}.h5"))
    sim, emulated = (log.steps for log in logs)
    assert sim.mistake.any()
    assert emulated[DECISIONS].equals(sim[DECISIONS])
    assert emulated.current_0_a.tolist() == pytest.approx(sim.current_0_a.tolist(), rel=5e-3)
    assert emulated.energy_j.tolist() == pytest.approx(sim.energy_j.tolist(), rel=0.02)


def test_the_papers_pulse_runs_and_warns_with_the_numbers(short_run):
    log = short_run({"training.steps_per_era": 2, "read.averages": 2}, bench="emulated")
    assert log.status == "finished"
    warning = next(text for text in labctl.check("paper", "emulated").warnings if "paper-dc" in text)
    assert all(figure in warning for figure in ("20 us", "12 nA"))
    assert not labctl.check("paper-dc", "emulated").warnings


def test_an_integrating_read_is_one_round_trip_for_each_instrument(served):
    lab = served()
    with labctl.open_bench("bench.toml", "paper-dc", preflight=False) as bench:
        bench.read(0, 0.05)
        lines = {name: len(lab.received(name)) for name in ("smu0", "dmm0", "dmm1")}
        for meter in bench.rig.outputs:
            meter._rearmed_at = float("inf")  # However slow this computer is, the reads follow closely.
        bench.read(1, 0.06)
        assert [len(lab.received(name)) - before for name, before in lines.items()] == [1, 1, 1]


def test_no_script_gets_past_the_bench_files_limits(served):
    lab = served(edit=lambda values: values["limits"].update(min_voltage="-2 V", current="50 uA"))
    for overrides, message in (
        ({}, "60 uA is beyond the 50 uA"),
        ({"limits.current": "40 uA"}, "beyond the -2 V"),
    ):
        with pytest.raises(labctl.InputError, match=message):
            labctl.run("paper-dc", "bench.toml", overrides=overrides)
    assert lab.received("smu0") == []
    with labctl.open_bench("bench.toml", preflight=False) as bench, pytest.raises(labctl.LimitError):
        bench.apply(labctl.Bias("mine", -2.1, 1.0))
    assert not any(lab.history().values())


def test_a_second_run_is_kept_off_instruments_in_use(served):
    served()
    with labctl.open_bench("bench.toml", preflight=False) as bench:
        with pytest.raises(labctl.InstrumentError, match="in use by another labctl"):
            labctl.run("paper-dc", "bench.toml")
        assert bench.read(0, 0.05).currents_a[0] > 0


@pytest.mark.parametrize("language", ["SCPI", "TSP"])
def test_a_short_read_has_settled_whatever_came_before(language):
    short = {
        "read.width": "4.5 ms",
        "read.nplc": 0.01,
        "simulation.noise": "0 A",
        "emulator.language": language,
    }
    with labctl.open_bench("emulated", "paper-dc", overrides=short, preflight=False) as bench:
        first = bench.read(0, 0.05).currents_a
        for meter in bench.rig.outputs:
            meter._rearmed_at = -float("inf")  # as after a pause
        assert bench.read(0, 0.05).currents_a == pytest.approx(first)
        for meter in bench.rig.outputs:
            meter._relay = None
        bench.gate([0])
        assert bench.read(0, 0.05).currents_a == pytest.approx(first)


def test_a_stop_that_comes_while_the_relays_switch_prevents_the_bias(served):
    lab = served()
    with labctl.open_bench("bench.toml", preflight=False) as bench:
        before = len(lab.received("smu0"))
        bench.cancelled = lambda: len(lab.received("smu0")) > before
        with pytest.raises(Interrupted):
            bench.apply(labctl.Bias("mine", -4.0, 0.02, 0, 0, "square", points=1))
    assert not any(lab.history().values())


def test_cycle_noise_is_drawn_once_for_each_waveform(tmp_path):
    (tmp_path / "noisy.toml").write_text('extends = "paper-bench"\ncycle_noise = 1.0')
    states = []
    for name in ("sim", "emulated"):
        with labctl.open_bench(
            name, "paper-dc", overrides={"simulation.devices": "noisy.toml"}, preflight=False
        ) as bench:
            for _ in range(2):
                bench.apply(labctl.Bias("correction", -4.0, 3.0, 0, 0))
            states.append(bench.rig.truth().state)
    assert states[1] == pytest.approx(states[0], abs=2e-3)
