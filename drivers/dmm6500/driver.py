"""The DMM6500 as an Ammeter."""

import math
import time
from collections.abc import Callable

import numpy as np

from labctl_drivers.ages import Ages
from labctl_drivers.ammeter import Acquisition, Ammeter
from labctl_drivers.dmm6500.program import Language, Program, program_for
from labctl_drivers.dmm6500.scpi import Scpi
from labctl_drivers.dmm6500.tsp import MeterTsp
from labctl_drivers.instrument import Cancelled, Finding, Floats, InstrumentError, MissedTrigger, never
from labctl_drivers.touchscreen.languages import language_of, require_native
from labctl_drivers.visa.greeting import greet, identify
from labctl_drivers.visa.link import Link
from labctl_drivers.visa.numbers import garbled

_LANGUAGES: dict[str, Callable[[Link], Language]] = {"SCPI": Scpi, "TSP": MeterTsp}
_ZERO_EVERY_S = 600.0
_STAYS_ARMED_S = 0.5  # After longer, a stray edge is likely enough to be worth a round trip.
_LAST_READING_S = 0.3
_LONGEST_POLL_S = 0.1  # One that takes longer was suspended, and an emulator may have stood still with it.


class Dmm6500(Ammeter):
    link: Link

    def __init__(
        self,
        link: Link,
        triggered: bool,
        terminals: str = "front",
        relay: Callable[[bool], None] | None = None,
    ) -> None:
        """Touches nothing until `connect`. `relay(True)` opens the way to the AMPS input."""
        self.name, self.link = link.name, link
        self._triggered, self._terminals, self._relay = triggered, terminals, relay
        self._gated: bool | None = None
        self._configured: Program | None = None
        self._armed: Program | None = None
        self._rearmed_at = self._started_at = -math.inf
        self._zeros = Ages(_ZERO_EVERY_S)

    def connect(self) -> None:
        self.identity = greet(self.link)
        if self.identity.model != "DMM6500":
            raise InstrumentError(
                f"{self.link}: it is a {self.identity.vendor} {self.identity.model}, not a DMM6500; "
                "check the bench file's addresses"
            )
        self._language_name = language_of(self.link)
        require_native(self.link, self._language_name)
        self._language = _LANGUAGES[self._language_name](self.link)
        self._switch, self._line_hz = self._language.reset()
        self.identity = identify(self.link)  # Only a tagged reply shows that no stale line is left.
        self._configured = self._gated = None
        self._zeros = Ages(_ZERO_EVERY_S)

    def reconnect(self) -> None:
        before = self.identity
        self.connect()
        self._require_same(before)

    def findings(self) -> list[Finding]:
        terminals = Finding("terminals", "ok", f"{self.name} uses its {self._switch} terminals")
        if self._switch != self._terminals:
            mend = f"the bench file says {self._terminals}; press its TERMINALS switch"
            terminals = Finding("terminals", "failed", f"{terminals.detail}, and {mend}")
        return [Finding("language", "ok", f"{self.name} speaks {self._language_name}"), terminals]

    def arm(self, acquisition: Acquisition) -> None:
        self._check_gate(acquisition, bool(self._gated))
        program, now = program_for(acquisition, self._triggered, self._line_hz), time.perf_counter()
        waiting = now - self._rearmed_at < _STAYS_ARMED_S
        # Automatic zeroing would move readings within the pulse, so it is done here, now and then.
        setting = program.function, program.range, program.nplc
        zero = program.function != "digitize" and self._zeros.is_stale(setting)
        before = self._configured
        self.unsettled = before is None or (before.function, before.range) != setting[:2]
        if zero or program != self._configured or (program.triggered and not waiting):
            self._configured = None
            taken = self._language.configure(program, zero, initiate=program.triggered)
            if not math.isclose(taken, program.range, rel_tol=1e-3):
                raise InstrumentError(
                    f"{self.link}: it took the range {taken:g} in place of {program.range:g}"
                )
            self._configured = program
            if zero:
                self._zeros.renew(setting)
        self._zeros.played_s += program.points * program.dwell_s
        self._armed, self._rearmed_at = program, -math.inf

    def start(self) -> None:
        if self._armed and not self._armed.triggered:
            self._language.initiate()
            self._started_at = time.perf_counter()

    def fetch(self, cancelled: Cancelled = never) -> Floats:
        program, self._armed = self._armed, None
        if program is None:
            raise InstrumentError(f"{self.name} was not armed")
        readings = None if cancelled() else self._fetch_all(program, cancelled)
        if readings is None:
            self._configured = None
            if not program.triggered and program.points == 1:
                return np.empty(0)  # Asking would wait for the reading, and the sources are still on.
            count = self._language.count(abort=True) // program.samples * program.samples
            readings = self._language.fetch(count, None, False, never) if count else None
        if readings is None:
            return np.empty(0)
        return readings if program.samples == 1 else readings.reshape(-1, program.samples).mean(axis=1)

    def gate(self, gated: bool) -> None:
        self._configured = self._armed = self._gated = None
        self._language.rest(gated)
        if self._relay:
            self._relay(gated)
        self._gated = gated

    def make_safe(self) -> None:
        try:
            self.gate(False)
        except InstrumentError:
            self.connect()
            self.gate(False)

    def _fetch_all(self, program: Program, cancelled: Cancelled) -> Floats | None:
        """All of a sweep's readings, or None if cancelled."""
        # A model that waits for a trigger may never end, so only one that does not can be waited for.
        passed_s = (time.perf_counter() - self._started_at) / self.link.address.slowdown
        wait_s = None if program.triggered else max(0.0, program.dwell_s / 2 - passed_s)
        # Reads come in runs. Arming for the next one here saves it a round trip.
        again = program.triggered and program.points == 1
        readings = self._language.fetch(program.readings, wait_s, again, cancelled)
        left_s, polled = _LAST_READING_S * self.link.address.slowdown, time.perf_counter()
        while readings is None and not cancelled():
            before, polled = polled, time.perf_counter()
            left_s -= min(polled - before, _LONGEST_POLL_S)
            late, count = left_s < 0, self._language.count(abort=False)
            if late and count == 0 and program.triggered:
                raise MissedTrigger(
                    f"{self.link}: no trigger came, or a stray one; check the cable to its EXT TRIG IN"
                )
            if late and count < program.readings:
                raise InstrumentError(f"{self.link}: it took {count} of {program.readings} readings")
            if count >= program.readings:
                readings = self._language.fetch(program.readings, None, again, cancelled)
                if late and readings is None and not cancelled():
                    raise InstrumentError(f"{self.link}: it took {count} readings, and does not give them")
            else:
                time.sleep(0.01)
        if readings is not None and len(readings) != program.readings:
            raise garbled(f"{len(readings)} readings in place of {program.readings}", self.link)
        if readings is not None and again:
            self._rearmed_at = time.perf_counter()
        return readings
