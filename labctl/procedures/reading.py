"""The read ladder."""

from labctl.bench.bench import Bench
from labctl.config.session import ReadSettings
from labctl.events import Answer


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
