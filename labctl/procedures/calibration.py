"""Self-calibration: a bias as a train of growing pulses, with a read after each that can end the train.

Every train starts gently again. So nothing is carried from step to step, and a resumed run needs no more
than any other.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labctl.bench.bias import Bias
from labctl.config.session import Session


@dataclass(frozen=True)
class Verify(Bias):
    """A read among a rule's biases. Once a current has moved enough, the next `rest` biases are left out."""

    change: float = 0.0
    resolution_a: float = 0.0
    rest: int = 0
    watched: int = -1

    @property
    def pulse(self) -> Bias:
        return Bias(self.kind, self.end_v, self.duration_s, self.input, None, "square", "ground", 1)

    def is_met(self, before_a: Sequence[float], after_a: Sequence[float]) -> bool:
        return any(
            abs(after - before) >= max(self.change * abs(before), self.resolution_a)
            for before, after in zip(before_a, after_a, strict=True)
        )


def pulse_train(session: Session, strongest: Bias, change: float) -> Iterator[Bias]:
    """Voltage and length grow together: fast devices answer to the short pulses, slow ones to the last."""
    settings, read = session.calibration, session.read
    start_v = np.copysign(min(settings.start_voltage, abs(strongest.end_v)), strongest.end_v)
    volts = np.geomspace(start_v, strongest.end_v, settings.pulses)
    start_s = min(settings.start_duration, strongest.duration_s)
    seconds = np.geomspace(start_s, strongest.duration_s, settings.pulses)
    verify = Verify(
        "verify", read.voltage, read.width, strongest.input, None, "square", "ground", 1,
        change, settings.resolution,
    )
    for left in reversed(range(settings.pulses)):
        yield replace(strongest, end_v=float(volts[-1 - left]), duration_s=float(seconds[-1 - left]))
        yield replace(verify, rest=2 * left)
