"""Push-pull in small measured steps.

A round weakens one input's strongest wrong path and strengthens its target. The constants were searched for
on simulated threshold devices; docs/any-device.md says on which.
"""

import math
from collections import Counter

import numpy as np

from labctl.bench.bias import pulse
from labctl.bench.envelope import Envelope, Use
from labctl.config.fields import KeyedError
from labctl.config.units import format_quantity
from labctl.procedures.training.rules.any_device.dial import Dial
from labctl.procedures.training.rules.any_device.gauge import Gauge
from labctl.procedures.training.rules.any_device.probing import (
    NAMES,
    RESET,
    SET,
    Probing,
    limit_v,
    most_waveforms,
)
from labctl.procedures.training.rules.base import Mistake
from labctl.procedures.training.rules.interactive import GiveUp, InteractiveRule, Waveforms
from labctl_sim.arrays import Floats

_ROUNDS, _PULSES = 6, 2  # the most after a mistake, and of each sign in a round
_KINDS = {SET: "reinforcement", RESET: "correction"}
_STEP = {SET: 0.2, RESET: 0.25}  # of the input's mean conductance, while that is at the level aimed for
_LARGEST_STEP = {SET: 1.0, RESET: 0.6}
_ONSETS = (0.5, 5.0)  # the range of a pulse's voltage
_USUAL_LONGEST_S = 0.5
# Preferred voltages, in onsets. Low sets and high resets learn soonest, and the reverse can end a stall.
_STYLES, _STYLE_ROUNDS = ({SET: 0.7, RESET: 3.5}, {SET: 3.0, RESET: 0.7}), 50
# The level aimed for swings up and down, which brings devices back from the ends of their range.
_LEVEL, _LEVEL_MARGINS, _SWING, _SWING_ROUNDS = 1.4, 3.0, 0.9, 70
_DOUBT_ROUNDS, _STILL_TRAINS = 200, 25
_FADING_S = 60.0  # A shorter half-life is blamed for a failure.


