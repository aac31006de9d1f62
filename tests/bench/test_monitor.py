"""What a display can learn of a waveform while it is being played."""

import numpy as np
import pytest

import labctl
from labctl.bench.monitor import Monitor

LONG = labctl.Bias("ramp", 0.5, 50.0, 0, points=200)  # It is cut short, however busy the computer is.


def watched(session, bench, overrides=None, speed=1.0):
    monitor = Monitor()
    return labctl.check(session, bench, overrides=overrides, speed=speed).open_bench(monitor), monitor


@pytest.mark.parametrize(
    ("bench", "emulator"),
    [
        ("sim", {}),
        ("emulated", {"model": "2636B"}),
        ("emulated", {"model": "2450", "language": "TSP"}),
        ("emulated", {"model": "2450", "language": "SCPI"}),
    ],
)
def test_samples_come_early_and_are_those_of_the_result(bench, emulator):
    overrides = {"iv.period": "20 s", **{f"emulator.{key}": value for key, value in emulator.items()}}
    opened, monitor = watched("iv", bench, overrides)
    seen = set()

    def enough():
        if monitor.waveform and monitor.waveform.heard >= 3 and not seen:
            seen.add(monitor.outputs)
        return bool(seen)

    with opened:
        opened.cancelled = enough
        applied = opened.apply(LONG)
        assert (seen, monitor.outputs, applied.complete) == ({"on"}, "off", False)
        assert opened.rig.inputs[0][0].on_sample is None
    volts, amps, _ = monitor.waveform.samples
    early = np.flatnonzero(np.isfinite(volts[:, 0]))
    assert early[-1] >= 2 and amps[early[-1], 0] > 0
    assert volts[early] == pytest.approx(applied.input_v[early], rel=1e-3, abs=1e-9)
    assert amps[early] == pytest.approx(applied.input_a[early], rel=1e-3, abs=1e-15)


@pytest.mark.parametrize("emulator", [{"model": "2400"}, {"model": "2636B", "transport": "vxi11"}])
def test_other_sources_are_left_alone_and_the_clock_gives_the_progress(emulator):
    overrides = {"iv.period": "20 s", **{f"emulator.{key}": value for key, value in emulator.items()}}
    opened, monitor = watched("iv", "emulated", overrides)
    with opened:
        opened.cancelled = lambda: bool(monitor.waveform and monitor.waveform.elapsed_s() > 0.6)
        assert not opened.apply(LONG).complete
    assert monitor.waveform.heard == 0


def test_watching_changes_no_simulated_result_and_shows_every_share():
    bias = labctl.Bias("shared", -3.0, 0.3, output=1, points=20, shares=(1, None, 0, -0.5))
    overrides = {"network.topology": "4x4x4"}
    opened, monitor = watched("paper", "sim", overrides)
    with opened, labctl.check("paper", overrides=overrides).open_bench() as plain:
        for _ in range(2):
            assert opened.apply(bias).input_a.tolist() == plain.apply(bias).input_a.tolist()
        assert opened.rig.truth().state.tolist() == plain.rig.truth().state.tolist()
    heard, (volts, _, _) = monitor.waveform.heard, monitor.waveform.samples
    assert volts[:heard].tolist() == monitor.waveform.applied.input_v[:heard].tolist()


def test_a_2600b_that_gives_samples_is_on_for_no_longer(served):
    lab, ramp = served(speed=1.0), labctl.Bias("ramp", 0.1, 0.5, 0, points=25)
    for monitor in (None, None, Monitor()):  # The first meets a new range.
        with labctl.check("paper-dc", "bench.toml").open_bench(monitor) as bench:
            assert bench.apply(ramp).complete
    plain, narrated = (one.end_s - one.start_s for one in lab.history()["smu0.a"][-2:])
    assert monitor.waveform.heard > 10 and narrated == pytest.approx(plain, abs=2e-4)


def test_outputs_that_did_not_confirm_are_not_called_off(served):
    lab, monitor = served(timeout="0.1 s"), Monitor()
    with labctl.check("paper-dc", "bench.toml").open_bench(monitor) as bench:
        lab.plug("smu0", False)
        with pytest.raises(labctl.UnsafeError):
            bench.read(0, 0.05)
        assert monitor.outputs == "unconfirmed"
        lab.plug("smu0")
    assert (monitor.outputs, monitor.closed) == ("off", True)
