"""Device states through time, by the error-controlled Bogacki-Shampine 3(2) method."""

import numpy as np

from labctl_sim.arrays import Flags, Floats
from labctl_sim.compiled import call, entry_point, inlined, kernel
from labctl_sim.islands import Islands
from labctl_sim.kirchhoff import UNARRANGED, UNSOLVED, solve
from labctl_sim.nodal import FIXED, Circuit, Solution

OK, NO_SOLUTION, TOO_STIFF = range(3)
_BUSY = -1  # One step is not enough, and the islands could go on alone. No state has moved.
MAX_SOLVES = 6_000_000  # in one segment

# Row n weighs the earlier rates to give stage n. Stage 3 is the step's result. _EULER crosses a whole
# segment in one stage, which is enough for most levels of a staircase. A stiff model's rates depend on the
# step's length, so each of its later steps begins with _AGAIN, which is stage 0 once more.
_EULER, _AGAIN = 4, 5
_STAGES = np.array([[0, 0, 0], [1 / 2, 0, 0], [0, 3 / 4, 0], [2 / 9, 1 / 3, 4 / 9], [1, 0, 0], [0, 0, 0]])
_TIMES = np.array([0, 1 / 2, 3 / 4, 1, 1, 0])
_UNSEEN = 0.1  # tolerances; after a shorter move, the circuit is not solved again
_EULER_REACH = 1000.0  # tolerances; a longer move is not worth the try
# In the whole network, the short steps of one island would also serve all the others.
_ISLAND_SHARE = 0.1  # of the tolerance, which makes up for that
_FIRST_MOVE = 0.03  # of the fastest state, in the first step that is predicted
_LAG = 10.0  # tolerances; a state that has settled forgets its error, so it may have a larger one


@entry_point
def integrate(
    circuit: Circuit,
    islands: Islands | None,
    s: Solution,
    x: Floats,
    pace: Floats,
    limit_a: Floats,
    load_s: Floats,
    start_v: Floats,
    end_v: Floats,
    durations_s: Floats,
    tolerance: float,
    volts: Floats,
    amps: Floats,
    clamped: Flags,
) -> int:
    """Advance `x` through straight segments, and fill in the terminals' values at the end of each.

    `pace` scales each device's drift; 0 freezes the device altogether.
    """
    connect(s, limit_a, load_s)
    rows = UNARRANGED
    for k in range(len(durations_s)):
        status, rows = segment(
            circuit, islands, s, rows, x, pace, start_v[k], end_v[k], durations_s[k], tolerance
        )
        if status != OK:
            return status
        for t in range(len(limit_a)):
            volts[k, t], amps[k, t], clamped[k, t] = s.node_v[t], s.terminal_a[t], s.clamp[t] != 0
    return OK


@entry_point
def small_signal(tangents: int, parameters: Floats, is_open: Flags, x: Floats, siemens: Floats) -> None:
    """`x` and `siemens` are [moment, device]. `siemens` has two more rows, of zeros, to work in."""
    for n in range(len(x)):
        spare = siemens[-1]
        call(tangents, (len(is_open), parameters, is_open, x[n], siemens[-2], siemens[n], spare, spare))


@inlined
def connect(s: Solution, limit_a: Floats, load_s: Floats) -> None:
    """Begin a waveform. Nothing but the states is carried over from the one before."""
    for t in range(len(limit_a)):
        s.limit_a[t], s.load_s[t], s.clamp[t] = limit_a[t], load_s[t], 0
    for d in range(len(s.tangent_v)):
        s.tangent_v[d] = 0.0


@inlined
def segment(
    circuit: Circuit,
    islands: Islands | None,
    s: Solution,
    rows: int,
    x: Floats,
    pace: Floats,
    start_v: Floats,
    end_v: Floats,
    duration: float,
    tolerance: float,
) -> tuple[int, int]:
    """Advance `x` through one segment. Returns the status, and `rows` for the waveform's next segment.

    The first turn of the loop tries the whole network. If that is busy, each island gets a turn, and a last
    one solves the whole again. It does all the work anew if a source may have reached its limit meanwhile.
    """
    if islands is None:  # This is settled when it is compiled.
        return _advance(circuit, s, rows, x, pace, start_v, end_v, duration, tolerance, False, False)
    count, turn = len(islands.nodes), -1
    while True:
        part, states, paces = circuit, x, pace
        if 0 <= turn < count:
            first, last = islands.first[turn], islands.first[turn + 1]
            devices = islands.ends[first:last], islands.parameters, islands.open[first:last]
            part = Circuit(circuit.model, *devices, islands.nodes[turn], True)
            states, paces = islands.x[first:last], islands.pace[first:last]
        waveform = start_v, end_v, duration, tolerance * (_ISLAND_SHARE if part.is_island else 1.0)
        status, rows = _advance(part, s, rows, states, paces, *waveform, turn < 0, True)
        if status != _BUSY and not (part.is_island and status == OK):
            return status, rows
        turn, rows = turn + 1, UNARRANGED
        if _hand_over(circuit, islands, s, x, pace, turn):
            duration = 0.0


