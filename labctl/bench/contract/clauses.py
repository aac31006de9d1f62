"""The clauses. Each is named for what it asks, and raises Breach unless the drivers do that."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from labctl.bench.contract.trial import (
    DWELL_S,
    PEAK_V,
    NotTested,
    Trial,
    require,
    require_close,
    require_refusal,
)
from labctl.bench.declared import families_of
from labctl_drivers.ammeter import Acquisition
from labctl_drivers.source_meter import SourceMeter, Sweep

_WAVEFORMS = ([0.1], [0, -0.05, -0.1, -0.15], [0, 0.1, 0.2, 0.1, 0, -0.05, -0.1, -0.05])
_LONG = [0.05] * 20  # long enough to tell a wait for it from a busy host
_VOLTS, _AMPS = 1e-3, 15e-9  # the errors allowed in a reading
_ENDS_WITHIN_S = 1.0

CLAUSES: dict[str, Callable[[Trial], None]] = {}


def _clause(check: Callable[[Trial], None]) -> Callable[[Trial], None]:
    CLAUSES[check.__name__] = check
    return check


@_clause
def levels_are_played(trial: Trial) -> None:
    for input in range(len(trial.rig.inputs)):
        name, uneven = trial.named(input), [0.1 * float(np.sin(n)) for n in range(50)]
        for levels in (*_WAVEFORMS, *[uneven] * (input == 0)):
            played = trial.play(trial.program(levels, input))
            require(not played.limited.any(), f"{name} flagged the limit; is a resistor far under 1 MOhm?")
            require_close(f"the voltage of {name}", played.volts[:, input], levels, _VOLTS)
            require_close("the voltage of an input at 0 V", np.delete(played.volts, input, 1), 0, _VOLTS)


@_clause
def currents_leave_the_source_and_add_up(trial: Trial) -> None:
    for input in range(len(trial.rig.inputs)):
        for levels in _WAVEFORMS:
            played = trial.play(trial.program(levels, input))
            live, total_a = np.array(levels) != 0, played.amps.sum(axis=1)
            require(
                (total_a[live] / np.array(levels)[live] > 1e-7).all(),
                f"{trial.named(input)} gave {total_a[-1]:.3g} A at {levels[-1]:g} V, which no resistor under "
                "10 MOhm would; check the sign, the unit and the leads",
            )
            if trial.rig.outputs:
                require_close(
                    "the sum of the meters' currents", played.outputs.sum(axis=1), total_a, _AMPS, 0.02
                )


@_clause
def the_limit_holds_and_is_flagged(trial: Trial) -> None:
    for input in range(len(trial.rig.inputs)):
        name, limit_a = trial.named(input), trial.play(trial.program([PEAK_V], input)).amps[0, input] / 3
        require(limit_a > 0, f"{name} gave no current to limit")
        if limit_a < trial.limits.ratings.min_a:
            raise NotTested(f"{name} draws too little for the smallest limit; use smaller resistors")
        played = trial.play(trial.program([0.001, PEAK_V], input, limit_a=float(limit_a)))
        require_close(f"the limited current of {name}", played.amps[1, input], limit_a, 0, 0.03)
        require(
            played.volts[1, input] < 0.95 * PEAK_V,
            f"{name} gave the voltage it was set to, not the one it had",
        )
        flags = played.limited[:, input].tolist()
        require(flags == [False, True], f"{name} flagged {flags}, and only the second level was limited")


@_clause
def a_floating_input_takes_no_current(trial: Trial) -> None:
    if len(trial.rig.inputs) < 2:
        raise NotTested("it needs two inputs")
    for meter in trial.rig.meters:
        meter.gate(True)  # Grounded outputs would keep the inputs of a plain crossbar apart.
    for idle in range(len(trial.rig.inputs)):
        name, driven = trial.named(idle), 0 if idle else 1
        if not trial.play(trial.program([PEAK_V], driven, mode="voltage")).amps[0, idle] < -5e-9:
            raise NotTested(f"it needs resistors that join {name} to {trial.named(driven)}")
        played = trial.play(trial.program([PEAK_V], driven, floating=True, mode="voltage"))
        require_close(f"the current of the floating input {name}", played.amps[0, idle], 0, 1e-9)
        require(0.01 < played.volts[0, idle] < PEAK_V + _VOLTS, f"{name} did not follow the network")


@_clause
def the_instrument_times_the_sweep(trial: Trial) -> None:
    program = trial.program(_LONG)
    duration_s = program.duration_s * trial.rig.slowdown
    trial.arm(program)
    start_s = _timed(partial(trial.start, program))
    require(start_s < duration_s * 0.9, "start waited for the sweep, which nothing could then have stopped")
    whole_s = start_s + _timed(lambda: [source.fetch() for source in trial.rig.sources])
    if whole_s < duration_s * 0.9:
        require(trial.simulated, f"a sweep of {duration_s:g} s was over in {whole_s:.2g} s")
        return
    trial.arm(program)
    trial.start(program)
    time.sleep(duration_s)
    fetch_s = _timed(lambda: [source.fetch() for source in trial.rig.sources])
    require(fetch_s < duration_s * 0.9, "the sweep was played only in fetch, so the host times it")


@_clause
def a_sweep_ends_off_without_the_host(trial: Trial) -> None:
    if trial.rig.clock.instant:
        raise NotTested("no time passes for a twin until it is asked")
    trial.arm(program := trial.program([0.1, 0.1]))
    trial.start(program)
    deadline = time.perf_counter() + program.duration_s * trial.rig.slowdown + _ENDS_WITHIN_S
    while time.perf_counter() < deadline and trial.still_on():
        time.sleep(0.02)
    trial.require_off("well after the sweep, when nobody fetched it")


@_clause
def a_cancelled_sweep_ends_at_once_and_the_next_is_whole(trial: Trial) -> None:
    program = trial.program(_LONG * 2)
    took_s = _timed(lambda: trial.run(program, cancelled=lambda: True))
    require(took_s < program.duration_s * trial.rig.slowdown * 0.9, "fetch did not poll `cancelled`")
    require_close(
        "the next sweep's voltage", trial.play(trial.program([0.1, 0.15])).volts[:, 0], [0.1, 0.15], _VOLTS
    )


@_clause
def a_sweep_starts_only_once(trial: Trial) -> None:
    trial.play(trial.program([0.1]))
    for meter in trial.rig.meters:
        require_refusal(f"a second fetch from {meter.name}", meter.fetch)
    for source in trial.rig.sources:
        require_refusal(f"a second fetch from {source.name}", source.fetch)
        require_refusal(f"a second start of {source.name}", source.start)


@_clause
def arming_leaves_the_outputs_off_and_make_safe_disarms(trial: Trial) -> None:
    trial.arm(trial.program([0.1]))
    trial.require_off("after arm")
    for source in trial.rig.sources:
        source.make_safe()
        require_refusal(f"a start of {source.name} after make_safe", source.start)
    trial.require_off("after make_safe")


@_clause
def make_safe_ends_a_sweep(trial: Trial) -> None:
    _end_a_sweep(trial, "make_safe", lambda source: source.make_safe())


@_clause
def seize_ends_a_sweep(trial: Trial) -> None:
    def seize(source: SourceMeter) -> None:
        source.seize()
        source.load()

    _end_a_sweep(trial, "seize", seize)


@_clause
def a_channel_that_does_not_exist_is_refused(trial: Trial) -> None:
    def load(source: SourceMeter, sweep: Sweep) -> None:
        source.check(sweep)
        source.arm(sweep)

    sweep = replace(trial.program([0.1]).parts[-1].sweep, levels_v={"nosuch": (0.1,)})
    for source in trial.rig.sources:
        require_refusal(f"arming a channel that {source.name} lacks", partial(load, source, sweep))


@_clause
def a_gated_output_rises_and_gives_no_current(trial: Trial) -> None:
    trial.require_meters()
    for meter in trial.rig.meters:
        meter.gate(True)
        current = Acquisition(1, DWELL_S, trial.limits.current_a)
        require_refusal(f"arming {meter.name} for a current while gated", partial(meter.arm, current))
    gated_v = trial.play(trial.program([0.1], floating=True, mode="voltage")).outputs[0]
    for output, volts in zip(trial.rig.outputs, gated_v, strict=True):
        require(
            volts > 0.05,
            f"{output.name} had {volts:.3g} V of 0.1 V while gated, so it still grounds its output",
        )
    for meter in trial.rig.meters:
        meter.make_safe()
    for output, amps in zip(trial.rig.outputs, trial.play(trial.program([0.1])).outputs[0], strict=True):
        require(amps > 1e-8, f"{output.name} took {amps:.3g} A after make_safe, which must end the gating")


@_clause
def an_overflow_is_nan(trial: Trial) -> None:
    trial.require_meters()
    true_a = trial.play(trial.program([PEAK_V])).outputs[0]
    require((true_a > 0).all(), "a meter gave no current")
    played = trial.play(trial.program([PEAK_V], max_a=float(true_a.min()) / 100))
    offset_a = max(family.offset_a for family in families_of(trial.limits.ratings)[1])
    # A meter with no range that low gives the true current. Its shunt may differ.
    # A source channel reaches its limit instead, and must flag that.
    seen_a = played.outputs[0]
    read = ~np.isnan(seen_a) & ~np.isin(np.arange(len(seen_a)), played.limited_outputs)
    require_close(
        "a reading beyond its range, which may be NaN,", seen_a[read], true_a[read], _AMPS + offset_a, 0.2
    )


def _end_a_sweep(trial: Trial, how: str, end: Callable[[SourceMeter], object]) -> None:
    trial.arm(program := trial.program(_LONG * 2))
    trial.start(program)
    took_s = _timed(lambda: [end(source) for source in trial.rig.sources])
    require(took_s < program.duration_s * trial.rig.slowdown * 0.9, f"{how} waited for the sweep to end")
    trial.require_off(f"after {how}")


def _timed(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began
