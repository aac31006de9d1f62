"""IV curves with their verdict, and the choice of how to look at them."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtGui import QResizeEvent
from PyQt5.QtWidgets import QBoxLayout, QLineEdit, QStackedLayout

from labctl.config.units import parse_quantity
from labctl.gui.text import Label, Line, Notice, sentence, symbols, tooltip
from labctl.gui.views.curves.iv_plot import IvPlot
from labctl.gui.views.curves.judged import Judged
from labctl.gui.views.curves.opened import without_flags
from labctl.gui.views.curves.spread_plot import SpreadPlot
from labctl.gui.views.view import View
from labctl.gui.widgets import Choice, button, column, row

LINEAR = "Linear I"

_PLOTS: dict[str, Callable[[], IvPlot | SpreadPlot]] = {
    "log |I|": partial(IvPlot, True),
    LINEAR: partial(IvPlot, False),
    "Spread of V": partial(SpreadPlot, "V"),
    "Spread of R": partial(SpreadPlot, "Ohm"),
}
_ROOM_FOR_REMARKS = 340  # of the height. In less, they are in the caption's tooltip.
_ROOM_ABOVE = 200  # In less height, the controls stand beside the plot.
_MOST_REMARKS = 3


class IvPanel(View):
    fit_asked = pyqtSignal(object)  # a list of the curves on show
    read_changed = pyqtSignal()  # The owner is to judge the curves again, at `read_v`.

    def __init__(self) -> None:
        super().__init__()
        self.shown: Sequence[Judged] = ()
        self.read_v: float | None = None
        self.kind, self.cycle, self.read = Choice(_PLOTS, 8), Choice(least_characters=7), QLineEdit()
        self.caption, self.remarks, self.error = Line(), Label(), Notice()
        self.fit_button = button(
            "Fit a profile\N{HORIZONTAL ELLIPSIS}",
            lambda: self.fit_asked.emit([one.curve for one in self.shown]),
            "Fit a device model to the curves on show, for the simulator",
        )
        self.kind.setToolTip("The current against the voltage, or how the cycles' figures are distributed")
        self.cycle.setToolTip("All the cycles, or one with its own figures")
        self.read.setToolTip("The voltage at which Ron and Roff are taken, such as 0.1 V. Empty: near 50 mV")
        self.read.setPlaceholderText("Read at")
        self.read.setAcceptDrops(False)
        self.read.setMaximumWidth(self.fontMetrics().horizontalAdvance("-100 mV") + 24)
        self._plots: dict[str, IvPlot | SpreadPlot] = {}
        self._stack = QStackedLayout()
        self._controls = row(self.kind, self.cycle, self.read, None, self.fit_button)
        page = column(self.error, self.caption, self._stack, self.remarks)
        self._whole = column(self._controls, page)
        for layout, growing in ((page, self._stack), (self._whole, page)):
            layout.setSpacing(2)
            layout.setStretchFactor(growing, 1)
        self.setLayout(self._whole)
        for choice in (self.kind, self.cycle):
            choice.currentIndexChanged.connect(lambda: self.draw())
        self.read.editingFinished.connect(self._take_read_voltage)

    @property
    def plot(self) -> IvPlot | SpreadPlot:
        """The one chosen. Each is made when it is first wanted."""
        if (kind := self.kind.currentText()) not in self._plots:
            self._plots[kind] = plot = _PLOTS[kind]()
            plot.chart.setAcceptDrops(False)  # A dropped file is for the window to open.
            plot.setMinimumSize(150, 60)
            self._stack.addWidget(plot)
        return self._plots[kind]

    def show_curves(self, shown: Sequence[Judged]) -> None:
        if shown == self.shown:
            return
        self.shown, chosen = shown, self.cycle.currentData()
        self.cycle.blockSignals(True)
        self.cycle.clear()
        self.cycle.addItem("All cycles")
        for cycle in shown[0].found.cycles if len(shown) == 1 else ():
            self.cycle.addItem("Forming" if cycle.forming else f"Cycle {cycle.number}", cycle.number)
        self.cycle.setCurrentIndex(max(self.cycle.findData(chosen), 0))
        self.cycle.blockSignals(False)
        self.draw()

    def draw(self) -> None:
        if not (self.shown or self._plots):
            return
        self._stack.setCurrentWidget(self.plot)
        self.plot.show_curves(self.shown, self.cycle.currentData())
        self.plot.catch_up()
        self.cycle.setEnabled(self.cycle.count() > 2 and isinstance(self.plot, IvPlot))
        verdicts = Counter(one.found.verdict for one in self.shown)
        said = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
        remarks = [f"The figures are medians over the cycles of the {len(self.shown)} curves."]
        if len(self.shown) == 1:
            (one,) = self.shown
            said = f"{one.short_name}: {symbols(one.said)}"
            columns = "read " + ", ".join(map(str, one.curve.columns))
            notes = (*one.found.remarks, *[columns] * bool(one.curve.columns), *one.curve.notes)
            remarks = [f"{sentence(without_flags(note))}." for note in notes]
        more = [f"The caption's tooltip has {len(remarks) - _MOST_REMARKS} more."] * (
            len(remarks) > _MOST_REMARKS
        )
        self.caption.say(said)
        self.caption.setToolTip(tooltip("\n".join((said, *remarks))))
        self.remarks.setText(" ".join(remarks[:_MOST_REMARKS] + more))
        self.resizeEvent(None)

    def fit(self) -> None:
        for plot in self._plots.values():
            plot.fit()

    def table(self) -> dict[str, Any]:
        return self.plot.table() if self.shown else {}

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self.remarks.setVisible(bool(self.remarks.text()) and self.height() >= _ROOM_FOR_REMARKS)
        low, ways = self.height() < _ROOM_ABOVE and self.width() > 2 * self.height(), QBoxLayout.Direction
        self._whole.setDirection(ways.RightToLeft if low else ways.TopToBottom)
        self._controls.setDirection(ways.TopToBottom if low else ways.LeftToRight)

    def _take_read_voltage(self) -> None:
        text = self.read.text().strip()
        try:
            volts = parse_quantity(text, "V") if text else None
            if volts == 0:
                raise ValueError("no current flows at 0 V; give a voltage such as 0.1 V")
        except ValueError as error:
            self.error.say(f"the read voltage is not changed: {error}")
            return
        self.error.say("")
        if volts != self.read_v:
            self.read_v = volts
            self.read_changed.emit()
