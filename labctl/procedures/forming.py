"""The procedure `forming`."""

from typing import Annotated, Self

from pydantic import model_validator

from labctl.bench.bias import Bias, pulse
from labctl.bench.envelope import Envelope, Use
from labctl.config.fields import KeyedError, Quantity, Section
from labctl.config.kinds import MAX_POINTS, PositiveVolts, Seconds
from labctl.config.units import counted, format_quantity
from labctl.log.reader import Log
from labctl.log.resistances import resistances
from labctl.procedures.base.declaration import Findings, Procedure, Work
from labctl.procedures.base.plots import LinePlot
from labctl.procedures.base.terminals import Terminals
from labctl.procedures.pulsed import format_ohms, reads


class FormingSettings(Section):
    start: PositiveVolts = 0.2
    """The first pulse."""
    step: PositiveVolts = 0.05
    """From one pulse to the next."""
    stop: PositiveVolts = 2.0
    """No pulse goes above this."""
    width: Seconds = 0.01
    """The length of each pulse."""
    target: Annotated[float, Quantity("Ohm", 1, 1e12)] = 200e3
    """The device is formed once it reads this or less."""

    @property
    def pulses(self) -> int:
        return int((self.stop - self.start) / self.step + 1e-9) + 1

    @model_validator(mode="after")
    def _climbs(self) -> Self:
        if self.start > self.stop:
            raise KeyedError("forming.start is above forming.stop", "start", "stop")
        if self.pulses > MAX_POINTS:
            raise KeyedError(f"that makes over {MAX_POINTS} pulses; raise forming.step", "step", "stop")
        return self


class Forming(Procedure):
    """Give one device rising pulses, with a read after each, until it conducts."""

    Settings, settings_key = FormingSettings, "forming"
    settings: FormingSettings
    plots = (
        LinePlot(
            "resistances",
            "pulse_v",
            "resistance_ohm",
            log_y=True,
            caption="The resistance read after each forming pulse.",
        ),
    )

    def envelope(self) -> Envelope:
        count = self.settings.pulses
        highest = Use(self._pulse(count - 1), count, "forming.stop", ("forming.width",), at_most=True)
        return Envelope.of([highest, reads(self.session, count + 1)])

    def run(self, bench: Terminals) -> Work:
        if bench.resistance() <= self.settings.target:
            return "the device was formed already"
        for bench.cycle in range(self.settings.pulses):
            bench.apply(self._pulse(bench.cycle))
            if bench.resistance() <= self.settings.target:
                return "the device is formed"
        return "the last pulse did not form the device"

    def summary(self, log: Log) -> Findings:
        if not len(rows := resistances(log.array("measurements"))):
            return {}
        first_ohm, last_ohm = rows["resistance_ohm"][[0, -1]].tolist()
        pulses, last_v, formed = len(rows) - 1, float(rows["pulse_v"][-1]), last_ohm <= self.settings.target
        figures = {
            "formed": formed,
            "pulses": pulses,
            "forming_v": last_v if formed else None,
            "r_before_ohm": first_ohm,
            "r_after_ohm": last_ohm,
        }
        if not pulses:
            verdict = "Formed already" if formed else "Not formed"
            return figures, [f"{verdict}: it reads {format_ohms(first_ohm)}."]
        return figures, [
            f"{'Formed' if formed else 'Not formed'} by {counted(pulses, 'pulse')} up to "
            f"{format_quantity(last_v, 'V')}: from {format_ohms(first_ohm)} to {format_ohms(last_ohm)}, "
            f"for a target of {format_ohms(self.settings.target)}."
        ]

    def _pulse(self, number: int) -> Bias:
        settings = self.settings
        volts = min(float(f"{settings.start + number * settings.step:.12g}"), settings.stop)
        return pulse("forming", volts, settings.width)
