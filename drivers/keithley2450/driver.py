"""The 2450 as a SourceMeter."""

import math
import random
import time
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from labctl_drivers.ages import Ages
from labctl_drivers.instrument import Cancelled, Finding, Floats, InstrumentError, never
from labctl_drivers.keithley2450.greeting import speaks_tsp
from labctl_drivers.keithley2450.models import MODELS
from labctl_drivers.keithley2450.program import REPORT_S, Language, Pacing, Program, Settings, program_for
from labctl_drivers.keithley2450.scpi import SourceScpi
from labctl_drivers.keithley2450.tsp import SourceTsp
from labctl_drivers.source_meter import SourceMeter, SourceTrace, Sweep
from labctl_drivers.touchscreen.languages import WAY_OUT, require_native
from labctl_drivers.visa.greeting import greet, identify
from labctl_drivers.visa.link import Link
from labctl_drivers.visa.numbers import garbled

_AT_LIMIT, _OUTPUT_ON = 32, 128  # bits of a reading's source status
_NOBODY, _TURNED_OFF = 1, 2  # the owners that a reset and `labctl off` leave
_LEVELS_PER_LINE = 12  # A line holds 1,000 characters.
_ZERO_EVERY_S = 300.0
_FIRST_TRY_S = 0.15
_POLLS_S = 1e-3, 0.02  # the least and the most time between two
_LONGEST_POLL_S = 0.1  # One that takes longer was suspended, and an emulator may have stood still with it.
_WITHOUT_INTERLOCK_V = 21.0
# Samples are asked for early only if the time to give one could not put a level out by a quarter.
_EARLY_FROM_S = 5 * REPORT_S


