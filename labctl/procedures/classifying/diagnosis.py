"""Telling the operator why a network is not learning, from what the training reads show."""

from collections.abc import Callable

import numpy as np

from labctl.config.units import format_quantity
from labctl.procedures.classifying.writing import Writer
from labctl_sim.arrays import Floats

_FAR = 0.2  # A small network that suits the settings is within a few hundredths.
_FAR_FOR_NO_REASON = 0.35  # One of 600 devices misses by 0.2, and still classifies well.
_WEAK_ERASE = 0.2


def centred(values: Floats) -> Floats:
    """As [anything, output]. Only the differences between the outputs count."""
    return np.asarray(values - values.mean(axis=1, keepdims=True))


def miss(found: Floats, wanted: Floats) -> float:
    """The size of the error, as a share of what was wanted."""
    size = np.linalg.norm(centred(wanted))
    return float(np.linalg.norm(centred(found - wanted)) / size) if size else 0.0


class Diagnosis:
    """Each warning is given once, as "cause: evidence and mend"."""

    def __init__(self, writer: Writer, span: float, warn: Callable[[str], None]) -> None:
        self._writer, self._span, self._warn = writer, span, warn
        self._said: set[str] = set()
        self._missed = False

    def after_write(self, wanted: Floats, last: bool) -> None:
        """The next round usually makes good one bad write, so it takes two, or the last."""
        writer, missed_before = self._writer, self._missed
        error = miss(writer.siemens, wanted)
        self._missed = error > _FAR and writer.any_moved
        if not (self._missed and (missed_before or last or error > 3)):
            return
        if (widest := float(np.ptp(writer.siemens, axis=1).max())) > 2 * self._span:
            found, span = (format_quantity(siemens, "S", 2) for siemens in (widest, self._span))
            self._say(
                "the devices move too far in one pulse",
                f"they differ by up to {found}, and classify.span is {span}. Raise that to half of their on "
                "conductance, and shorten classify.shortest_set and classify.longest_set",
            )
        elif writer.best_erase < _WEAK_ERASE:
            self._say(
                "the devices hardly reset, so they fill up",
                f"erasing lowered them by at most {writer.best_erase:.0%}. If they bear it, strengthen "
                "classify.erase or classify.erase_width, or raise limits.current",
            )
        elif error > _FAR_FOR_NO_REASON:
            self._say(
                "the devices do not take their weights",
                f"they miss them by {error:.0%}. Some may be stuck, or be moved by their neighbours' pulses. "
                "If they are full, lower classify.span, and if they are slow, raise classify.max_set",
            )

    def after_batch(self, volts: Floats, currents: Floats) -> None:
        if self._writer.any_moved and (error := miss(currents, volts @ self._writer.siemens)) > _FAR:
            self._say(
                "the devices do not hold their weights",
                f"the currents are {error:.0%} off those that were written. Lower read.voltage if it is near "
                "a threshold. Otherwise the devices fade, or the reads are noisy or reach limits.current",
            )

    def _say(self, cause: str, rest: str) -> None:
        if cause not in self._said:
            self._said.add(cause)
            self._warn(f"{cause}: {rest}")
