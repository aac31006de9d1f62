"""Before the first era: the weakest pulses that move the devices, and a read that does not."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from labctl.bench.bias import pulse
from labctl.config.units import format_quantity as show
from labctl.procedures.training.rules.any_device.gauge import NOISE_READS, Gauge
from labctl.procedures.training.rules.interactive import GiveUp, Waveforms
from labctl.procedures.training.settings import Session

SET, RESET = 1, -1  # the signs of the voltage, and of the change in conductance
NAMES = {SET: "set", RESET: "reset"}

_RUNG = 1.2  # from one voltage to the next
_LONG_S = 0.15  # the longest pulse below the top rung
_MOVED, _MOVED_SIGMAS = 0.03, 5  # A change counts if it is beyond this share, and this much noise.
_ROOM, _ROOM_PULSES = 0.25, 8  # how far the first polarity to move goes on, and in how many pulses at most
_READ_SHARE = 0.4  # of an onset
_PROBING_PRECISION, _TRAINING_PRECISION = 0.015, 0.03
_REST_S = 1.0
_SHORT_HALF_LIFE_READS = 50
_DISTURBING_READS, _QUIETER_READS = 10, 3


@dataclass(frozen=True)
class Onset:
    """The weakest pulse that moved the conductance. `volts` is its size, across the whole path."""

    volts: float
    seconds: float


def limit_v(session: Session, sign: int) -> float:
    return session.limits.max_voltage if sign == SET else -session.limits.min_voltage


def rungs(session: Session, sign: int) -> list[float]:
    first, top = 2 * session.read.voltage, limit_v(session, sign)
    below = (float(f"{first * _RUNG**n:.3g}") for n in range(math.ceil(math.log(top / first, _RUNG))))
    return [*(volts for volts in below if volts < top), top]


def most_waveforms(session: Session) -> tuple[int, int]:
    """The pulses of either sign, and the reads. A rest counts as a pulse."""
    count = max(len(rungs(session, sign)) for sign in NAMES)
    pulses = 2 * 2 * (3 * count + 1) + _ROOM_PULSES + 1 + _QUIETER_READS  # two climbs, a rest after each
    looks = 2 * pulses + 2 * count + _QUIETER_READS * (_DISTURBING_READS + 2)
    return pulses, looks * session.read.averages + NOISE_READS * session.network.graph.inputs


class Probing:
    """It works on the path that conducts best, where a change shows soonest."""

    def __init__(self, gauge: Gauge) -> None:
        self.onsets: dict[int, Onset] = {}
        self.half_life_s = math.inf
        self._gauge, self._rule, self._session = gauge, gauge.rule, gauge.rule.session
        self._path = divmod(int(gauge.start_s.argmax()), gauge.start_s.shape[1])
        self._fleeting: Counter[int] = Counter()  # by sign, changes that a rest undid
        self._backwards_v: dict[int, float] = {}  # by sign, the first pulse that moved it the other way
        self._now_s = 0.0  # the path's siemens
        self._limited_v: dict[int, float] = {}  # where a climb met the current limit

    def run(self) -> Waveforms[None]:
        """Raises GiveUp unless both polarities move."""
        self._look_for_open_leads()
        yield from self._climb((SET, RESET), math.inf)
        if not self.onsets:
            self._blame_fading((SET, RESET))
            raise GiveUp(self._why_nothing_moves())
        ((first, onset),) = self.onsets.items()
        if onset.volts == rungs(self._session, first)[0]:
            self._rule.warn(
                f"the very first pulse, of {show(first * onset.volts, 'V')}, moves the devices, so they may "
                "have no threshold that keeps reads from disturbing them; lower read.voltage"
            )
        self._gauge.read_at(_READ_SHARE * onset.volts, _PROBING_PRECISION)
        yield from self._make_room(first, onset)
        yield from self._watch_at_rest()
        yield from self._climb((-first,), _READ_SHARE * onset.volts)
        if -first not in self.onsets:
            self._blame_fading((-first,))
            moved = f"the devices {NAMES[first]} at {show(first * onset.volts, 'V')}"
            raise GiveUp(
                f"one polarity never moves: {moved}, but do not {NAMES[-first]} {self._up_to(-first)}"
            )
        yield from self._choose_read()

    def _climb(self, signs: tuple[int, ...], safe_v: float) -> Waveforms[None]:
        """Until one of them moves. No read is above a voltage that has been seen to change nothing."""
        gauge, self._limited_v = self._gauge, {}
        for level in zip_longest(*(rungs(self._session, sign) for sign in signs)):
            tries = [(s, v) for s, v in zip(signs, level, strict=True) if v and s not in self._limited_v]
            if not tries:
                return
            gauge.read_at(min(safe_v, 0.7 * tries[0][1]), _PROBING_PRECISION)
            yield from self._look()
            if gauge.volts == self._session.read.max_voltage and not self.onsets:
                self._require_signal()
            for sign, volts in tries:
                if onset := (yield from self._try(sign, volts)):
                    self.onsets[sign], name = onset, NAMES[sign]
                    self._rule.report(**{f"{name}_onset_v": sign * volts, f"{name}_pulse_s": onset.seconds})
                    return

    def _try(self, sign: int, volts: float) -> Waveforms[Onset | None]:
        """Short pulses come first. A change must outlast a rest as long, and exceed what that rest does."""
        probing = self._session.probing
        long_s = min(max(_LONG_S, probing.shortest), probing.longest)
        lengths = {
            probing.shortest,
            min(max(math.sqrt(probing.shortest * long_s), probing.shortest), long_s),
            long_s,
        }
        if volts == limit_v(self._session, sign):
            lengths.add(probing.longest)
        for seconds in sorted(lengths):
            before, least = self._now_s, self._least_s()
            if (yield pulse("probing", sign * volts, seconds, *self._path)).compliance:
                self._limited_v[sign] = volts
            if (change := sign * ((yield from self._look()) - before)) > least:
                drift = sign * (yield from self._rest(seconds))
                if abs(drift) < change / 2:
                    return Onset(volts, seconds)
                if drift < 0:
                    self._fleeting[sign] += 1
            elif change < -2 * least and not self.onsets:
                self._note_backwards(sign, volts)
        return None

    def _note_backwards(self, sign: int, volts: float) -> None:
        """Fading goes one way only, so both signs must show it. Else the climb would go on to the limits."""
        self._backwards_v.setdefault(sign, sign * volts)
        if len(self._backwards_v) == len(NAMES):
            falls, rises = (show(self._backwards_v[one], "V") for one in (SET, RESET))
            raise GiveUp(
                f"the devices are wired the wrong way round: the conductance falls at {falls} and rises at "
                f"{rises}; turn each of them round, or swap the inputs with the outputs"
            )

    def _make_room(self, sign: int, onset: Onset) -> Waveforms[None]:
        """Devices that began at one end of their range must leave it for the other polarity to show."""
        start = yield from self._look()
        for n in range(_ROOM_PULSES):
            volts = min(onset.volts * 1.07**n, limit_v(self._session, sign))
            yield pulse("probing", sign * volts, onset.seconds, *self._path)
            if sign * ((yield from self._look()) - start) > max(_ROOM * start, 2 * self._least_s()):
                return

    def _watch_at_rest(self) -> Waveforms[None]:
        read, before, least = self._session.read, self._now_s, self._least_s(0.01)
        rest_s = min(max(_REST_S, self._session.probing.shortest), self._session.probing.longest)
        if abs((yield from self._rest(rest_s))) < least or min(before, self._now_s) <= 0:
            return
        look_s = self._gauge.averages * read.width
        self.half_life_s = (rest_s + look_s) / abs(math.log2(self._now_s / before))
        self._rule.report(half_life_s=self.half_life_s)
        if self.half_life_s < _SHORT_HALF_LIFE_READS * look_s:
            self._rule.warn(
                f"the state fades about as fast as it can be written and read: at 0 V it has a half-life of "
                f"{show(self.half_life_s, 's', 2)}, so a pattern will not last; shorten read.width if you can"
            )

    def _choose_read(self) -> Waveforms[None]:
        """A share of the smaller onset, or less if a series of reads then does more than a rest."""
        gauge, session = self._gauge, self._session
        volts = min(session.read.max_voltage, *(_READ_SHARE * onset.volts for onset in self.onsets.values()))
        for halvings in range(_QUIETER_READS):
            gauge.read_at(volts / 2**halvings, _TRAINING_PRECISION)
            before, looks = (yield from self._look()), math.ceil(_DISTURBING_READS / gauge.averages)
            for _ in range(looks):
                yield from self._look()
            change, least = self._now_s - before, self._least_s(0.02)
            if abs(change) < least:
                break
            rest_s = (looks - 1) * gauge.averages * session.read.width
            rest_s = min(max(rest_s, session.probing.shortest), session.probing.longest)
            if abs(change - (yield from self._rest(rest_s))) < max(1.5 * least, abs(change) / 2):
                break
        else:
            self._rule.warn(
                f"reads disturb the devices even at {show(gauge.volts, 'V')}, so a pattern may not last; "
                "shorten read.width if you can"
            )
        self._rule.choose_read(gauge.volts, gauge.margin_a, gauge.averages)
        if gauge.margin_a > (typical_a := gauge.typical_s * gauge.volts) * 2:
            noisy = gauge.margin_a > session.read.margin
            self._rule.warn(
                f"reads of {show(typical_a, 'A', 2)} are small beside the margin of "
                f"{show(gauge.margin_a, 'A', 2)}, so the network may not learn; "
                + ("lower the noise, or raise read.averages" if noisy else "lower read.margin")
            )

    def _look(self) -> Waveforms[float]:
        self._now_s = float((yield from self._gauge.siemens(self._path[0]))[self._path[1]])
        return self._now_s

    def _rest(self, seconds: float) -> Waveforms[float]:
        """The change that time alone makes."""
        before = self._now_s
        yield pulse("rest", 0.0, seconds, self._path[0])
        return (yield from self._look()) - before

    def _least_s(self, share: float = _MOVED) -> float:
        return max(share * abs(self._now_s), _MOVED_SIGMAS * self._gauge.sigma_s, 1e-15)

    def _look_for_open_leads(self) -> None:
        gauge = self._gauge
        floor_s = 4 * gauge.sigma_s / math.sqrt(NOISE_READS)
        if gauge.typical_s > 2 * floor_s:
            for side, axis in (("in", 1), ("out", 0)):
                for n in np.flatnonzero(gauge.start_s.max(axis) < max(floor_s, 1e-4 * gauge.typical_s)):
                    self._rule.warn(f"{side}{n} carries no current, so its lead or its devices may be open")

    def _require_signal(self) -> None:
        """In quiet, devices that conduct nothing yet will show when they set. In noise, none would."""
        gauge = self._gauge
        if self._now_s < 3 * gauge.sigma_s and gauge.margin_a > 2 * self._session.read.margin:
            raise GiveUp(
                f"reads at {show(gauge.volts, 'V')} are under the noise of {show(gauge.noise_a, 'A', 2)}, so "
                "switching would go unseen; check the leads and the shielding, or raise read.averages"
            )

    def _blame_fading(self, signs: tuple[int, ...]) -> None:
        if any(self._fleeting[sign] > 1 for sign in signs):  # One could be noise.
            raise GiveUp("the state fades as fast as it is written: every change was gone by the next read")

    def _why_nothing_moves(self) -> str:
        if self._now_s < self._least_s():
            return "the network is open: no current stands out of the noise; check the leads, or form it"
        return f"nothing switches: the devices neither set {self._up_to(SET)}, nor reset {self._up_to(RESET)}"

    def _up_to(self, sign: int) -> str:
        if sign in self._limited_v:
            at = f"{show(self._session.limits.current, 'A')} at {show(sign * self._limited_v[sign], 'V')}"
            return f"before the current limit is reached ({at}; limits.current)"
        key = "limits.max_voltage" if sign == SET else "limits.min_voltage"
        return f"up to {show(sign * limit_v(self._session, sign), 'V')} ({key})"
