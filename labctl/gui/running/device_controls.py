"""The Manual panel's controls for a single device: read, pulse and sweep."""

from collections.abc import Callable
from functools import partial

from PyQt5.QtWidgets import QCheckBox, QLabel, QWidget

from labctl.bench.bias import Bias, pulse
from labctl.errors import InputError
from labctl.gui.running.quantity_entry import QuantityEntry
from labctl.gui.text import si
from labctl.gui.widgets import button, column, row
from labctl.orchestrator.manual import Operation, Read, device_read
from labctl.procedures.iv import SweepSettings, triangle

Make = Callable[[], list[Operation]]


class DeviceControls(QWidget):
    def __init__(self, do: Callable[[Make], None]) -> None:
        super().__init__()
        self._defaults: object = None
        self._sweep_steps = SweepSettings().steps
        self.read_volts = QuantityEntry("100 mV", "V", "The read voltage")
        self.pulse_volts = QuantityEntry("1 V", "V", "The pulse's voltage")
        self.pulse_width = QuantityEntry("100 ms", "s", "The pulse's width")
        self.sweep_volts = QuantityEntry("1 V", "V", "The triangle goes up to this, and down to minus this")
        self.sweep_time = QuantityEntry("4 s", "s", "How long the sweep takes")
        self.ramp_volts = QuantityEntry("-1 V", "V", "Where the ramp ends")
        self.ramp_time = QuantityEntry("1 s", "s", "How long the ramp takes")
        self.then_read = QCheckBox("Read after each")
        self.then_read.setChecked(True)
        self.read_button = button("Read", partial(do, lambda: [self._read()]))
        self.pulse_button, self.sweep_button, self.ramp_button = (
            button(text, partial(do, partial(self._with_read, make)), "This changes the device")
            for text, make in (("Pulse", self._pulse), ("Sweep", self._sweep), ("Ramp", self._ramp))
        )
        self.setLayout(
            column(
                row(self.read_button, QLabel("at"), self.read_volts),
                row(self.pulse_button, QLabel("at"), self.pulse_volts, QLabel("for"), self.pulse_width),
                row(
                    self.sweep_button,
                    QLabel("\N{PLUS-MINUS SIGN}"),
                    self.sweep_volts,
                    QLabel("in"),
                    self.sweep_time,
                ),
                row(self.ramp_button, QLabel("to"), self.ramp_volts, QLabel("in"), self.ramp_time),
                self.then_read,
            )
        )

    def set_session(self, session: object) -> None:
        """What the operator has typed stays until the session's own read changes."""
        sweep = getattr(session, "iv", None)
        self._sweep_steps = (sweep if isinstance(sweep, SweepSettings) else SweepSettings()).steps
        if (read := device_read(session)) != self._defaults:
            self._defaults = read
            self.read_volts.setText(si(read.voltage, "V", 6))
            self.read_button.setToolTip(f"For {si(read.width, 's')}, limited to {si(read.range, 'A')}")

    def _with_read(self, make: Callable[[], Bias]) -> list[Operation]:
        return [make(), self._read()] if self.then_read.isChecked() else [make()]

    def _read(self) -> Read:
        return Read(0, self.read_volts.value())

    def _pulse(self) -> Bias:
        return pulse("pulse", self.pulse_volts.value(), self.pulse_width.value())

    def _ramp(self) -> Bias:
        return Bias("ramp", self.ramp_volts.value(), self.ramp_time.value(), 0)

    def _sweep(self) -> Bias:
        volts, seconds = self.sweep_volts.value(), self.sweep_time.value()
        if not (volts > 0 and seconds > 0):
            raise InputError("a sweep needs an amplitude above 0 V and a time above 0 s")
        return triangle(
            SweepSettings.model_construct(amplitude=volts, periods=1, period=seconds, steps=self._sweep_steps)
        )
