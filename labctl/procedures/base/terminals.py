"""The bench as a procedure sees it. Each waveform is checked, timed by the instruments, and logged."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from labctl.bench.bench import Interrupted
from labctl.bench.bias import Bias, is_index, is_number, plain_copy, pulse
from labctl.bench.envelope import Envelope, Tally
from labctl.bench.limits import check_terminal
from labctl.bench.nearest import nearest_duration
from labctl.bench.program import Sensing, joint_read_pulse, read_pulse
from labctl.bench.results import Applied, Reading
from labctl.config.kinds import MAX_DURATION_S
from labctl.config.units import format_duration, format_quantity
from labctl.errors import InputError
from labctl.events import Choice, Measured, NetworkRead, Prompt
from labctl.log.reader import Log
from labctl.procedures.base.runner import RunContext
from labctl.procedures.base.user_thread import UserThread

T = TypeVar("T")

_SHORTEST_WAIT_S = 2e-3


class Terminals:
    """What a procedure's `run` is given. Each call returns with the outputs off.

    A stop, a fault or a waveform outside the envelope ends the run, and the call then does not return.
    Set `cycle` to number the waveforms that follow in the log. `inputs` and `outputs` count the terminals.
    """

    def __init__(self, run: RunContext, thread: UserThread, session: Any, envelope: Envelope) -> None:
        self.cycle, self.redo = 0, run.redo
        self.inputs, self.outputs = session.terminals
        self._run, self._bench, self._thread = run, run.bench, thread
        self._session, self._envelope = session, envelope
        self._device, self._uncounted, self._named, self._warned_early = 0, 0, False, False
        # Served emulators may wait faster than the host's clock, which is that bench's.
        last = run.resumed_log.records("measurements", slice(-1, None)) if run.resumed_log else []
        self._ahead_s = max(0.0, last[0]["time_s"] - run.bench.now()) if last else 0.0
        self._tally = Tally(envelope.uses)
        if run.resumed_log and envelope.uses:
            rows = Log(run.log).array("measurements", ["kind", "peak_v", "duration_s"])
            for (_, volts, seconds), times in Counter(rows[rows["kind"] != b"read"].tolist()).items():
                self._tally.add(pulse("earlier", volts, seconds), times)

    @property
    def step(self) -> int:
        """How many waveforms the log has."""
        return self._run.steps_done()

    def now(self) -> float:
        """The bench's clock, in seconds. It is virtual on a simulated bench."""
        return self._do(self._now)

    def apply(self, bias: Bias, current_a: float | None = None) -> Applied:
        """Play a waveform, and return its samples. One of the kind "sweep" is judged as an IV curve.

        `current_a` lowers the current limit for this waveform.
        """
        if current_a is not None:
            self._bench.limits.check_current(current_a)
        return self._do(self._apply, plain_copy(bias), self._cycle(), current_a and float(current_a))

    def resistance(self) -> float:
        """Read a single device as the session's [read] says. Returns ohms, or NaN if no current shows."""
        if self.outputs:
            raise InputError("`resistance` is for a single device; a network has `read`")
        return self._do(self._resistance, self._cycle())

    def read(self, input: int, volts: float | None = None) -> Reading:
        """Pulse one input of a network and measure every output. `volts` is at most `read.max_voltage`."""
        check_terminal("input", input, self.inputs)
        if not self.outputs:
            raise InputError('`read` is for terminals = "network"; a single device has `resistance`')
        read = self._session.read
        asked = plain_copy(read_pulse(read, input, read.voltage if volts is None else volts))
        return self._checked_read(asked)

    def read_all(self, volts: Sequence[float]) -> Reading:
        """Pulse all inputs together, each at its own voltage, and measure every output.

        No voltage is further from 0 V than `read.max_voltage`. The envelope must hold the negative ones.
        """
        if not self.outputs:
            raise InputError('`read_all` is for terminals = "network"; a single device has `resistance`')
        return self._checked_read(joint_read_pulse(self._session.read, volts))

    def wait(self, seconds: float) -> None:
        """Let time pass at 0 V. Unlike time.sleep, it passes for simulated devices too."""
        self.wait_until(self.now() + seconds)

    def wait_until(self, time_s: float) -> None:
        """Wait until `now()` gives this."""
        if not is_number(time_s):
            raise InputError(f"a time must be a finite number of seconds, not {time_s!r}")
        self._do(self._wait_until, float(time_s))

    def note(self, text: str) -> None:
        """Add a note to the log."""
        self._do(self._run.tell, "note", str(text))

    def warn(self, text: str) -> None:
        """Add a warning to the log and to the summary."""
        self._do(self._run.tell, "warning", str(text))

    def log(self) -> Log:
        """This run's log, as it now stands."""
        return Log(self._do(self._run.find_log))

    def ask(self, prompt: Prompt) -> Choice:
        """For a guided procedure: wait for the operator, with the outputs confirmed off."""
        return self._do(self._ask, prompt)

    def move_to(self, device: int) -> None:
        """For a guided procedure: the probes are now on this one of the session's devices."""
        self._do(self._move_to, range(len(self._session.devices))[device])

    def stop(self, reason: str) -> None:
        """End the run as stopped, so that it can be resumed."""
        self._do(self._run.stop, str(reason))
        self._do(self._run.between_steps)

    def _do(self, operation: Callable[..., T], *arguments: Any) -> T:
        return self._thread.request(partial(operation, *arguments))

    def _checked_read(self, asked: Bias) -> Reading:
        if abs(asked.end_v) > (most_v := self._session.read.max_voltage):  # It may be retried, unlike a bias.
            beyond = f"beyond read.max_voltage ({format_quantity(most_v, 'V')})"
            raise InputError(f"a read of {asked.end_v:g} V is {beyond}; use `apply` for it")
        return self._do(self._read, asked, self._cycle())

    def _cycle(self) -> int:
        if not (is_index(self.cycle) and self.cycle < 2**31):
            raise InputError(f"a cycle must be a whole number from 0, not {self.cycle!r}")
        return int(self.cycle)

    # The rest runs on the run's thread.

    def _now(self) -> float:
        return self._bench.now() + self._ahead_s

    def _admit(self, bias: Bias, is_the_read: bool = False) -> None:
        self._run.between_steps()
        self._envelope.check_count(self.step - self._uncounted + 1)
        if not is_the_read:
            self._envelope.check(bias)
            self._tally.take(bias)
        if self._run.announce and self._session.devices and not self._named:
            self._run.tell("state", f"about to measure {self._session.devices[self._device]}")
            self._named = True

    def _apply(self, bias: Bias, cycle: int, current_a: float | None) -> Applied:
        if not self.outputs and bias.input is None:
            bias = replace(bias, input=0)
        self._admit(bias)
        self._bench.rehearse([bias], current_a)
        blank = Applied.unmeasured(bias, self._bench.now(), self.inputs, self.outputs)
        if self._run.announce:
            self._run.announce(self._measured(blank, cycle, current_a))
        try:
            applied = self._bench.apply(bias, current_a)
        except Exception as error:
            if not isinstance(error, Interrupted) or self._run.announce:
                self._run.record(self._measured(blank, cycle, current_a))
            raise
        self._run.record(measured := self._measured(applied, cycle, current_a))
        if not applied.complete:
            raise Interrupted
        copies = {name: getattr(applied, name).copy() for name in ("input_v", "input_a", "output_a")}
        return replace(measured.applied, **copies)  # Subscribers have the others.

    def _resistance(self, cycle: int) -> float:
        read = self._session.read
        self._admit(bias := pulse("read", read.voltage, read.width), is_the_read=True)
        applied = self._bench.sense(bias, Sensing("integrate", limit_a=read.range))
        self._run.record(measured := self._measured(applied, cycle, read.range))
        return measured.resistance_ohm

    def _read(self, asked: Bias, cycle: int) -> Reading:
        lowest_v = min(asked.extremes_v)
        self._admit(replace(asked, end_v=lowest_v, shares=()), is_the_read=lowest_v >= 0)
        time_s, look, limit_a = self._now(), self._bench.rig.truth, self._bench.limits.current_a
        if asked.input is None:
            input, (reading, sample) = -1, self._bench.take_read(asked)
        else:
            input, reading, sample = asked.input, self._bench.read(asked.input, asked.end_v), None
        truth = look() if look else None
        self._run.record(NetworkRead(self.step, cycle, time_s, input, reading, limit_a, truth, sample=sample))
        return reading

    def _wait_until(self, time_s: float) -> None:
        """The instrument times the wait, on every bench."""
        while (left_s := time_s - self._now()) >= _SHORTEST_WAIT_S:
            self._run.between_steps()
            if (left_s := time_s - self._now()) < _SHORTEST_WAIT_S:
                return
            wait_s = min(math.ceil(left_s * 1e3) / 1e3, MAX_DURATION_S)
            if (problem := self._bench.limits.ratings.timing_problem)(1, wait_s):
                wait_s = nearest_duration(problem, 1, wait_s) or wait_s
            due_s = self._now() + wait_s
            with self._run.waiting(), suppress(Interrupted):
                if self._bench.apply(pulse("wait", 0.0, wait_s, None if self.outputs else 0)).complete:
                    self._skip(max(0.0, due_s - self._now()), wait_s)

    def _skip(self, early_s: float, wait_s: float) -> None:
        self._ahead_s += early_s
        if early_s > 0.1 + 0.01 * wait_s and not self._warned_early:
            self._warned_early = True
            if not Log(self._run.log).simulated:
                said = (
                    f"the source ended a wait {format_duration(early_s)} early, and the log counts it whole"
                )
                self._run.tell("warning", f"{said}; its times are wrong unless the source is an emulator")

    def _ask(self, prompt: Prompt) -> Choice:
        self._uncounted, self._tally = self.step, Tally(self._envelope.uses)
        return self._run.ask(prompt)

    def _move_to(self, device: int) -> None:
        self._device, self._named = device, False
        if self._bench.rig.move_probes:
            self._bench.rig.move_probes(device)

    def _measured(self, applied: Applied, cycle: int, current_a: float | None) -> Measured:
        judgement, look = None, self._bench.rig.truth
        if applied.complete and applied.bias.kind == "sweep" and not self.outputs:
            from labctl.curves.judging import judge

            judgement = judge(applied)
        timed = replace(applied, start_s=applied.start_s + self._ahead_s)
        limits = self._bench.limits
        limit_a = min(limits.current_a, max(current_a or math.inf, limits.ratings.min_a))
        return Measured(self.step, self._device, cycle, timed, judgement, look() if look else None, limit_a)
