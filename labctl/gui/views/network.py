"""The network as a graph, with each terminal's state: now, or at the step on view."""

import math
from typing import Any

import numpy as np
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen

from labctl.gui.present import Present
from labctl.gui.replay.position import Terminals
from labctl.gui.replay.series import Array
from labctl.gui.text import si
from labctl.gui.theme import theme
from labctl.gui.views.shades import paint_scale, shade
from labctl.gui.views.view import View, write
from labctl.output.network_drawing import node_places
from labctl_sim.topology import Topology

_SMOOTH_UP_TO = 60  # devices


class NetworkView(View):
    title = "Network"

    def __init__(self) -> None:
        super().__init__()
        self.planned: Topology | None = None  # shown until there is a recording
        self.graph: Topology | None = None
        self.terminals = Terminals("")
        self.present: Present | None = None  # shown in place of `terminals`
        self.states: Array | None = None
        self.setMouseTracking(True)

    def show_planned(self, graph: Topology) -> None:
        self.planned = graph
        self.show_position(self.position)

    def show_present(self, present: Present | None) -> None:
        if present != self.present:
            self.present = present
            self.update()

    def draw(self) -> None:
        position = self.position
        self.graph = position.recording.graph if position else self.planned
        self.terminals = position.terminals() if position else Terminals("The session's network")
        self.states = position.device_states() if position else None
        self.update()

    def table(self) -> dict[str, Any]:
        self.catch_up()
        edges = self.graph.edges if self.graph else ()
        known = {} if self.states is None else {"state": self.states}
        return {"from": [a for a, _ in edges], "to": [b for _, b in edges], **known}

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if (graph := self.graph) is None:
            return
        line, points = self.fontMetrics().height(), self._points(graph)
        few = len(graph.edges) <= _SMOOTH_UP_TO
        thickness = 1.5 if len(graph.edges) <= 24 else 0.9
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, few)
            for n, (a, b) in enumerate(graph.numbered_edges):
                if self.states is None:
                    painter.setPen(QPen(QColor(theme().muted), 1))
                else:
                    painter.setPen(
                        QPen(shade(self.states[n]), thickness * (1 + 1.6 * self.states[n]) if few else 1)
                    )
                painter.drawLine(QLineF(*points[a], *points[b]))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            tallest = 0.5 / node_places(graph)[:, 1].min()
            radius = min(7.0, (self.height() - 3 * line) / tallest / 2.6)
            for node, (x, y) in enumerate(points):
                self._paint_node(painter, graph, node, QPointF(x, y), radius)
            write(painter, 8, line / 2 + 2, self._caption(graph), theme().text, 1)
            self._paint_key(painter, self.height() - line / 2 - 3)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event and self.graph:
            starts, ends = self._points(self.graph)[np.array(self.graph.numbered_edges).T]
            here, along = np.array([event.x(), event.y()]) - starts, ends - starts
            share = ((here * along).sum(1) / np.maximum((along**2).sum(1), 1e-9)).clip(0, 1)
            distances = np.hypot(*(here - share[:, None] * along).T)
            n = int(distances.argmin())
            state = "" if self.states is None else f": state {self.states[n]:.3f}"
            self.setToolTip(" to ".join(self.graph.edges[n]) + state if distances[n] < 6 else "")

    @property
    def _is_wide(self) -> bool:
        return self.width() >= 3.6 * self.fontMetrics().horizontalAdvance("commanded")

    def _points(self, graph: Topology) -> Array:
        metrics = self.fontMetrics()
        left = metrics.horizontalAdvance("commanded" if self._is_wide else "-100 mV") + 18
        right = metrics.horizontalAdvance("out0 gated" if self._is_wide else "grounded") + 20
        top = metrics.height() + 4
        return np.array(
            node_places(graph) * (self.width() - left - right, self.height() - 2 * top) + (left, top)
        )

    def _paint_node(self, painter: QPainter, graph: Topology, node: int, at: QPointF, radius: float) -> None:
        colours, output = theme(), node - graph.inputs
        state, texts = self._describe(graph, node) if node < graph.terminals else ("", [])
        driven, gated = state == "driven", state == "gated"
        outline = colours.accent if driven else colours.bad if gated else colours.text
        style = Qt.PenStyle.DotLine if state == "floating" else Qt.PenStyle.SolidLine
        painter.setPen(QPen(QColor(outline), 2 if driven or gated else 1, style))
        painter.setBrush(QColor(colours.accent if driven else colours.base))
        size = radius if node < graph.terminals else radius * 0.7
        painter.drawEllipse(at, size, size)
        if gated:
            painter.drawLine(at + QPointF(-size, size) * 0.7, at + QPointF(size, -size) * 0.7)
        for width, down in ((0.65, -0.25), (0.4, 0.15), (0.1, 0.55)) if state == "grounded" else ():
            painter.drawLine(at + QPointF(-width, down) * size, at + QPointF(width, down) * size)
        if node >= graph.terminals:
            return
        side, count = (-1, graph.inputs) if output < 0 else (1, graph.outputs)
        line = painter.fontMetrics().height() - 1
        lines = max(self.height() - 2 * line - 8, 1) / count / line
        named = (node if output < 0 else output) % math.ceil(1 / lines) == 0  # In a crowd, every few are.
        texts = texts[: max(int(lines), named)]
        while "\n".join(texts).count("\n") >= max(int(lines), 1):  # A value never goes without its mark.
            texts.pop()
        texts = "\n".join(texts).splitlines()
        for n, text in enumerate(texts):
            ink = colours.muted if n else outline
            write(painter, at.x() + side * 12, at.y() + (n - (len(texts) - 1) / 2) * line, text, ink, side)

    def _describe(self, graph: Topology, node: int) -> tuple[str, list[str]]:
        """A terminal's state, and what to write beside it, with the most important first."""
        now, output = self.terminals, node - graph.inputs
        if present := self._present_of(graph):
            one = present.terminals[node]
            texts = [one.name, one.state]
            if one.commanded_v is not None and self._is_wide:
                texts[1] = f"{si(one.commanded_v, 'V')}\ncommanded"
            return one.state, texts + [
                f"{one.reading[-1]}\n{one.age}" for _ in one.reading[:1] if output >= 0
            ]
        if output < 0:
            volts = now.commanded_v(node)
            return ("", [f"in{node}"]) if volts is None else ("driven", [f"in{node}", si(volts, "V")])
        gated, amps = output in now.gated, [si(now.currents_a[output], "A")] if now.currents_a else []
        return "gated" * gated, [f"out{output}" + " gated" * (gated and self._is_wide), *amps]

    def _present_of(self, graph: Topology) -> Present | None:
        """None if the bench has another network than the one that is drawn."""
        names = [one.name for one in self.present.terminals] if self.present else []
        return self.present if names == list(graph.nodes[: graph.terminals]) else None

    def _caption(self, graph: Topology) -> str:
        if not (present := self._present_of(graph)):
            steps = self.position.steps if self.position and not self.position.by_hand else 0
            return f"Step {steps - 1}, " * bool(steps) + self.terminals.caption
        doing = {"off": "outputs off", "on": present.progress, "pulsing": f"pulsing; {present.progress}"}
        return f"Now, {doing.get(present.outputs, 'outputs not confirmed off')}"

    def _paint_key(self, painter: QPainter, y: float) -> None:
        middle, muted = self.width() / 2, theme().muted
        if self.states is not None:
            bar = QRectF(middle - 15, y - 4, 80, 8)
            paint_scale(painter, bar)
            names, width = ("Simulated state: off", "Simulated: off"), painter.fontMetrics().horizontalAdvance
            name = next((one for one in names if width(one) < bar.left() - 8), "Sim.: off")
            write(painter, bar.left() - 6, y, name, muted, -1)
            write(painter, bar.right() + 6, y, "on", muted, 1)
        elif self.position and "truth/state" not in self.position.recording.log.rows:
            write(painter, middle, y, "Only the terminals are measured", muted)
