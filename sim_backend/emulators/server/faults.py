"""What can befall a line or its reply, on any transport."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

FaultKind = Literal["late", "split", "lost", "garbled", "drop before", "drop after", "unplug"]
Pieces = list[tuple[float, bytes]]  # a reply, with the real time from which each part may be had


@dataclass(frozen=True)
class Fault:
    """Strikes a line on its way in, or the next reply. A drop comes before or after the line is taken."""

    kind: FaultKind
    delay_s: float = 0.05  # real seconds, for a late or split reply


Tap = Callable[[str, str], Fault | None]  # is given the instrument's name and each line that it receives


def struck(reply: bytes, fault: Fault | None) -> Pieces:
    """What is left of a reply."""
    half = len(reply) // 2
    if fault is None:
        return [(0.0, reply)]
    if fault.kind == "lost":
        return []
    if fault.kind == "garbled":
        return [(0.0, reply[:half] + b"\xfe" + reply[half + 1 : -1] + b"\n")]
    due = time.perf_counter() + fault.delay_s
    return [(0.0, reply[:half]), (due, reply[half:])] if fault.kind == "split" else [(due, reply)]
