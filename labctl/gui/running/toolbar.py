"""The run controls, the sign that says which kind of bench this is, and OUTPUTS OFF."""

from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import QEvent, QSize, Qt
from PyQt5.QtWidgets import QLabel, QPushButton, QSizePolicy, QToolBar, QToolButton, QWidget

from labctl.gui.icons import icon
from labctl.gui.running.bench_worker import BenchWorker
from labctl.gui.running.off_guard import OffGuard
from labctl.gui.running.run_controller import RunController
from labctl.gui.text import Line
from labctl.gui.theme import theme
from labctl.gui.widgets import action, holder, is_restyling, row
from labctl.log.reader import Log

OFF_KEY = "F12"

_OFF_STYLE = """
QPushButton { background: #c5221f; color: white; font-weight: bold; border: 2px solid #7f1210;
              border-radius: 4px; padding: 6px 14px; }
QPushButton:hover { background: #d93a35; }
QPushButton:pressed { background: #7f1210; }
"""
_SIGN = "QLabel { font-weight: bold; border-radius: 4px; padding: 6px; %s }"
_REAL = _SIGN % "background: #ffc400; color: #000000; border: 2px solid #000000;"
_SIMULATED = _SIGN % "background: #2b5f85; color: #ffffff; border: 2px solid #2b5f85;"


class Sign(Line):
    """Which kind of bench, and its name."""

    def __init__(self) -> None:
        super().__init__()
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.kind = ""

    def name(self, real: bool, bench: str, before: str = "") -> None:
        self.kind = "REAL HARDWARE" if real else "SIMULATED BENCH"
        self.say(f"{before}{self.kind}  \N{MIDDLE DOT}  {bench}")
        if self.styleSheet() != (style := _REAL if real else _SIMULATED):
            self.setStyleSheet(style)


class RunBar(QToolBar):
    """It cannot be moved, hidden or folded away, so the button and the sign are always there."""

    def __init__(
        self, window: QWidget, controller: RunController, worker: BenchWorker, off: Callable[[], None]
    ) -> None:
        super().__init__("Run", window)
        self._controller, self._worker = controller, worker
        self.start = action(window, "Start", controller.start, "F5")
        self.pause = action(window, "Pause", controller.pause_or_continue, "F6")
        self.step = action(window, "Step", controller.step, "F7")
        self.stop = action(window, "Stop", controller.stop, "F8")
        self.off = action(window, "OUTPUTS OFF", off, OFF_KEY)
        for one in (self.start, self.pause, self.step, self.stop, self.off):
            one.setAutoRepeat(False)
        # The others can apply a voltage, and in a list of files F5 is pressed by habit.
        for one in (self.stop, self.off):
            one.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
        self.buttons = {one: QToolButton() for one in (self.start, self.pause, self.step, self.stop)}
        for one, button in self.buttons.items():
            button.setDefaultAction(one)
            button.setIconSize(QSize(18, 18))
            button.setMinimumHeight(32)
        self.off_button = QPushButton(f"OUTPUTS OFF  ({OFF_KEY})")
        self.off_button.setStyleSheet(_OFF_STYLE)
        self.off_button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.off_button.setMinimumWidth(self.off_button.sizeHint().width())
        self.off_button.setToolTip("Stop at once, hold the queue, and turn every source off")
        self.off_button.pressed.connect(self.off.trigger)
        self.guard = OffGuard(self.off_button, self.off)
        self.sign, self.other_sign = Sign(), Sign()  # of the run on show; of the bench in use, if another
        self.other_sign.hide()
        self._speed = holder(row(QLabel("  Speed"), controller.speed))
        layout = row(
            *self.buttons.values(), self._speed, self.sign, self.other_sign, self.off_button, margin=2
        )
        layout.setStretchFactor(self.sign, 1)
        layout.setStretchFactor(self.other_sign, 1)
        layout.setSpacing(6)
        everything = holder(layout)
        everything.setMinimumWidth(1)  # Short of room, a tool bar would fold it all away.
        everything.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.addWidget(everything)
        self.setObjectName("run")
        self.setMovable(False)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self._holding: bool | None = None
        self._label_buttons(True)
        self._sign_width = self.fontMetrics().horizontalAdvance("SIMULATED BENCH") + 50
        self.full_width = layout.sizeHint().width() + self._sign_width

    def _label_buttons(self, labelled: bool) -> None:
        styles = Qt.ToolButtonStyle
        for one, button in self.buttons.items():
            button.setToolButtonStyle(
                styles.ToolButtonTextBesideIcon if labelled else styles.ToolButtonIconOnly
            )
            # Room for the longest word, so that Stop does not move from under the pointer.
            longest = "Start queue" if one is self.start else "Continue" if one is self.pause else "Stop"
            button.setMinimumWidth(self.fontMetrics().horizontalAdvance(longest) + 42 if labelled else 32)

    def refresh(self, shown: Log | None) -> None:
        worker, run, chosen = self._worker, self._worker.run, self._controller.bench.chosen
        running = bool(run and not run.plan.manual and not worker.stopping)
        holding = bool(run and running and run.holding)
        self.start.setText("Start queue" if self._controller.queue.runs_left else "Start")
        self.start.setEnabled(not worker.busy)
        self.pause.setText("Continue" if holding else "Pause")
        self.pause.setEnabled(running)
        self.step.setEnabled(self._controller.can_step)
        self.stop.setEnabled((worker.has_job or worker.checking) and not worker.stopping)
        self._speed.setVisible(chosen.built_in)
        self._controller.speed.offer_for(chosen, worker.run is not None)
        in_use = chosen.real, chosen.short_name
        on_show = (not shown.simulated, Path(shown.bench["name"]).name) if shown else in_use
        self.sign.name(*on_show)
        self.other_sign.name(*in_use, "Now: " if worker.has_job else "Next: ")
        self.other_sign.setVisible(on_show != in_use)
        # Short of room, the buttons give up their words before the signs or OUTPUTS OFF do.
        self._label_buttons(self.width() >= self.full_width + self._sign_width * (on_show != in_use))
        if holding != self._holding:
            self._holding = holding
            self._draw_icons()

    def changeEvent(self, event: QEvent | None) -> None:
        super().changeEvent(event)
        if is_restyling(event):
            self._draw_icons()

    def _draw_icons(self) -> None:
        self.start.setIcon(icon("play", theme().good))
        self.pause.setIcon(icon("play" if self._holding else "pause", theme().text))
        self.step.setIcon(icon("step", theme().text))
        self.stop.setIcon(icon("stop", theme().bad))
