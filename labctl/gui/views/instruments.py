"""Each terminal's instrument, and what it is doing or, in a replay, what it did."""

from collections.abc import Iterator
from typing import Any

from PyQt5.QtWidgets import QFrame, QHeaderView, QTreeWidget, QTreeWidgetItem

from labctl.gui.present import Present, Terminal
from labctl.gui.replay.position import ReplayPosition
from labctl.gui.text import si, tooltip
from labctl.gui.views.view import View
from labctl.gui.widgets import column

_COLUMNS = ("terminal", "instrument", "state", "identity")
_LOGGED = {"terminal": "", "instrument": "Wired to", "state": "In the log"}
_NOW = {"terminal": "", "state": "Now", "measured": "Measured", "instrument": "Wired to"}


class InstrumentsView(View):
    title = "Instruments"

    def __init__(self) -> None:
        super().__init__()
        self.present: Present | None = None
        self.tree = QTreeWidget()
        self.tree.setRootIsDecorated(False)
        self.tree.setFrameShape(QFrame.Shape.NoFrame)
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
        tree, rows, columns = self.tree, self._rows(), _NOW if self.present else _LOGGED
        if not rows:
            columns, rows = (
                {"state": "Now"},
                [{"state": self.present.remark if self.present else "Not connected"}],
            )
        tree.setColumnCount(len(columns))
        tree.setHeaderLabels(list(columns.values()))
        while tree.topLevelItemCount() > len(rows):
            tree.takeTopLevelItem(len(rows))
        for n, cells in enumerate(rows):
            item, tip = tree.topLevelItem(n) or QTreeWidgetItem(tree), "\n".join(filter(None, cells.values()))
            for place, name in enumerate(columns):
                item.setText(place, cells[name])
                item.setToolTip(place, tooltip(tip))

    def table(self) -> dict[str, Any]:
        rows = self._rows()
        return {name: [row[name] for row in rows] for name in (rows[0] if rows else _COLUMNS)}

    def _rows(self) -> list[dict[str, str]]:
        if self.present:
            return [_present_row(one) for one in self.present.terminals]
        rows = _logged_rows(self.position) if self.position else ()
        return [dict(zip(_COLUMNS, row, strict=True)) for row in rows]


def _present_row(one: Terminal) -> dict[str, str]:
    cells = one.name, one.wired_to, one.doing.removeprefix("driven, "), one.identity
    measured = f"{one.age}: {', '.join(one.reading)}" if one.reading else ""
    return {**dict(zip(_COLUMNS, cells, strict=True)), "measured": measured}


def _logged_rows(position: ReplayPosition) -> Iterator[tuple[str, str, str, str]]:
    log, now = position.recording.log, position.terminals()
    latest = position.manual[-1] if position.by_hand else position.step
    ended = position.at_end and ("off" if log.ending and log.ending.outputs_off else "NOT confirmed off")

    def identity(name: str) -> str:
        return " ".join(filter(None, log.bench["instruments"][name].values()))

    for n, channel in enumerate(log.bench["inputs"]):
        state = "idle"
        if (volts := now.commanded_v(n)) is not None:
            state = f"{si(volts, 'V')} commanded" + (
                ", current limit reached" if latest["compliance"] else ""
            )
        yield f"in{n}", channel, ended or state, identity(channel.rpartition(".")[0])
    for n, meter in enumerate(log.bench["outputs"]):
        states = [f"read {si(now.currents_a[n], 'A')}"] if now.currents_a else []
        state = ", then ".join(states + ["gated"] * (n in now.gated)) or "grounded"
        yield f"out{n}", meter, "released" if ended else state, identity(meter.partition(".")[0])
