"""Algorithm 1, compiled. It knows no rule and no bench: both come to it as tables of waveforms."""

from typing import NamedTuple

import numpy as np

from labctl_sim.arrays import Flags, Floats, Ints
from labctl_sim.compiled import entry_point, inlined
from labctl_sim.integrator import OK, connect, segment
from labctl_sim.islands import Islands
from labctl_sim.kirchhoff import UNARRANGED
from labctl_sim.nodal import Circuit, Solution

NEEDS_DRAWS, OVERFLOW, ALL_CORRECT = -1, -2, -3  # beside the integrator's statuses
NONE = -1  # in place of an output or a waveform

STEP = np.dtype(
    [
        ("input", np.int32),
        ("target", np.int32),
        ("winner", np.int32),
        ("corrected_output", np.int32),
        ("rungs", np.int32),
        ("ambiguous", np.bool_),
        ("mistake", np.bool_),
        ("energy_j", np.float64),
        ("duration_s", np.float64),
    ],
    align=True,
)
# A `Verify` and its `Goal`. For any other bias, `rest` is NONE.
VERIFY = np.dtype(
    [
        ("rest", np.int64),
        ("output", np.int64),
        ("change", np.float64),
        ("resolution_a", np.float64),
        ("restores", np.bool_),
        ("catch_up", np.float64),
    ],
    align=True,
)


class WaveformTables(NamedTuple):
    """All that a session can do to a network. Waveforms are staircases, known by their number."""

    limit_a: Floats  # [waveform, terminal]
    load_s: Floats
    measured: Flags  # [waveform, output]
    dwell_s: Floats  # [waveform]
    first_level: Ints  # [waveform], and one more for the end
    levels_v: Floats  # [level, terminal]
    ladder: Ints  # [input, rung] -> waveform
    answer: Ints  # [input, wrong output, target] -> a row of `biases`
    biases: Ints  # waveforms, with NONE after the last
    verifies: np.ndarray  # beside `biases`: records of VERIFY
    averages: int
    margin_a: float
    overflow_a: float
    stops_early: bool
    step_readings: int  # the most that one step takes from one meter
    step_waveforms: int


class Draws(NamedTuple):
    """Random numbers drawn ahead. An array with no room stands for a session without that noise."""

    noise_a: Floats  # [output, reading]
    paces: Floats  # [waveform, device]
    used: Ints  # of each output's noise, then of the paces


@entry_point
def take_steps(
    circuit: Circuit,
    islands: Islands | None,
    s: Solution,
    x: Floats,
    pace: Floats,
    tolerance: float,
    tables: WaveformTables,
    draws: Draws,
    pattern: Ints,
    choices: Ints,
    correcting: bool,
    correct: Flags,
    steps: np.ndarray,
    states: Floats,
) -> tuple[int, int]:
    """Take a step for each row of `choices`, and return how many were taken and why no more.

    `steps` gets the record of each, and `states`, if it has rows, the states after it.
    """
    p, currents = tables, np.zeros(tables.measured.shape[1])
    before, first = np.zeros_like(currents), np.zeros_like(currents)
    for n in range(len(choices)):
        if _running_out(p, draws):
            return n, NEEDS_DRAWS
        step, input = steps[n], choices[n, 0]
        step["input"], step["target"], step["corrected_output"] = input, pattern[input], NONE
        step["rungs"], step["energy_j"], step["duration_s"] = 0, 0.0, 0.0

        # One turn plays one waveform, so that the physics is compiled into one place: reads, then biases.
        waveform, pulses, answer, played = p.ladder[input, 0], 0, NONE, 0
        while waveform != NONE:
            if len(draws.paces):
                for d in range(len(pace)):
                    pace[d] = draws.paces[draws.used[-1], d]
                draws.used[-1] += 1
            status = _play(circuit, islands, s, x, pace, tolerance, p, waveform, step)
            if status != OK:
                return n, status
            if answer != NONE:
                if p.verifies[answer, played]["rest"] == NONE:
                    _skip_noise(p, draws, waveform)
                elif _measure(s, p, draws, currents, 0):
                    played += _left_out(p.verifies[answer, played], first, before, currents)
                else:
                    return n, OVERFLOW
                played += 1
                waveform = p.biases[answer, played]
                continue
            if not _measure(s, p, draws, currents, pulses):
                return n, OVERFLOW
            pulses = (pulses + 1) % p.averages
            if pulses:
                continue
            if step["rungs"] == 0:
                for output in range(len(currents)):
                    first[output] = before[output] = currents[output] / p.averages
            _judge(p, currents, step)
            if step["ambiguous"] and step["rungs"] < p.ladder.shape[1]:
                waveform = p.ladder[input, step["rungs"]]
            elif step["mistake"] and correcting:
                wrong = choices[n, 1] if step["ambiguous"] else step["winner"]
                answer = p.answer[input, wrong, step["target"]]
                if choices.shape[1] > 2:  # The row goes on with random places: see `RandomPlaces.beside`.
                    answer = p.answer[choices[n, 2], choices[n, 3 + wrong], choices[n, 3 + step["target"]]]
                waveform = p.biases[answer, 0]
                step["corrected_output"] = NONE if waveform == NONE else wrong
            else:
                waveform = NONE

        if len(states):
            for d in range(len(x)):
                states[n, d] = x[d]
        correct[input] = not step["mistake"]
        if correcting and p.stops_early and correct.all():
            return n + 1, ALL_CORRECT
    return len(choices), OK


