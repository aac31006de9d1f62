"""The procedure `endurance`."""

import math

import numpy as np
from pydantic import Field

from labctl.bench.envelope import Envelope
from labctl.config.kinds import (
    MAX_WAVEFORMS,
    Count,
    Seconds,
)
from labctl.config.units import counted
from labctl.log.reader import Log
from labctl.log.resistances import resistances
from labctl.procedures.base.declaration import Findings, Procedure, Work
from labctl.procedures.base.plots import LinePlot
from labctl.procedures.base.terminals import Terminals
from labctl.procedures.pulsed import SwitchingSettings, format_ohms, reads, switching


class EnduranceSettings(SwitchingSettings):
    width: Seconds = 0.5
    """The length of each pulse."""
    cycles: int = Field(100, ge=1, le=MAX_WAVEFORMS // 4)
    """A cycle is a set, a read, a reset and a read."""
    min_ratio: float = Field(1.5, ge=1)
    """A cycle fails if off/on is under this."""
    patience: Count = 5
    """The run ends after this many failed cycles in a row."""

    def passes(self, on_ohm: float, off_ohm: float) -> bool:
        """A read that shows no current is NaN: as off as can be, and never on."""
        return on_ohm > 0 and not off_ohm < self.min_ratio * on_ohm


class Endurance(Procedure):
    """Set, read, reset and read one device, until its two states merge."""

    Settings, settings_key = EnduranceSettings, "endurance"
    settings: EnduranceSettings
    plots = (
        LinePlot(
            "resistances",
            "cycle",
            "resistance_ohm",
            by="after",
            log_y=True,
            caption="The resistance read after each set and each reset.",
        ),
    )

    def envelope(self) -> Envelope:
        cycles = self.settings.cycles
        return Envelope.of([*switching(self.session, cycles), reads(self.session, 2 * cycles)])

    def run(self, bench: Terminals) -> Work:
        return self._cycle(bench, 0, [], 0)

    def resume(self, bench: Terminals, log: Log) -> Work:
        """A cycle goes on where it was. One whose pulse was cut short is left unfinished, and not counted."""
        rows, (_, on, off) = log.array("measurements"), _whole_cycles(log)
        failures = 0
        for pair in zip(on, off, strict=True):
            failures = 0 if self.settings.passes(*pair) else failures + 1
        last = rows[rows["cycle"] == rows["cycle"].max(initial=0)]
        cycle = int(last["cycle"].max(initial=0))
        if len(last) == 4 or not last["complete"].all():
            return self._cycle(bench, cycle + 1, [], failures)
        return self._cycle(bench, cycle, last["resistance_ohm"].tolist(), failures)

    def summary(self, log: Log) -> Findings:
        cycles, on, off = _whole_cycles(log)
        if not cycles:
            return ({"cycles": 0}, ["No cycle is whole."]) if log.rows["measurements"] > 1 else {}
        passed = [self.settings.passes(*pair) for pair in zip(on, off, strict=True)]
        first_failure = None if all(passed) else cycles[passed.index(False)]
        on_ohm, off_ohm = _median(on), _median(off)
        figures = {
            "cycles": len(passed),
            "cycles_passed": sum(passed),
            "first_failure": first_failure,
            "r_on_ohm": on_ohm,
            "r_off_ohm": off_ohm,
        }
        failure = f"; cycle {first_failure} was the first to fail" if first_failure else ""
        return figures, [
            f"Off/on was at least {self.settings.min_ratio:g} in {sum(passed)} "
            f"of {counted(len(passed), 'cycle')}{failure}.",
            f"The medians are {format_ohms(on_ohm)} on and {format_ohms(off_ohm)} off.",
        ]

    def _cycle(self, bench: Terminals, first: int, done: list[float], failures: int) -> str:
        """`done` has the resistance of each waveform that the first cycle has had: NaN for a pulse."""
        settings, (to_set, to_reset) = self.settings, switching(self.session, 1)
        for bench.cycle in range(first, settings.cycles):
            if failures >= settings.patience:
                break
            for use in (to_set, None, to_reset, None)[len(done) :]:
                if use:
                    bench.apply(use.bias)
                done.append(math.nan if use else bench.resistance())
            failures, done = 0 if settings.passes(done[1], done[3]) else failures + 1, []
        if failures >= settings.patience:
            return f"off/on was under {settings.min_ratio:g} for {counted(failures, 'cycle')} in a row"
        return "all cycles are done"


def _whole_cycles(log: Log) -> tuple[list[int], list[float], list[float]]:
    """Their numbers from 1, and their on and off resistances."""
    rows = resistances(log.array("measurements"))
    off = rows[rows["after"] == b"reset"]
    on = rows[(rows["after"] == b"set") & np.isin(rows["cycle"], off["cycle"])]
    return off["cycle"].tolist(), on["resistance_ohm"].tolist(), off["resistance_ohm"].tolist()


def _median(ohms: list[float]) -> float:
    middle = float(np.median(np.nan_to_num(ohms, nan=math.inf)))
    return middle if math.isfinite(middle) else math.nan
