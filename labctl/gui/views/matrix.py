"""The measured conductance from each input to each output, against the pattern being trained."""

import math
from typing import Any

import numpy as np
from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen

from labctl.gui.text import si
from labctl.gui.theme import theme
from labctl.gui.views.shades import ink_on, paint_scale, shade
from labctl.gui.views.view import View, write


class MatrixView(View):
    title = "Conductance matrix"

    def __init__(self) -> None:
        super().__init__()
        self.siemens = np.empty((0, 0))
        self.pattern: list[int] | None = None
        self.setMouseTracking(True)

    def draw(self) -> None:
        self.siemens = self.position.conductance_s() if self.position else np.empty((0, 0))
        self.pattern = self.position.pattern() if self.position else None
        self.update()

    def table(self) -> dict[str, Any]:
        self.catch_up()
        inputs, outputs = (index.ravel() for index in np.indices(self.siemens.shape))
        target = np.array(self.pattern or [-1] * len(self.siemens), int)[inputs] == outputs
        return {"input": inputs, "output": outputs, "conductance_s": self.siemens.ravel(), "target": target}

    def paintEvent(self, event: QPaintEvent | None) -> None:
        colours, line = theme(), self.fontMetrics().height()
        with QPainter(self) as painter:
            if not np.isfinite(self.siemens).any():
                write(painter, self.width() / 2, self.height() / 2, "No read yet", colours.muted)
                return
            finite = self.siemens[np.isfinite(self.siemens)]
            low, high = float(finite.min()), float(finite.max())
            # Every cell has its value or none has, since those with one would seem to matter more.
            widest = max(self.fontMetrics().horizontalAdvance(si(one, "S")) for one in finite)
            for at, siemens in np.ndenumerate(self.siemens):
                self._paint_cell(painter, at[0], at[1], (siemens - low) / (high - low or 1), widest)
            for input, row in enumerate(self.siemens):
                cell = self._cell(input, len(row) - 1)
                if input % math.ceil((line - 4) / cell.height()) == 0:
                    write(
                        painter,
                        self._cell(0, 0).left() - 6,
                        cell.center().y(),
                        f"in{input}",
                        colours.muted,
                        -1,
                    )
                if self.pattern and np.isfinite(row).all():
                    leads = row.argmax() == self.pattern[input]
                    sign, colour = (
                        ("\N{CHECK MARK}", colours.good) if leads else ("\N{BALLOT X}", colours.bad)
                    )
                    write(painter, cell.right() + 8, cell.center().y(), sign, colour, 1)
            for output in range(self.siemens.shape[1]):
                cell = self._cell(0, output)
                name = f"out{output}" if cell.width() > 3 * line else str(output)
                if cell.width() >= line:
                    write(painter, cell.center().x(), cell.top() - line / 2 - 2, name, colours.muted)
            self._paint_key(painter, si(low, "S"), si(high, "S"))

    def _paint_key(self, painter: QPainter, low: str, high: str) -> None:
        metrics, muted = painter.fontMetrics(), theme().muted
        y = self.height() - metrics.height() / 2 - 3
        bar = QRectF(metrics.horizontalAdvance(low) + 12, y - 4, 50, 8)
        paint_scale(painter, bar)
        write(painter, bar.left() - 4, y, low, muted, -1)
        write(painter, bar.right() + 4, y, high, muted, 1)
        room = self.width() - bar.right() - metrics.horizontalAdvance(high) - 18
        keys = (
            ("Framed: the target.  \N{CHECK MARK} it leads", "Framed: target") if self.pattern else ("I / V",)
        )
        if fitting := [key for key in keys if metrics.horizontalAdvance(key) < room]:
            write(painter, self.width() - 6, y, fitting[0], muted, -1)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        cells = np.ndenumerate(self.siemens)
        under = [(at, value) for at, value in cells if event and self._cell(*at).contains(event.localPos())]
        self.setToolTip("".join(f"in{i} to out{o}: {si(value, 'S', 4)}" for (i, o), value in under))

    def _paint_cell(self, painter: QPainter, input: int, output: int, share: float, widest: int) -> None:
        cell, siemens = self._cell(input, output), self.siemens[input, output]
        gap = 2 if min(cell.width(), cell.height()) > 24 else 0  # A small cell needs its room for the colour.
        cell.adjust(gap, gap, -gap, -gap)
        fill = shade(share) if np.isfinite(siemens) else QColor(theme().line)
        painter.fillRect(cell.adjusted(0.5, 0.5, -0.5, -0.5), fill)
        if self.pattern and self.pattern[input] == output:
            painter.setPen(QPen(QColor(theme().text), 2, join=Qt.PenJoinStyle.MiterJoin))
            painter.drawRect(cell.adjusted(1 - gap, 1 - gap, gap - 1, gap - 1))
        if widest < cell.width() and painter.fontMetrics().ascent() < cell.height():
            write(painter, cell.center().x(), cell.center().y(), si(siemens, "S"), ink_on(fill))

    def _cell(self, input: int, output: int) -> QRectF:
        line, (inputs, outputs) = self.fontMetrics().height(), self.siemens.shape
        area = QRectF(self.rect()).adjusted(3 * line, line + 6, -2 * line, -line - 8)
        width, height = area.width() / outputs, max(area.height(), 1) / inputs
        return QRectF(area.left() + output * width, area.top() + input * height, width, height)
