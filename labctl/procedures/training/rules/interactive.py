"""A rule that is sent the result of each waveform, and may measure before the first era."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, TypeVar

from labctl.bench.bias import Bias, is_index, is_number
from labctl.bench.envelope import Envelope
from labctl.bench.results import Reading
from labctl.config.session import ReadSettings
from labctl.errors import RuleError
from labctl.procedures.training.rules.base import AdaptiveRule

T = TypeVar("T")
Waveforms = Generator[Bias, Reading, T]
"""Yields waveforms, and is sent what each of them measured."""

Remark = str | dict[str, float] | ReadSettings  # a warning, findings, or the read to train with

MAX_NAME_BYTES = 48


class GiveUp(Exception):
    """An interactive rule raises this, with the reason, to end a training that cannot succeed."""


@dataclass(frozen=True)
class RuleRead(Bias):
    """A pulse that is measured as the session's reads are."""


class InteractiveRule(AdaptiveRule):
    """An adaptive rule whose `correct` and `prepare` are generators, which are sent each waveform's result.

    That is a `Reading`, with each output's `currents_a` at the last level and the flag `compliance`.
    Gated outputs are NaN. The envelopes count reads too. A resumed run sends a new rule every logged
    result, which restores its state.
    """

    def prepare(self) -> Waveforms[None]:
        """Yield biases and reads before the first era, as `correct` does after a mistake."""
        yield from ()

    def preparation_envelope(self) -> Envelope | None:
        """The most that `prepare` will yield. None if it yields nothing."""
        return None

    def read(self, input: int, volts: float) -> Bias:
        """One read pulse, to yield. It is never averaged."""
        return RuleRead("verify", volts, self.session.read.width, input, None, "square", "ground", 1)

    def warn(self, text: str) -> None:
        """Add a warning to the journal and the summary."""
        remarks_of(self).append(str(text))

    def report(self, **figures: float) -> None:
        """Add findings to the log and the summary. A name's suffix gives its unit, as in `onset_v=0.3`."""
        for name, value in figures.items():
            if not is_number(value) or len(name.encode()) > MAX_NAME_BYTES:
                wanted = f"a finite number, with a name of up to {MAX_NAME_BYTES} bytes"
                raise RuleError(f"a finding must be {wanted}, not {name}={value!r}")
        remarks_of(self).append({name: float(value) for name, value in figures.items()})

    def choose_read(self, volts: float, margin_a: float, averages: int = 1) -> None:
        """Judge later steps and probes by this one read, in place of the ladder.

        The session's `[read]` bounds it, so that no rule can make an era easier to learn.
        """
        read = self.session.read
        for fits, wanted in (
            (is_number(volts) and 0 < volts <= read.max_voltage, "a voltage up to read.max_voltage"),
            (is_number(margin_a) and margin_a >= read.margin, "a margin of at least read.margin"),
            (is_index(averages) and 0 < averages <= read.averages, "from 1 to read.averages pulses"),
        ):
            if not fits:
                raise RuleError(f"a chosen read needs {wanted}, not {(volts, margin_a, averages)!r}")
        remarks_of(self).append(single_read(read, float(volts), float(margin_a), int(averages)))
        self.report(read_v=volts, read_margin_a=margin_a, read_averages=averages)


def single_read(read: ReadSettings, volts: float, margin_a: float, averages: int) -> ReadSettings:
    chosen = read.model_copy(
        update={"voltage": volts, "max_voltage": volts, "margin": margin_a, "averages": averages}
    )
    vars(chosen).pop("ladder_v", None)  # which was cached
    return chosen


def remarks_of(rule: Any) -> list[Remark]:
    """Those that the run has not yet taken."""
    remarks: list[Remark] = vars(rule).setdefault("_labctl_remarks", [])
    return remarks