class Keithley2450(SourceMeter):
    link: Link
    channels = ("a",)

    def __init__(self, link: Link, terminals: str = "front") -> None:
        """Touches nothing until `connect` or `seize`."""
        self.name, self.link, self._terminals = link.name, link, terminals
        self._owner, self._line_hz = _TURNED_OFF, 50.0
        self._known_language: Language | None = None
        self._programs = lru_cache(maxsize=1024)(self._build_program)
        self._zeros = Ages(_ZERO_EVERY_S)
        self._configured: Settings | None = None
        self._range_v: float | None = None  # the source range that the output was last on with
        self._stored: tuple[float, ...] = ()
        self._size = 0  # of the list, which is written over: making a new one each time might leak memory
        self._loaded: Pacing | None = None
        self._armed: Program | None = None
        self._running: Program | None = None

    @property
    def _language(self) -> Language:
        if self._known_language is None:
            raise InstrumentError(f"{self.link}: not connected")
        return self._known_language

    def connect(self) -> None:
        self._take_over()
        self._reset()

    def reconnect(self) -> None:
        before = self.identity
        self._take_over()
        self._require_same(before)
        if (owner := self._some(self._language.own(None), 1)[0]) != _NOBODY:
            self._require_owner(owner)
        self._reset()

    def seize(self) -> None:
        """Connect and turn the output off. This works in the 2400 emulation too."""
        self._take_over()
        if self._owner == _TURNED_OFF and self._language_name != "SCPI2400":
            with suppress(InstrumentError):  # On a shared bus, nothing else would tell a run of this.
                self._language.own(_TURNED_OFF)

    def findings(self) -> list[Finding]:
        language = Finding("language", "ok", f"{self.name} speaks {self._language_name}")
        if self._language_name == "SCPI2400":  # which only `seize` puts up with
            language = Finding("language", "failed", f"{self.name} imitates a 2400; {WAY_OUT}")
        return [
            language,
            Finding("terminals", "ok", f"{self.name} uses its {self._terminals} terminals"),
            *(super().findings() or [Finding("outputs", "ok", f"{self.name} was off")]),
        ]

    def check(self, sweep: Sweep) -> None:
        self._programs(sweep)

    def arm(self, sweep: Sweep) -> None:
        if self._running:
            raise InstrumentError(f"{self.name}: cannot arm while a sweep is running")
        program, self._armed = self._programs(sweep), None
        settings = program.settings
        self._configure(settings)
        if program.levels_v not in ((), self._stored):
            self._store(program.levels_v)
        load, self._loaded = program.pacing != self._loaded, None
        taken = self._language.prepare(program.pacing, settings.floats, load)
        owner, limit, full_scale, level = self._some(taken, 4)
        self._require_owner(owner)
        self._require_taken("limit", limit, settings.limit)
        self._require_taken("range", full_scale, settings.measure_range)
        self._require_taken("starting level", level, 0.0)
        self._armed, self._loaded = program, program.pacing

    def start(self) -> None:
        if self._armed is None:
            raise InstrumentError(f"{self.name}: no sweep is armed")
        self._running, self._armed = self._armed, None
        self._zeros.played_s += self._running.pacing.points * self._running.pacing.dwell_s
        on, owner = self._some(self._language.start(), 2)
        self._require_owner(owner)
        if not on:
            raise InstrumentError(f"{self.link}: its output did not come on; check its interlock")

    def fetch(self, cancelled: Cancelled = never) -> SourceTrace:
        program, self._running = self._running, None
        if program is None:
            raise InstrumentError(f"{self.name}: no sweep was started")
        points, dwell_s = program.pacing.points, program.pacing.dwell_s
        state = self._wait(program, cancelled)
        if cut := state is None or cancelled():
            self.make_safe()
        _, count, on = self._state() if state is None else state
        if not cut and (on or count != points):
            self.make_safe()
            raise InstrumentError(f"{self.link}: its sweep was stopped after {count:g} of {points} levels")
        values = self._language.readings(int(count)) if count else np.empty(0)
        sourced, measured, status, times_s = self._some(values, 4 * int(count)).reshape(-1, 4).T
        if not (status // _OUTPUT_ON % 2 == 1).all():
            raise InstrumentError(f"{self.link}: its output was turned off during the sweep")
        if not (abs(times_s - times_s[:1] - np.arange(count) * dwell_s) < dwell_s / 4).all():
            raise InstrumentError(
                f"{self.link}: it did not keep up with levels of {dwell_s * 1e3:.3g} ms, so the waveform was "
                "not the one asked for; use fewer points or more time"
            )
        volts, amps = (measured, sourced) if program.settings.floats else (sourced, measured)
        return SourceTrace(volts[:, None], amps[:, None], status[:, None] // _AT_LIMIT % 2 == 1)

    def outputs_on(self) -> bool:
        return bool(self._some(self._language.output(), 1)[0])

    def halt(self) -> None:
        self._language.halt()

    def make_safe(self) -> None:
        try:
            self._turn_off(_FIRST_TRY_S)
        except InstrumentError:
            self._take_over()

    def _take_over(self) -> None:
        self._known_language = None
        self.identity = greet(self.link)
        if speaks_tsp(self.link, self.identity):
            self._known_language, self._language_name = SourceTsp(self.link), "TSP"
        else:
            self._known_language = SourceScpi(self.link)
        if self._turn_off():
            self.found_on = self.channels
        if isinstance(self._language, SourceScpi):
            self._language_name = "SCPI" if self._language.is_native() else "SCPI2400"
        self.identity = identify(self.link)  # Only a tagged reply shows that no stale line is left.

    def _turn_off(self, timeout_s: float | None = None) -> bool:
        """Returns whether it was on."""
        self._configured = self._loaded = self._armed = self._running = None
        before, after = self._some(self._language.turn_off(timeout_s), 2)
        if after:
            raise InstrumentError(f"{self.link}: its output is still on")
        return bool(before)

    def _reset(self) -> None:
        require_native(self.link, self._language_name)
        self._line_hz = float(self._some(self._language.reset(self._terminals == "rear"), 1)[0])
        self._owner = random.SystemRandom().randrange(_TURNED_OFF + 1, 10**6)
        self._require_owner(self._some(self._language.own(self._owner), 1)[0])
        self._zeros, self._range_v = Ages(_ZERO_EVERY_S), None
        self._programs.cache_clear()

    def _require_owner(self, owner: float) -> None:
        if owner != self._owner:
            raise InstrumentError(f"{self.link}: `labctl off`, another program or a reset has taken it over")

    def _configure(self, settings: Settings) -> None:
        # Automatic zeroing would disturb the timing, so it is done here, now and then.
        zero = self._zeros.is_stale(aperture := (settings.floats, settings.nplc))
        if settings == self._configured and not zero:
            return
        self._configured, self._stored = None, ()  # A stored level keeps the limit that it had.
        if not settings.floats and settings.source_range != self._range_v:
            self._meet_range(settings)
        self._range_v = None if settings.floats else settings.source_range
        self._send_settings(settings, zero)
        self._configured = settings
        if zero:
            self._zeros.renew(aperture)

    def _meet_range(self, settings: Settings) -> None:
        """A voltage range takes effect at output-on, and can overshoot. So it is met at a tiny limit."""
        least_a = MODELS[self.identity.model].ranges_a[0]
        self._send_settings(
            replace(settings, limit=min(least_a, settings.limit), measure_range=least_a), False
        )
        self._language.blink()

    def _send_settings(self, settings: Settings, zero: bool) -> None:
        limit, size, interlocked = self._some(self._language.configure(settings, zero), 3)
        range_v = settings.measure_range if settings.floats else settings.source_range
        if range_v > _WITHOUT_INTERLOCK_V and not interlocked:
            raise InstrumentError(f"{self.link}: its {range_v:g} V range needs the interlock to be closed")
        self._require_taken("limit", limit, settings.limit)
        self._size = int(size)

    def _require_taken(self, name: str, taken: float, asked: float) -> None:
        if not math.isclose(taken, asked, rel_tol=1e-4):
            self._configured = None
            raise InstrumentError(f"{self.link}: it took the {name} {taken:g} in place of {asked:g}")

    def _store(self, levels_v: tuple[float, ...]) -> None:
        settings, self._configured = self._configured, None
        for n in range(0, len(levels_v), _LEVELS_PER_LINE):
            size = self._some(self._language.store(levels_v[n : n + _LEVELS_PER_LINE], n + 1, self._size), 1)
            self._size = int(size[0])
        self._configured, self._stored = settings, levels_v

    def _wait(self, program: Program, cancelled: Cancelled) -> Floats | None:
        """The state once the model has ended, or None if cancelled first.

        It polls, because nothing on a socket can end SCPI's *WAI, and a stop would have to wait behind it.
        """
        duration_s, told = program.pacing.points * program.pacing.dwell_s, 0
        early = (
            self.link.is_private and program.pacing.dwell_s >= _EARLY_FROM_S and not program.settings.floats
        )
        allowed_s = 1.2 * duration_s * self.link.address.slowdown + self.link.address.timeout_s
        waited_s, then = 0.0, time.perf_counter()
        while not cancelled() and (state := self._language.state(cancelled)) is not None:
            if not self._some(state, 3)[0]:
                return state
            if waited_s > allowed_s:
                self.make_safe()
                raise InstrumentError(f"{self.link}: its sweep did not end within {allowed_s:.3g} s")
            if early and self.on_sample and state[1] > told:
                if (sample := self._language.reading(told := int(state[1]), cancelled)) is None:
                    break
                volts, amps = self._some(sample, 2).tolist()
                self.on_sample(told - 1, [volts], [amps])
            time.sleep(min(max(waited_s / 8, _POLLS_S[0]), _POLLS_S[1]))
            now = time.perf_counter()
            waited_s, then = waited_s + min(now - then, _LONGEST_POLL_S), now
        return None

    def _state(self) -> Floats:
        state = self._language.state(never)
        assert state is not None
        return self._some(state, 3)

    def _some(self, values: Floats, count: int) -> Floats:
        if len(values) != count:
            raise garbled(f"{len(values)} numbers in place of {count}", self.link)
        return values

    def _build_program(self, sweep: Sweep) -> Program:
        try:
            return program_for(sweep, MODELS[self.identity.model], self._line_hz)
        except InstrumentError as error:
            raise InstrumentError(
                f"{self.name}, a {self.identity.model}, cannot play the waveform: {error}"
            ) from None
