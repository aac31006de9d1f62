"""Each terminal's instrument, and what it is doing or, in a replay, what it did."""

from collections.abc import Iterator
from typing import Any

from PyQt5.QtWidgets import QFrame, QHeaderView, QTreeWidget, QTreeWidgetItem

from labctl.gui.replay.position import ReplayPosition
from labctl.gui.running.present import Present
from labctl.gui.text import si, tooltip
from labctl.gui.views.view import View
from labctl.gui.widgets import column

_COLUMNS = ("terminal", "instrument", "state", "identity")


class InstrumentsView(View):
    title = "Instruments"

    def __init__(self) -> None:
        super().__init__()
        self.present: Present | None = None
        self.tree = QTreeWidget()
        self.tree.setRootIsDecorated(False)
        self.tree.setFrameShape(QFrame.Shape.NoFrame)
        self.tree.setColumnCount(3)
        if header := self.tree.header():
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.setLayout(column(self.tree))

    def show_present(self, present: Present | None) -> None:
        """With None, the view goes back to the log."""
        if present != self.present:
            self.present = present
            self.show_position(self.position)

    def draw(self) -> None:
        """The rows are refilled, so that the operator's scrolling and tooltips last."""
        tree, rows = self.tree, self._rows()
        rows = rows or [("", "", self.present.remark if self.present else "Not connected", "")]
        tree.setHeaderLabels(
            ["", "Wired to", "Now, and the latest reading" if self.present else "In the log"]
        )
        while tree.topLevelItemCount() > len(rows):
            tree.takeTopLevelItem(len(rows))
        for n, (*cells, identity) in enumerate(rows):
            item = tree.topLevelItem(n) or QTreeWidgetItem(tree)
            for place, text in enumerate(cells):
                item.setText(place, text)
            item.setToolTip(1, tooltip(identity))
            item.setToolTip(2, tooltip(cells[2]))

    def table(self) -> dict[str, Any]:
        rows = self._rows()
        return {name: [row[n] for row in rows] for n, name in enumerate(_COLUMNS)}

    def _rows(self) -> list[tuple[str, str, str, str]]:
        if self.present:
            return list(_present_rows(self.present))
        return list(_logged_rows(self.position)) if self.position else []


def _present_rows(present: Present) -> Iterator[tuple[str, str, str, str]]:
    for one in present.terminals:
        reading = f"\nmeasured {', '.join(one.reading)}, {one.age}" if one.reading else ""
        yield one.name, one.wired_to, one.doing + reading, one.identity


def _logged_rows(position: ReplayPosition) -> Iterator[tuple[str, str, str, str]]:
    log, now = position.recording.log, position.terminals()
    latest = position.manual[-1] if position.by_hand else position.step
    ended = position.at_end and ("off" if log.ending and log.ending.outputs_off else "NOT confirmed off")

    def identity(name: str) -> str:
        return " ".join(filter(None, log.bench["instruments"][name].values()))

    for n, channel in enumerate(log.bench["inputs"]):
        state = "idle"
        if n in now.driven and now.volts is not None:
            state = f"{si(now.volts, 'V')} commanded" + (
                ", current limit reached" if latest["compliance"] else ""
            )
        yield f"in{n}", channel, ended or state, identity(channel.rpartition(".")[0])
    for n, meter in enumerate(log.bench["outputs"]):
        states = [f"read {si(now.currents_a[n], 'A')}"] if now.currents_a else []
        state = ", then ".join(states + ["gated"] * (n in now.gated)) or "grounded"
        yield f"out{n}", meter, "released" if ended else state, identity(meter.partition(".")[0])
