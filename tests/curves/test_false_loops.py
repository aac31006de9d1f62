"""Nothing without memory may pass for hysteresis."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from labctl.curves import Curve, Verdict, assess


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


def maybe(strategy):
    return st.just(0.0) | strategy


@st.composite
def drives(draw):
    readings, periods = draw(st.integers(40, 400)), draw(st.integers(1, 3))
    phase = 2 * np.pi * (np.arange(readings * periods + 1) / readings + draw(maybe(st.floats(0, 1))))
    wave = np.sin(phase) if draw(st.booleans()) else np.arcsin(np.sin(phase)) * 2 / np.pi
    return draw(st.floats(0.2, 5)) * wave


SHAPES = {
    "resistor": lambda u: u,
    "tunnelling": lambda u: np.sinh(4 * u) / np.sinh(4),
    "diode": lambda u: np.expm1(12 * u) / np.expm1(12),
    "limited": lambda u: np.clip(3 * u, -1, 1),
    "nothing": lambda u: 0 * u,
}


@settings(max_examples=400)
@given(
    volts=drives(),
    shape=st.sampled_from(sorted(SHAPES)),
    peak_a=decades(-8, -3),
    noise=maybe(decades(-4, 0.5)),
    voltage_noise=maybe(decades(-5, -2)),
    offset=maybe(st.floats(-2, 2)),
    voltage_offset=maybe(st.floats(-0.05, 0.05)),
    capacitance=maybe(decades(-2, 1)),
    drift=maybe(st.floats(-0.3, 0.3)),
    seed=st.integers(0, 2**32),
)
def test_noise_offset_drift_and_capacitance_are_not_hysteresis(
    volts, shape, peak_a, noise, voltage_noise, offset, voltage_offset, capacitance, drift, seed
):
    peak_v, slope = np.abs(volts).max(), np.gradient(volts)
    jitter = np.random.default_rng(seed).standard_normal((2, len(volts)))
    amps = SHAPES[shape](volts / peak_v) + capacitance * slope / np.abs(slope).max()
    amps += offset + drift * np.linspace(0, 1, len(volts)) + noise * jitter[0]
    measured = volts + peak_v * (voltage_offset + voltage_noise * jitter[1])
    found = assess(Curve("memoryless", measured, peak_a * amps))
    assert not found.hysteretic
    assert found.score == 0


@given(volts=drives(), lag=st.floats(0.1, 0.9))
def test_a_slow_meter_is_not_hysteresis(volts, lag):
    assert not assess(Curve("lag", volts, lfilter([1 - lag], [1, -lag], volts / 1e5))).hysteretic


@given(volts=drives(), at=st.floats(0, 1), size=st.floats(-3, 3))
def test_a_glitch_is_not_hysteresis(volts, at, size):
    amps = volts / 1e5
    amps[int(at * (len(amps) - 1))] += size * amps.max()
    assert not assess(Curve("glitch", volts, amps)).hysteretic


@given(
    noise=decades(-4, -2),
    offset=st.floats(-0.5, 0.5),
    capacitance=st.floats(0, 0.05),
    seed=st.integers(0, 999),
)
def test_the_same_faults_do_not_hide_a_real_loop(sweeps, noise, offset, capacitance, seed):
    curve = sweeps.generator(sweeps.known(), 1.0)
    slope, rng = np.gradient(curve.volts), np.random.default_rng(seed)
    faults = offset + capacitance * slope / np.abs(slope).max() + noise * rng.standard_normal(len(curve))
    assert assess(Curve("real", curve.volts, curve.amps + curve.amps.max() * faults)).verdict == "hysteretic"


@pytest.mark.parametrize(
    ("ohms", "noise", "verdict"),
    [
        (1e5, 1e-8, Verdict.OHMIC),
        (1e5, 5e-6, Verdict.TOO_NOISY),
        (1e13, 5e-9, Verdict.OPEN),
        (1e13, 5e-6, Verdict.TOO_NOISY),
        (2.0, 1e-8, Verdict.SHORT),
    ],
)
def test_a_resistor_gets_its_verdict(sweeps, ohms, noise, verdict):
    volts = sweeps.triangle()
    amps = volts / ohms + 1e-7 + noise * np.random.default_rng(0).standard_normal(len(volts))
    found = assess(Curve("resistor", volts, amps))
    assert found.verdict == verdict
    expected = pytest.approx(ohms, rel=0.01) if verdict in (Verdict.OHMIC, Verdict.SHORT) else None
    assert (found.r_on_ohm, found.r_off_ohm, found.v_set) == (expected, expected, None)
