"""Plain keys that work wherever the focus is, for an operator whose hands are on the probes."""

import time
from collections.abc import Callable, Mapping

from PyQt5.QtCore import QEvent, QObject, Qt, QTimer
from PyQt5.QtGui import QKeyEvent
from PyQt5.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QDockWidget,
    QLineEdit,
    QMainWindow,
    QPlainTextEdit,
    QTextEdit,
    QWidget,
)

_QUIET_S = 0.3  # A pedal bounces, and a remote desktop sends a held key as new presses.
_DONE_TYPING = (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Escape)
_CHORDS = (
    Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier | Qt.KeyboardModifier.MetaModifier
)


class SingleKeys(QObject):
    """They rest while text is being typed, and while a menu or a dialog has the keyboard."""

    def __init__(self, owner: QWidget, actions: Mapping[int, Callable[[], None]]) -> None:
        super().__init__(owner)
        self._actions = actions
        self._on, self._pressed_at = False, float("-inf")

    def watch(self, on: bool) -> None:
        if on == self._on or not (app := QApplication.instance()):
            return
        self._on = on
        app.installEventFilter(self) if on else app.removeEventFilter(self)
        if on:  # The field that was edited last would take the first key.
            _stop_typing()

    def eventFilter(self, target: QObject | None, event: QEvent | None) -> bool:
        if not (
            isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress and self._has_keyboard()
        ):
            return False
        if is_typing():
            if event.key() in _DONE_TYPING:
                QTimer.singleShot(0, _stop_typing)
            return False
        if event.key() not in self._actions or event.modifiers() & _CHORDS:
            return False
        before, self._pressed_at = self._pressed_at, time.monotonic()
        if not event.isAutoRepeat() and self._pressed_at - before > _QUIET_S:
            self._actions[event.key()]()
        return True

    def _has_keyboard(self) -> bool:
        active = QApplication.activeWindow()
        return isinstance(active, QMainWindow | QDockWidget) and not QApplication.activePopupWidget()


def is_typing() -> bool:
    focus = QApplication.focusWidget()
    if isinstance(focus, QLineEdit | QPlainTextEdit | QTextEdit | QAbstractSpinBox):
        return not focus.isReadOnly()
    return isinstance(focus, QComboBox) and focus.isEditable()


def _stop_typing() -> None:
    if is_typing() and (focus := QApplication.focusWidget()):
        focus.clearFocus()
