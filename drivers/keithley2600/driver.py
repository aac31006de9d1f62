"""The 2600B as a SourceMeter."""

import math
import random
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np

from labctl_drivers.ages import Ages
from labctl_drivers.instrument import Cancelled, Finding, InstrumentError, MissedTrigger, never
from labctl_drivers.keithley2600.jobs import Jobs, jobs_for
from labctl_drivers.keithley2600.models import MODELS, Model
from labctl_drivers.source_meter import SourceMeter, SourceTrace, Sweep
from labctl_drivers.visa.greeting import greet
from labctl_drivers.visa.link import Link
from labctl_drivers.visa.numbers import garbled, parse_readings
from labctl_drivers.visa.tsp import Tsp, literal, source_lines

_IN_COMPLIANCE = 0x40
_LEVELS_PER_LINE = 45
_REPORT_S_PER_POINT = 2e-3  # a generous guess at how slowly the instrument formats its readings
_FIRST_TRY_S = 0.15
# Early samples: few enough to lie unread in a socket's buffer, and slow enough for the script to keep up.
_MOST_EARLY, _EARLY_EVERY_S = 150, 0.01
_CONFIGURE_EVERY_S = 60.0  # which is when sweep.tsp renews an old zero


class Keithley2600(SourceMeter):
    link: Link

    def __init__(
        self,
        link: Link,
        trigger_line: int | None = None,
        follows: bool = False,
        interlock: bool = False,
        max_a: float = 1e-3,
    ) -> None:
        """Touches nothing until `connect`. One that `follows` starts its sweeps on the trigger line.

        With `interlock`, the outputs work only while the interlock or output-enable line is closed.
        `max_a` also limits the channels that are off.
        """
        self.name, self.link = link.name, link
        self._tsp = Tsp(link)
        self._max_a = max_a
        # It marks the instrument as this run's, and is negative for one that only turns it off.
        self._who = -random.SystemRandom().randrange(2, 10**9)
        self._known_model: Model | None = None
        self._line, self._follows, self._interlock = trigger_line, follows, interlock
        self._jobs = lru_cache(maxsize=1024)(self._build_jobs)
        self._configured: str | None = None
        self._ages = Ages(_CONFIGURE_EVERY_S)
        self._halts = 0  # since the last sweep or confirmation: 1 after `halt`, and 2 once it is repeated
        self._armed: Sweep | None = None
        self._running: tuple[Sweep, str] | None = None

    @property
    def _model(self) -> Model:
        if self._known_model is None:
            raise InstrumentError(f"{self.link}: not connected")
        return self._known_model

    def connect(self) -> None:
        """Take the instrument over. The first thing sent turns its outputs off."""
        self._who = random.SystemRandom().randrange(1, 10**9)
        self.seize()
        if not self._model.has_digital_io and self._line is not None:
            raise InstrumentError(
                f"{self.link}: a {self.identity.model} has no digital I/O for a trigger line"
            )
        self.load()
        self._reset()

    def reconnect(self) -> None:
        before = self.identity
        self.seize()
        self._require_same(before)
        self.load()
        self._tsp.call("check_owner", {"who": self._who})
        self._reset()

    def _reset(self) -> None:
        self._configured = self._armed = self._running = None
        job = {"who": self._who, "line": self._line, "has_lines": self._model.has_digital_io}
        off_limit = max(self._model.min_limit_a, min(self._max_a, 1e-3))
        self._tsp.call("reset", {**job, "interlock": self._interlock, "off_limit": off_limit})

    def load(self) -> None:
        self._tsp.load(__package__, "sweep.tsp")

    def seize(self) -> None:
        """Connect and turn the outputs off, and change nothing else."""
        # Another program may have used a name such as `delay` or `type` for a variable.
        restore = [] if self._known_model else ["restoreglobals"]
        urgent, *rest = _off_lines(self._who)
        self.identity = greet(self.link, (urgent, *restore, *rest), urgent)
        if self.identity.model not in MODELS:
            raise InstrumentError(
                f"{self.link}: it is a {self.identity.vendor} {self.identity.model}, not a Series 2600B "
                f"or 2600A; {_advice(self.identity.model)}"
            )
        self._known_model = MODELS[self.identity.model]
        self.channels = self._model.channels
        self.found_on = tuple(sorted({*self.found_on, *self._turn_off()}))

    def findings(self) -> list[Finding]:
        return super().findings() or [Finding("outputs", "ok", f"{self.name} was off")]

    def check(self, sweep: Sweep) -> None:
        self._jobs(sweep)

    def allow_settling(self) -> None:
        self._configured = None

    def arm(self, sweep: Sweep) -> None:
        if self._running:
            raise InstrumentError(f"{self.name}: cannot arm while a sweep is running")
        jobs, self._armed = self._jobs(sweep), None
        if jobs.configure != self._configured or self._ages.is_stale():
            self._configured = None
            self._tsp.receive(self._tsp.send("configure", jobs.configure), busy_s=0.01)
            self._configured = jobs.configure
            self._ages.renew()
        for channel, levels in jobs.lists.items():
            for n in range(0, len(levels), _LEVELS_PER_LINE):
                self._tsp.call(
                    "store", {"channel": channel, "fresh": n == 0, "levels": levels[n : n + _LEVELS_PER_LINE]}
                )
        self._armed = sweep

    def start(self) -> None:
        sweep, self._armed = self._armed, None
        if sweep is None:
            raise InstrumentError(f"{self.name}: no sweep is armed")
        job: dict[str, object] = {**self._jobs(sweep).levels, "who": self._who}
        if confirms := self._follows or sweep.confirm:
            job.update(ready=(ready := self._tsp.new_tag()))
        if self._follows:
            job.update(patience=self.link.address.timeout_s / 2)
        if self.on_sample and self.link.is_private:  # On a bus or a serial line they would hold up a stop.
            job.update(stride=math.ceil(max(sweep.points / _MOST_EARLY, _EARLY_EVERY_S / sweep.dwell_s)))
        self._halts = 0
        self._ages.played_s += sweep.duration_s
        self._running = sweep, self._tsp.send("run", literal(job))
        if confirms:
            self._tsp.receive(ready, self._running[1])

    def fetch(self, cancelled: Cancelled = never) -> SourceTrace:
        if self._running is None:
            raise InstrumentError(f"{self.name}: no sweep was started")
        (sweep, tag), self._running = self._running, None
        report_s = sweep.points * _REPORT_S_PER_POINT
        try:
            timeout_s = self.link.address.timeout_s + report_s
            early = partial(self._pass_on, tag, len(sweep.levels_v)) if self.on_sample else None
            text = self._tsp.receive(
                tag, busy_s=sweep.duration_s, cancelled=cancelled, timeout_s=timeout_s, overhear=early
            )
        except InstrumentError as error:
            raise MissedTrigger(str(error)) if "no trigger came" in str(error) else error from None
        if text is None:
            self.make_safe()
            return self._parse(
                self._tsp.receive(self._tsp.send("report", literal({"of": tag})), timeout_s=timeout_s) or "",
                sweep,
                whole=False,
            )
        return self._parse(text, sweep, whole=True)

    def outputs_on(self) -> bool:
        return bool(self._tsp.call("on"))

    def set_line(self, line: int, high: bool, settle_s: float) -> None:
        """Set a digital output, and wait for whatever it drives."""
        if not self._model.has_digital_io:
            raise InstrumentError(f"{self.link}: a {self.identity.model} has no digital I/O for a relay")
        self._tsp.call("line", {"line": line, "level": int(high), "settle": settle_s}, busy_s=settle_s)

    def halt(self) -> None:
        self.link.abort(_off_lines(self._who)[0])
        self._halts = 1

    def repeat_halt(self) -> None:
        if self._halts == 1:
            self.link.send(*_off_lines(self._who))
            self._halts = 2

    def make_safe(self) -> None:
        self._configured = self._armed = self._running = None
        try:
            if not self._halts:
                self.halt()
            self.repeat_halt()
            self._turn_off(_FIRST_TRY_S)
        except InstrumentError:
            self.seize()

    def _turn_off(self, timeout_s: float | None = None) -> tuple[str, ...]:
        """Returns the channels that were on."""
        tag, self._halts = self._tsp.new_tag(), 0
        self.link.send(f'labctl.seize({self._who},"{tag}")')
        before, comma, after = (self._tsp.receive(tag, timeout_s=timeout_s) or "").partition(",")
        if after or not comma:
            raise InstrumentError(f"{self.link}: an output is still on")
        return tuple(sorted(set(before)))

    def _pass_on(self, tag: str, channels: int, line: str) -> None:
        """An early sample is only for show, so a garbled one is dropped."""
        of, _, text = line.partition("~")
        with suppress(InstrumentError):
            values = parse_readings(text, self.link).tolist() if of == tag else []
            if self.on_sample and len(values) == 1 + 2 * channels and math.isfinite(values[0]):
                self.on_sample(int(values[0]), values[1::2], values[2::2])

    def _build_jobs(self, sweep: Sweep) -> Jobs:
        try:
            return jobs_for(sweep, self._model, self._line, self._follows)
        except InstrumentError as error:
            raise InstrumentError(
                f"{self.name}, a {self.identity.model}, cannot play the waveform: {error}"
            ) from None

    def _parse(self, text: str, sweep: Sweep, whole: bool) -> SourceTrace:
        parts = text.split(";") if text or whole else [""] * len(sweep.levels_v)
        channels = [parse_readings(part, self.link) for part in parts]
        if len(channels) != len(sweep.levels_v) or any(len(values) % 3 for values in channels):
            raise garbled(text, self.link)
        points = min(len(values) for values in channels) // 3
        if whole and points != sweep.points:
            raise InstrumentError(f"{self.link}: it measured {points} of {sweep.points} levels")
        volts, amps, status = (
            np.array([values[: 3 * points] for values in channels]).reshape(len(channels), points, 3).T
        )
        return SourceTrace(volts, amps, status // _IN_COMPLIANCE % 2 == 1)


def _advice(model: str) -> str:
    if f"{model}A" in MODELS:
        return "the first Series 2600, with no letter, lacks the trigger model that times the waveforms"
    return "check the bench file's addresses"


def _off_lines(who: int) -> tuple[str, ...]:
    """The first also goes in the same write as `abort`, which alone would leave a dead host's output on."""
    # The definitions take a second at 9600 baud, and several VXI-11 calls, so those that it has go first.
    first = f"if labctl then pcall(labctl.seize,{who}) end"
    return (first, *source_lines(__package__, "off.tsp"), f"labctl.seize({who})")
