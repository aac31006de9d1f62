"""What a screening asks of its operator."""

from functools import partial

from PyQt5.QtCore import Qt, pyqtSlot
from PyQt5.QtGui import QResizeEvent
from PyQt5.QtWidgets import QApplication, QBoxLayout, QWidget

from labctl.events import Choice, Prompt
from labctl.gui.running.bench_worker import BenchWorker
from labctl.gui.running.single_keys import SingleKeys, is_typing
from labctl.gui.text import Label, menu_text
from labctl.gui.widgets import button, row

_WORDS: dict[Choice, str] = {
    "sweep": "Sweep (Space)",
    "finish": "Finish (Space)",
    "skip": "Skip (S)",
    "redo": "Redo (R)",
    "quit": "Quit for now",
}


class PromptBar(QWidget):
    """A click or a key answers only the prompt that is on show."""

    def __init__(self, worker: BenchWorker) -> None:
        super().__init__()
        self._worker = worker
        self._shown: Prompt | None = None
        self.words = Label()
        (font := self.words.font()).setBold(True)
        font.setPointSizeF(1.25 * font.pointSizeF())
        self.words.setFont(font)
        self.buttons = {
            choice: button(text, partial(self._answer, choice)) for choice, text in _WORDS.items()
        }
        self.rest = button(
            "Sweep the rest", self._sweep_the_rest, "A simulated tray can move the probes itself"
        )
        for one in (*self.buttons.values(), self.rest):
            one.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # A disabled Sweep would pass the focus on to Skip.
        self._keys = SingleKeys(
            self,
            {
                Qt.Key.Key_Space: partial(self._answer, "sweep", "finish"),
                Qt.Key.Key_N: partial(self._answer, "sweep", "finish"),
                Qt.Key.Key_S: partial(self._answer, "skip"),
                Qt.Key.Key_R: partial(self._answer, "redo"),
            },
        )
        if isinstance(app := QApplication.instance(), QApplication):
            app.focusChanged.connect(self._refocus)
        self.buttons["finish"].hide()
        self._layout = row(self.words, row(*self.buttons.values(), self.rest), margin=6)
        self._layout.setStretch(0, 1)
        self.setLayout(self._layout)
        self.hide()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        narrow = self.width() < 2 * sum(one.minimumWidth() for one in self.buttons.values())
        self._layout.setDirection(
            QBoxLayout.Direction.TopToBottom if narrow else QBoxLayout.Direction.LeftToRight
        )

    def refresh(self) -> None:
        run = self._worker.run
        if not (run and run.plan.procedure.guided and not run.plan.manual):
            self._shown = None
            self._keys.watch(False)
            self.hide()
            return
        self._keys.watch(True)
        prompt = self._shown = None if self._worker.stopping else run.prompt
        for choice, one in self.buttons.items():
            one.setEnabled(prompt is not None and choice in prompt.choices)
        self.rest.setVisible(not run.plan.needs_operator)
        self.rest.setEnabled(self.buttons["sweep"].isEnabled())
        if prompt is None:
            self.words.setText("Keep the probes still.")
        else:
            for choice in ("sweep", "finish"):  # They have the same key.
                self.buttons[choice].setVisible(choice in prompt.choices)
            task = (
                f"Put the probes on {prompt.device} ({prompt.left} left)"
                if prompt.device
                else "No device is left"
            )
            typing = " Press Esc to get the keys back." * is_typing()
            self.words.setText(f"The outputs are off. {task}.{typing}")
            self.buttons["redo"].setText(
                menu_text(f"Redo {prompt.previous} (R)" if prompt.previous else _WORDS["redo"])
            )
        self.show()

    @pyqtSlot()
    def _refocus(self) -> None:
        if self._shown:
            self.refresh()

    def _answer(self, *choices: Choice) -> None:
        """With the first of these that is on offer."""
        if (prompt := self._shown) and (run := self._worker.run):
            for choice in [one for one in choices if one in prompt.choices][:1]:
                run.answer(prompt, choice)

    def _sweep_the_rest(self) -> None:
        if run := self._worker.run:
            run.guided = False
            self._answer("sweep")