@kernel
def _hand_over(circuit: Circuit, islands: Islands, s: Solution, x: Floats, pace: Floats, turn: int) -> bool:
    """Prepare a turn after the first. True once `x` holds the islands' results."""
    within_limits = True
    for t in range(len(s.peak_a)):
        islands.needed_a[t] = islands.needed_a[t] + s.peak_a[t] if turn else 0.0
        within_limits &= islands.needed_a[t] <= s.limit_a[t]
        s.peak_a[t], s.clamp[t] = 0.0, 0
    last = turn == len(islands.nodes)
    first = np.int64(0 if last else islands.first[turn])
    count = len(x) if last else np.int64(islands.first[turn + 1]) - first
    for n in range(count):
        s.tangent_v[n] = 0.0
    for n in range(0 if last else count):
        device, at = np.int64(islands.devices[first + n]), first + n
        islands.x[at], islands.pace[at], islands.open[at] = x[device], pace[device], circuit.open[device]
        for column in range(len(circuit.parameters) // len(x)):
            islands.parameters[column * count + n] = circuit.parameters[column * len(x) + device]
    for n in range(len(x) if last and within_limits else 0):
        x[islands.devices[n]] = islands.x[n]
    return last and within_limits


@inlined
def _advance(
    circuit: Circuit,
    s: Solution,
    rows: int,
    x: Floats,
    pace: Floats,
    start_v: Floats,
    end_v: Floats,
    duration: float,
    tolerance: float,
    may_split: bool,
    predicts: bool,
) -> tuple[int, int]:
    """The same for one circuit.

    Each turn of the loop is one stage, so that the solver is compiled into one place only.

    With `predicts`, a step also shrinks by the trend of the last two (Gustafsson's controller). That saves
    rejected steps where one device after another races to its bound, as in a large network.
    """
    steady = True
    for t in range(len(start_v)):
        steady &= start_v[t] == end_v[t]
    # Time runs from 0 to 1. A ramp starts with a short step, so that no threshold is stepped over.
    stage, time, step = 0, 0.0, 1.0 if steady else 1 / 16
    last_fit = 0.0  # the step that would just have met the tolerance, at the last one taken
    for _ in range(MAX_SOLVES):
        _move(s, x, stage, step * duration, tolerance)
        for t in range(len(start_v) if stage == 0 or not steady else 0):
            s.set_v[t] = start_v[t] + (end_v[t] - start_v[t]) * (time + _TIMES[stage] * step)
        rows = solve(circuit, s.trial, s, rows)
        if rows == UNSOLVED:
            return NO_SOLUTION, rows
        rates = s.rates[0 if stage == _AGAIN else min(stage, 3)]
        devices = (len(x), circuit.parameters, circuit.open, x, s.trial, s.device_v, s.device_a, pace)
        fastest = call(circuit.model.rates, (*devices, rates, s.lag, step * duration))
        if not fastest < np.inf:
            s.rates[:] = 0.0  # They are weighed by zero in the next waveform's first stages.
            return NO_SOLUTION, rows

        if stage == 0:
            _note_peaks(circuit, s)
            for t in range(len(start_v) if may_split else 0):
                may_split &= steady and s.row[t] == FIXED
            if duration == 0.0 or (steady and fastest == 0.0):
                return OK, rows
            if steady and fastest * duration < _UNSEEN * tolerance:
                for d in range(len(x)):
                    x[d] = _within_bounds(x[d], s.rates[0, d] * duration, tolerance)
                return OK, rows
            stage = _EULER if steady and fastest * duration < _EULER_REACH * tolerance else 1
            if predicts and stage == 1 and fastest * duration * step > _FIRST_MOVE:
                if may_split:
                    return _BUSY, rows
                step = _FIRST_MOVE / (fastest * duration)
        elif stage == _EULER:
            if _finish_as_heun(s, x, duration, tolerance):
                _note_peaks(circuit, s)
                return OK, rows
            stage = 1
        elif stage == _AGAIN:
            stage = 1
        elif stage < 3:
            stage += 1
        else:
            error = max(1e-9, _error(s, x, step * duration, circuit.model.reaches_bounds) / tolerance)
            error = larger(s.lag[0] / (_LAG * tolerance), error)
            if error > 1.0 and may_split:
                return _BUSY, rows
            growth = 0.85 * error ** (-1 / 3)
            if error <= 1.0:
                _note_peaks(circuit, s)
                for d in range(len(x)):
                    x[d], s.rates[0, d] = s.trial[d], unless_pinned(s.trial[d], s.rates[3, d])
                if step >= 1.0 - time:
                    return OK, rows
                time += step
                if predicts:
                    fit = step * growth
                    growth, last_fit = growth * (max(0.5, fit / last_fit) if fit < last_fit else 1.0), fit
            stage = _AGAIN if circuit.model.stiff else 1
            step = min(step * min(4.0, max(0.1, growth)), 1.0 - time)
    return TOO_STIFF, rows


@inlined
def _note_peaks(circuit: Circuit, s: Solution) -> None:
    for t in range(len(s.peak_a) if circuit.is_island else 0):
        s.peak_a[t] = larger(s.peak_a[t], abs(s.terminal_a[t]))


@inlined
def _move(s: Solution, x: Floats, stage: int, seconds: float, tolerance: float) -> None:
    if stage == 0:
        for d in range(len(x)):
            s.trial[d] = x[d]
        return
    a, b, c = _STAGES[stage, 0] * seconds, _STAGES[stage, 1] * seconds, _STAGES[stage, 2] * seconds
    for d in range(len(x)):
        change = a * s.rates[0, d] + b * s.rates[1, d] + c * s.rates[2, d]
        s.trial[d] = _within_bounds(x[d], change, tolerance)


@inlined
def _within_bounds(x: float, change: float, tolerance: float) -> float:
    """A state within the tolerance of the bound it is heading for lands on it.

    The endless exponential approach would otherwise hold the step size down.
    """
    moved = x + change
    moved = 1.0 if (change > 0.0) & (moved > 1.0 - tolerance) else moved
    return 0.0 if (change < 0.0) & (moved < tolerance) else moved


@inlined
def larger(a: float, b: float) -> float:
    """One instruction, which `max` is not, since it looks for NaN."""
    return a if a > b else b


@inlined
def ordinal(value: float) -> int:
    """Whole numbers in the order of the floats from 0 up, with NaN last. A loop that takes the largest of
    these uses vector instructions, which one that compares floats cannot.
    """
    return int(np.float64(value).view(np.int64))


@inlined
def of_ordinal(number: int) -> float:
    return float(np.int64(number).view(np.float64))


@inlined
def unless_pinned(x: float, rate: float) -> float:
    return 0.0 if ((x >= 1.0) & (rate > 0.0)) | ((x <= 0.0) & (rate < 0.0)) else rate


@inlined
def _finish_as_heun(s: Solution, x: Floats, seconds: float, tolerance: float) -> bool:
    """Take Heun's step if it lies within the tolerance of Euler's."""
    for d in range(len(x)):
        if abs(s.rates[3, d] - s.rates[0, d]) * seconds > 2 * tolerance:
            return False
    for d in range(len(x)):
        x[d] = _within_bounds(x[d], (s.rates[0, d] + s.rates[3, d]) * (seconds / 2), tolerance)
    return True


@inlined
def _error(s: Solution, x: Floats, seconds: float, hits_bounds: bool) -> float:
    """The largest error in x of the step just tried.

    The method's own estimate is exactly zero for a decay and a step of one time constant. The second, the
    distance from the midpoint rule at the same scale, has no such blind spot.
    """
    largest = 0
    for d in range(len(x)):
        a, b, c, e = s.rates[0, d], s.rates[1, d], s.rates[2, d], s.rates[3, d]
        own = -5 / 72 * a + 1 / 12 * b + 1 / 9 * c - 1 / 8 * e
        error = larger(abs(own), abs(1 / 36 * a - 1 / 12 * b + 1 / 18 * c)) * seconds
        up = larger(larger(a, b), larger(c, e)) * seconds
        down = larger(larger(-a, -b), larger(-c, -e)) * seconds
        hits = hits_bounds & ((x[d] + up > 1.0) | (x[d] - down < 0.0))
        turns = (up > 0.0) & (down > 0.0)  # It may have been stopped by the bound before it turned.
        # If it arrives at speed, what lies beyond is cut off, and so is that much of the error.
        at_speed = 2 * abs(e) * seconds >= larger(up, down)
        uncut = x[d] + (2 / 9 * a + 1 / 3 * b + 4 / 9 * c) * seconds
        cut = larger(larger(uncut - 1.0, -uncut), 0.0) if hits & at_speed else 0.0
        error = larger(error, -larger(-up, -down)) if hits & turns else error - cut
        largest = max(largest, ordinal(error))
    return of_ordinal(largest)
