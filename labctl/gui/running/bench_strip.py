"""The line that always says whether the outputs are on, and what each terminal is doing."""

from collections import defaultdict

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLabel, QProgressBar, QWidget

from labctl.gui.present import Outputs, Present
from labctl.gui.running.status import CHIPS
from labctl.gui.text import Line
from labctl.gui.widgets import row

_SIGNS: dict[Outputs, tuple[str, str]] = {
    "off": ("Outputs off", "calm"),
    "on": ("OUTPUTS ON", "live"),
    "pulsing": ("PULSING", "live"),
    "unconfirmed": ("MAY BE ON", "alarm"),
    "unknown": ("Not known", "held"),
}
_BAR_STEPS = 1000


class OutputsSign(QLabel):
    def __init__(self) -> None:
        super().__init__()
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setFixedHeight(self.fontMetrics().height() + 4)
        self.setFixedWidth(round(1.2 * self.fontMetrics().horizontalAdvance("OUTPUTS ON")) + 18)

    def show_outputs(self, outputs: Outputs) -> None:
        name, tone = _SIGNS[outputs]
        self.setText(name)
        if self.styleSheet() != CHIPS[tone]:
            self.setStyleSheet(CHIPS[tone])


class BenchStrip(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.sign, self.words, self.waveform, self.bar = OutputsSign(), Line(), QLabel(), QProgressBar()
        self.signs = [self.sign]  # one for each window
        self.waveform.setTextFormat(Qt.TextFormat.PlainText)  # A lab names its own waveforms.
        self.bar.setRange(0, _BAR_STEPS)
        self.bar.setTextVisible(False)
        self.setFixedHeight(self.fontMetrics().height() + 4)
        self.setLayout(layout := row(self.sign, self.words, self.waveform, self.bar))
        layout.setContentsMargins(4, 0, 4, 0)
        layout.setSpacing(8)
        layout.setStretch(1, 1)

    def show_present(self, present: Present) -> None:
        for sign in self.signs:
            sign.show_outputs(present.outputs)
        self.words.say(present.remark or _terminals(present))
        self.waveform.setText(present.progress)
        self.bar.setVisible(present.outputs == "on")
        if present.waveform:
            self.bar.setFixedWidth(200 if self.width() > 900 else 50)
            self.bar.setValue(round(_BAR_STEPS * present.elapsed_s / present.waveform.bias.duration_s))


def _terminals(present: Present) -> str:
    """Those that do the same are named together, and the driven ones come first."""
    alike = defaultdict(list)
    for terminal in sorted(present.terminals, key=lambda one: one.state != "driven"):
        alike[terminal.doing].append(terminal.name)
    return "  \N{MIDDLE DOT}  ".join(f"{_listed(names)} {doing}" for doing, names in alike.items())


def _listed(names: list[str]) -> str:
    """`in0 in1 in2 out0` becomes `in0, 1, 2, out0`."""
    sides = [name.rstrip("0123456789") for name in names]
    return ", ".join(name.removeprefix(before) for name, before in zip(names, ["", *sides], strict=False))