class AnyDevice(InteractiveRule):
    """Finds its read and its pulses by probing, and then fits every pulse to what the last one did."""

    def __init__(self) -> None:
        for key, on in (
            ("calibration.enabled", self.session.calibration.enabled),
            ("training.scale_biases", self.session.training.scale_biases),
        ):
            if on:
                raise KeyedError(f'the rule "any-device" finds its own biases; set {key} to false', key)
        self._dials: dict[tuple[int, int], Dial] = {}  # by sign and input
        self._era, self._era_rounds, self._was_right = 0, 0, False
        # Rounds since every mapping was last right, and the pulses in them that met the current limit.
        self._vain_rounds = self._limited = 0
        # By sign, input and output: trains in a row that moved nothing, at their strongest.
        self._still: Counter[tuple[int, int, int]] = Counter()

    def preparation_envelope(self) -> Envelope:
        return self._envelope(*most_waveforms(self.session))

    def envelope(self) -> Envelope:
        looks = _ROUNDS * (2 * _PULSES + self.session.network.graph.inputs - 1)
        return self._envelope(_ROUNDS * _PULSES, looks * self.session.read.averages)

    def _envelope(self, pulses: int, reads: int) -> Envelope:
        session, probing = self.session, self.session.probing
        strongest = (
            Use(
                pulse(NAMES[sign], sign * limit_v(session, sign), probing.longest),
                pulses,
                key,
                ("probing.longest",),
            )
            for sign, key in ((SET, "limits.max_voltage"), (RESET, "limits.min_voltage"))
        )
        shortest = Use(pulse("pulse", session.read.voltage, probing.shortest), 1, "", ("probing.shortest",))
        return Envelope.of([*strongest, shortest, Use(self.read(0, session.read.max_voltage), reads)])

    def prepare(self) -> Waveforms[None]:
        self._gauge = yield from Gauge.measure(self)
        self.report(noise_a=self._gauge.noise_a, path_siemens=self._gauge.typical_s)
        self._found = Probing(self._gauge)
        yield from self._found.run()
        probing = self.session.probing
        for sign, onset in self._found.onsets.items():
            span_v = _ONSETS[0] * onset.volts, min(_ONSETS[1] * onset.volts, limit_v(self.session, sign))
            # With little voltage to spare, only length can make a pulse stronger.
            usual_s = probing.longest if span_v[1] < 1.5 * onset.volts else _USUAL_LONGEST_S
            span_s = probing.shortest, min(max(usual_s, onset.seconds), probing.longest)
            for input in range(self.session.network.graph.inputs):
                self._dials[sign, input] = Dial(onset.volts, onset.seconds, span_v, span_s)

    def correct(self, mistake: Mistake) -> Waveforms[None]:
        """Goes on past the margin, and to other inputs that its pulses have put wrong."""
        if mistake.era != self._era:
            if self._was_right or mistake.era > self._era + 1:  # The era before it was learned.
                self._vain_rounds = self._limited = 0
            self._era, self._era_rounds = mistake.era, 0
            self._still.clear()
        gauge, pattern, input = self._gauge, self.session.patterns[mistake.era], mistake.input
        margin_s, enough_s = (
            gauge.margin_a / gauge.volts,
            1.3 * (self._lead_a / gauge.volts) + 2 * gauge.sigma_s,
        )
        siemens = {input: np.array(mistake.currents_a) / mistake.read_v}
        for _ in range(_ROUNDS):
            self._check_progress()
            target = pattern[input]
            for sign, output in ((RESET, _rival(siemens[input], target)), (SET, target)):
                siemens[input] = yield from self._train(sign, input, output, siemens[input])
            self._era_rounds += 1
            self._vain_rounds += 1
            others = [*range(input + 1, len(pattern)), *range(input)]
            for other in others:
                siemens[other] = yield from gauge.siemens(other)
            leads = {i: g[pattern[i]] - g[_rival(g, pattern[i])] for i, g in siemens.items()}
            self._was_right = min(leads.values()) > margin_s
            if not (behind := [i for i in (*others, input) if leads[i] < enough_s]):
                self._vain_rounds = self._limited = 0
                self._still.clear()
                return
            input = behind[0]

    @property
    def _lead_a(self) -> float:
        """A step that leads by less is a mistake."""
        return max(self._gauge.margin_a, self.session.training.lead or 0.0)

    def _train(self, sign: int, input: int, output: int, start: Floats) -> Waveforms[Floats]:
        """Move one path by a step. Steps up are the larger while the input is below the level aimed for."""
        gauge, dial, now = self._gauge, self._dials[sign, input], start
        level_s = max(_LEVEL * gauge.typical_s, _LEVEL_MARGINS * self._lead_a / gauge.volts)
        level_s *= math.exp(_SWING * math.sin(math.tau * self._era_rounds / _SWING_ROUNDS))
        mean_s = max(float(start.mean()), gauge.sigma_s, 1e-12)
        share = min(max(_STEP[sign] * (level_s / mean_s) ** sign, 0.005), _LARGEST_STEP[sign])
        step_s = max(share * mean_s, 2 * gauge.sigma_s)
        preferred_v = _STYLES[self._era_rounds // _STYLE_ROUNDS % 2][sign] * self._found.onsets[sign].volts
        for _ in range(_PULSES):
            at_top, before = dial.at_top, now
            played = yield pulse(_KINDS[sign], sign * dial.volts, dial.seconds, input, output)
            self._limited += played.compliance
            now = yield from gauge.siemens(input)
            dial.adjust(step_s, sign * float(now[output] - before[output]), preferred_v)
            if sign * (now[output] - start[output]) > 0.6 * step_s:
                break
        if abs(now[output] - start[output]) > max(0.01 * mean_s, 4 * gauge.sigma_s):
            self._still[sign, input, output] = 0
        elif at_top:
            self._still[sign, input, output] += 1
            if (
                sign == SET
                and self._still[sign, input, output] > _STILL_TRAINS // 2
                and now[output] < gauge.sigma_s
            ):
                raise GiveUp(f"the path from in{input} to out{output} is open: no pulse makes it conduct")
        return now

    def _check_progress(self) -> None:
        still = {(sign, input) for (sign, input, _), trains in self._still.items() if trains >= _STILL_TRAINS}
        if self._vain_rounds >= self.session.probing.patience or any((-s, i) in still for s, i in still):
            raise GiveUp(f"{self._vain_rounds} rounds of pulses have not taught it: {self._cause()}")
        if self._vain_rounds == _DOUBT_ROUNDS:
            self.warn(f"era {self._era} may not be learned, after {_DOUBT_ROUNDS} rounds: {self._cause()}")

    def _cause(self) -> str:
        if self._limited > self._vain_rounds / 2:
            return "the pulses keep reaching the current limit; raise limits.current if the devices allow it"
        for (sign, input, output), trains in self._still.most_common(1):
            if trains >= _STILL_TRAINS // 2:
                volts = format_quantity(sign * self._dials[sign, input].span_v[1], "V", 3)
                path = f"the path from in{input} to out{output}"
                return f"{path} does not {NAMES[sign]} at {volts}, so its devices are stuck or at their end"
        if self._found.half_life_s < _FADING_S:
            return f"the state fades, with a half-life of {format_quantity(self._found.half_life_s, 's', 2)}"
        if self._lead_a > self._gauge.typical_s * self._gauge.volts / 2:
            if self._lead_a > self._gauge.margin_a:
                return "the currents are small beside training.lead"
            return "the currents are small beside the margin, which is at least four times the noise"
        return "the paths move, but not apart; devices may be stuck, too alike, or the wrong way round"


def _rival(siemens: Floats, target: int) -> int:
    return max((n for n in range(len(siemens)) if n != target), key=siemens.__getitem__)