@inlined
def _play(
    circuit: Circuit,
    islands: Islands | None,
    s: Solution,
    x: Floats,
    pace: Floats,
    tolerance: float,
    p: WaveformTables,
    waveform: int,
    step: np.void,
) -> int:
    connect(s, p.limit_a[waveform], p.load_s[waveform])
    rows, dwell_s = UNARRANGED, p.dwell_s[waveform]
    for level in range(p.first_level[waveform], p.first_level[waveform + 1]):
        volts = p.levels_v[level]
        status, rows = segment(circuit, islands, s, rows, x, pace, volts, volts, dwell_s, tolerance)
        if status != OK:
            return status
        for input in range(len(p.ladder)):
            step["energy_j"] += s.node_v[input] * s.terminal_a[input] * dwell_s
        step["duration_s"] += dwell_s
    return OK


@inlined
def _measure(s: Solution, p: WaveformTables, draws: Draws, currents: Floats, earlier_pulses: int) -> bool:
    """Add a read pulse to `currents`. False if a meter overflows."""
    for output in range(len(currents)):
        amps = -s.terminal_a[len(p.ladder) + output]
        if draws.noise_a.shape[1]:
            amps += draws.noise_a[output, draws.used[output]]
            draws.used[output] += 1
        if abs(amps) > p.overflow_a:
            return False
        currents[output] = amps + currents[output] if earlier_pulses else amps
    return True


@inlined
def _judge(p: WaveformTables, currents: Floats, step: np.void) -> None:
    winner, largest, second = 0, -np.inf, -np.inf
    for output in range(len(currents)):
        amps = currents[output] / p.averages
        if amps > largest:
            winner, largest, second = output, amps, largest
        else:
            second = max(second, amps)
    step["rungs"] += 1
    step["winner"], step["ambiguous"] = winner, largest - second < p.margin_a or largest == second
    step["mistake"] = step["ambiguous"] or winner != step["target"]


@inlined
def _left_out(verify: np.void, first: Floats, before: Floats, now: Floats) -> int:
    """How many biases a verifying read leaves out. The read that ends a train is the next one's `before`."""
    output, largest = verify["output"], -np.inf
    for amps in now:
        largest = max(largest, amps)
    met = abs(now[output] - before[output]) >= max(
        verify["change"] * abs(before[output]), verify["resolution_a"]
    )
    if verify["restores"]:
        met &= now[output] >= max(first[output], verify["catch_up"] * largest)
    if verify["rest"] and not met:
        return 0
    for n in range(len(now)):
        before[n] = now[n]
    return int(verify["rest"])


@inlined
def _skip_noise(p: WaveformTables, draws: Draws, waveform: int) -> None:
    """The meters sample a bias too, though no decision rests on it."""
    for output in range(p.measured.shape[1]):
        if p.measured[waveform, output] and draws.noise_a.shape[1]:
            draws.used[output] += p.first_level[waveform + 1] - p.first_level[waveform]


@inlined
def _running_out(p: WaveformTables, draws: Draws) -> bool:
    short = 0 < len(draws.paces) < draws.used[-1] + p.step_waveforms
    for output in range(len(draws.noise_a)):
        short |= 0 < draws.noise_a.shape[1] < draws.used[output] + p.step_readings
    return bool(short)
