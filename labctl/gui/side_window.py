"""A window beside the dashboard's own."""

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtWidgets import QPushButton, QWidget

from labctl.gui.running.bench_strip import OutputsSign
from labctl.gui.widgets import room_for


class SideWindow(QWidget):
    """With no parent, it can lie behind the dashboard. It may cover OUTPUTS OFF, so it has its own."""

    def __init__(self, title: str, size: QSize, off: QPushButton) -> None:
        super().__init__()
        self.setWindowTitle(f"{title} \N{EN DASH} labctl")
        self.setWindowIcon((off.window() or off).windowIcon())
        self.resize(size.boundedTo(room_for(self)))
        self.off_button = QPushButton(off.text())
        self.off_button.setStyleSheet(off.styleSheet())
        self.off_button.setToolTip(off.toolTip())
        self.off_button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.off_button.setMinimumWidth(off.minimumWidth())
        self.off_button.pressed.connect(off.pressed)
        self.sign = OutputsSign()
        off.destroyed.connect(self.deleteLater)

    def bring_up(self) -> None:
        bring_up(self)


def bring_up(window: QWidget) -> None:
    if window.isMinimized():
        window.showMaximized() if window.isMaximized() else window.showNormal()
    window.show()
    window.raise_()
    window.activateWindow()
