"""Working the bench by hand: read an input, apply a ramp, gate outputs; or read, pulse and sweep a device."""

from collections.abc import Callable

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QCheckBox, QGridLayout, QLabel, QWidget

from labctl.bench.bias import Bias
from labctl.config.kinds import IdleInputs
from labctl.config.loading import AnySession
from labctl.errors import InputError
from labctl.events import RunState
from labctl.gui.running.bench_worker import BenchWorker
from labctl.gui.running.device_controls import DeviceControls, Make
from labctl.gui.running.quantity_entry import QuantityEntry
from labctl.gui.text import Label, Notice, sentence
from labctl.gui.widgets import Choice, button, column, holder, row, scrolling
from labctl.orchestrator.manual import Gate, Read
from labctl.procedures.training.settings import Session


class ManualPanel(QWidget):
    released = pyqtSignal()

    def __init__(self, operate: Callable[..., None]) -> None:
        """`operate` takes operations to do in turn, and raises InputError for what may not be done."""
        super().__init__()
        self._operate = operate
        self._terminals = (0, 0)
        self._idle_inputs: IdleInputs = "float"
        self.about, self.result, self.error = Label(), Label(), Notice()
        self.read_input, self.read_volts = (
            Choice(least_characters=3),
            QuantityEntry("50 mV", "V", "The read voltage"),
        )
        self.ramp_input, self.ramp_output = Choice(least_characters=3), Choice(least_characters=3)
        self.ramp_output.setToolTip("The other outputs are gated during the ramp")
        self.ramp_volts, self.ramp_time = (
            QuantityEntry("-1 V", "V", "Where the ramp ends"),
            QuantityEntry("1 s", "s", "How long it takes"),
        )
        self.gates: list[QCheckBox] = []
        self._gate_grid = QGridLayout()
        self.read_button = button("Read", lambda: self._do(lambda: [self._read()]))
        self.ramp_button = button(
            "Apply ramp", lambda: self._do(lambda: [self._ramp()]), "This changes the devices"
        )
        self.gate_button = button(
            "Set gates", lambda: self._do(lambda: [self._gate()]), "Until the next read or ramp"
        )
        self.release_button = button(
            "Release the bench", self.released.emit, "Outputs off, and close the log"
        )
        self.device = DeviceControls(self._do)
        self._network = holder(
            column(
                _heading("Read an input"),
                row(self.read_input, QLabel("at"), self.read_volts, self.read_button),
                _heading("Apply a ramp"),
                row(QLabel("From"), self.ramp_input, QLabel("to"), self.ramp_output, None),
                row(self.ramp_volts, QLabel("in"), self.ramp_time, self.ramp_button),
                _heading("Gate outputs"),
                row(self._gate_grid, None, self.gate_button),
            )
        )
        self.controls = holder(column(self._network, self.device))
        self.device.hide()
        parts = (self.about, self.controls, self.error, self.result, row(None, self.release_button), None)
        self.setLayout(column(area := scrolling(holder(column(*parts, margin=6)))))
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)

    def set_session(self, session: AnySession) -> None:
        self._network.setVisible(bool(session.terminals[1]))
        self.device.setVisible(not session.terminals[1])
        self.device.set_session(session)
        grounded = isinstance(session, Session) and session.correction.idle_inputs == "ground"
        self._idle_inputs = "ground" if grounded else "float"
        if session.terminals == self._terminals:
            return
        self._terminals = session.terminals
        inputs, outputs = (
            [f"{side}{n}" for n in range(count)]
            for side, count in zip(("in", "out"), self._terminals, strict=True)
        )
        for choice, names in (
            (self.read_input, inputs),
            (self.ramp_input, (*inputs, "all")),
            (self.ramp_output, (*outputs, "all")),
        ):
            choice.clear()
            choice.addItems(names)
        for box in self.gates:
            box.hide()
            box.deleteLater()
        self.gates = [QCheckBox(name) for name in outputs]
        for n, box in enumerate(self.gates):
            self._gate_grid.addWidget(box, *divmod(n, 2))

    def show_state(self, worker: BenchWorker) -> None:
        run = worker.run
        held = bool(run and run.plan.manual and run.holding)
        paused = bool(run and run.holding and run.state == RunState.PAUSED and not run.prompt)
        if not worker.busy:
            self.about.setText("Within the session's limits, and into a log of its own.")
        elif run and (held or paused):
            self.about.setText(f"Logged in {run.log.name}")
        else:
            self.about.setText("Pause the run to work the bench by hand." if run else "The bench is in use.")
        self.controls.setEnabled(not (run and run.operating) and (held or paused or not worker.busy))
        self.release_button.setVisible(held)

    def show_result(self, text: str) -> None:
        self.result.setText(sentence(text))

    def _do(self, make: Make) -> None:
        try:
            self._operate(*make())
        except InputError as error:
            self.error.say(f"Nothing was applied: {error}")
        else:
            self.error.say("")

    def _read(self) -> Read:
        return Read(self.read_input.currentIndex(), self.read_volts.value())

    def _ramp(self) -> Bias:
        volts, seconds = self.ramp_volts.value(), self.ramp_time.value()
        input, output = (
            None if c.currentText() == "all" else c.currentIndex()
            for c in (self.ramp_input, self.ramp_output)
        )
        return Bias("ramp", volts, seconds, input, output, idle_inputs=self._idle_inputs)

    def _gate(self) -> Gate:
        return Gate(frozenset(n for n, box in enumerate(self.gates) if box.isChecked()))


def _heading(text: str) -> QLabel:
    return QLabel(f"<b>{text}</b>")
