"""The read ladder, and the read that follows each pulse of a train."""

import numpy as np

from labctl.bench.bench import Bench
from labctl.bench.program import Sensing
from labctl.bench.results import Applied
from labctl.config.session import ReadSettings
from labctl.errors import InstrumentError
from labctl.events import Answer
from labctl.procedures.training.rules.calibration import Verify
from labctl.procedures.training.rules.interactive import RuleRead


def ask(bench: Bench, read: ReadSettings, input: int, target: int) -> Answer:
    """Read `input` at rising voltages until the largest output current leads the second by the margin."""
    rungs = []
    for volts in read.ladder_v:
        rungs.append(bench.read(input, volts))
        currents = rungs[-1].currents_a
        second, largest = sorted(currents)[-2:]
        # An exact tie has no winner, even with a margin of zero.
        if clear := largest - second >= read.margin and largest > second:
            break
    return Answer(input, target, tuple(rungs), winner=currents.index(largest), ambiguous=not clear)


def verify(bench: Bench, read: Verify | RuleRead) -> Applied:
    """A meter that overflows ends the run, since a train that sees no change would go on growing."""
    applied = bench.sense(read.pulse if isinstance(read, Verify) else read, Sensing.of(bench.read_settings))
    if np.isnan(applied.output_a).any():
        raise InstrumentError(
            f"a meter overflowed reading input {read.input}; look for a short, or raise read.range"
        )
    return applied
