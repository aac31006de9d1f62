"""The reads of a single device, as the lines that its procedure is plotted with."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.config.device_session import RetentionSettings

Rows = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Line:
    """NaN stands for a read that showed no current."""

    label: str
    x: NDArray[np.float64]
    ohms: NDArray[np.float64]
    steps: NDArray[np.int64]


@dataclass(frozen=True)
class Resistances:
    x_name: str
    x_unit: str  # none for a count
    x_logarithmic: bool
    lines: tuple[Line, ...]


def resistances(session: dict[str, Any], rows: Rows) -> Resistances:
    """`rows` are those of `measurements`, from the first."""
    reads = np.flatnonzero(rows["kind"] == b"read")

    def after(kind: str) -> NDArray[np.int64]:
        return np.asarray(reads[(reads > 0) & (rows["kind"][reads - 1] == kind.encode())])

    def line(label: str, steps: NDArray[np.int64], x: Rows) -> Line:
        return Line(label, x.astype(float), rows["resistance_ohm"][steps], steps)

    if session["procedure"] == "forming":
        steps = after("forming")
        return Resistances("Pulse", "V", False, (line("after the pulse", steps, rows["peak_v"][steps - 1]),))
    if session["procedure"] == "retention":
        writes = np.flatnonzero(rows["kind"] == b"write")
        pending = not len(writes) and RetentionSettings(**session["retention"]).voltage
        steps = reads[:0] if pending else reads[reads > writes.max(initial=-1)]
        began_s = rows["time_s"][steps]
        ended_s = began_s + rows["duration_s"][steps] - began_s[:1].sum()
        return Resistances(
            "Time", "s", session["retention"]["spacing"] == "log", (line("read", steps, ended_s),)
        )
    by_pulse = session["procedure"] == "pulse"
    numbers = np.cumsum(rows["kind"] != b"read") if by_pulse else rows["cycle"] + 1
    lines = (line(f"after a {kind}", after(kind), numbers[after(kind)]) for kind in ("set", "reset"))
    return Resistances("Pulses" if by_pulse else "Cycle", "", False, tuple(lines))
