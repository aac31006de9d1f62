"""Getting a click or a key to OUTPUTS OFF past whatever is open."""

from PyQt5.QtCore import QEvent, QObject, QPoint, Qt
from PyQt5.QtGui import QKeyEvent, QKeySequence, QMouseEvent, QWindow
from PyQt5.QtWidgets import QAction, QApplication, QDialog, QWidget

from labctl.gui.views.view import ancestors

_PRESSES = (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick)
_WATCHED = frozenset((*_PRESSES, QEvent.Type.KeyPress, QEvent.Type.Show))


class OffGuard(QObject):
    """A menu, a list or a tooltip takes the next click for itself, and a modal dialog takes them all."""

    def __init__(self, button: QWidget, off: QAction) -> None:
        super().__init__(button)
        self.buttons, self._off = [button], off  # one for each window
        off.triggered.connect(_close_popups)

    def watch(self, on: bool) -> None:
        if app := QApplication.instance():
            app.installEventFilter(self) if on else app.removeEventFilter(self)

    def eventFilter(self, target: QObject | None, event: QEvent | None) -> bool:
        if event is None or event.type() not in _WATCHED:
            return False
        if isinstance(event, QKeyEvent):
            meant = QKeySequence(event.key()) == self._off.shortcut() and not event.isAutoRepeat()
        elif isinstance(event, QMouseEvent):
            meant = self._is_kept_from_a_button(target, event.globalPos())
        else:
            meant = False
            if isinstance(target, QDialog) and target.isModal():
                _make_modeless(target)
        if meant:
            self._off.trigger()
        return meant

    def _is_kept_from_a_button(self, target: QObject | None, place: QPoint) -> bool:
        on_tooltip = isinstance(target, QWindow) and target.type() == Qt.WindowType.ToolTip
        return (on_tooltip or QApplication.activePopupWidget() is not None) and any(
            _is_in_front(button.window() or button, place)
            for button in self.buttons
            if button.rect().contains(button.mapFromGlobal(place))
        )


def _is_in_front(window: QWidget, place: QPoint) -> bool:
    """Tooltips apart. Not every desktop says which window is on top, but the one in use usually is."""
    there = [
        top
        for top in QApplication.topLevelWidgets()
        if top.isVisible() and not top.isMinimized() and top.frameGeometry().contains(place)
    ]
    others = [top for top in there if top is not window and top.windowType() != Qt.WindowType.ToolTip]
    if window not in there or any(top.windowType() == Qt.WindowType.Popup for top in others):
        return False
    if not others or window is QApplication.topLevelAt(place):
        return True
    in_use = QApplication.activePopupWidget() or QApplication.activeWindow()
    # A dialog stays above its window.
    return in_use is not None and window in ancestors(in_use) and not any(top.parent() for top in others)


def _close_popups() -> None:
    while (popup := QApplication.activePopupWidget()) and popup.close():
        pass


def _make_modeless(dialog: QDialog) -> None:
    """Such as the file chooser's question about replacing a file."""
    QWidget.setWindowModality(dialog, Qt.WindowModality.NonModal)  # A message box's own would hide it.
    if isinstance(owner := dialog.parent(), QDialog):
        # The owner can now be closed while it waits for the answer, and must outlive that wait.
        owner.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose, False)
        owner.finished.connect(dialog.reject)
