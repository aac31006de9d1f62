"""The dockable panels, and where they start."""

from collections.abc import Mapping
from itertools import pairwise

from PyQt5.QtCore import QByteArray, Qt
from PyQt5.QtWidgets import QDockWidget, QMainWindow, QTabWidget, QWidget

from labctl.gui.preferences import Preferences
from labctl.gui.views.view import View

# Columns with their widths, of tabbed groups with their heights.
Layout = tuple[tuple[int, tuple[tuple[tuple[str, ...], int], ...]], ...]
_ROOMY: Layout = (
    (345, ((("Session", "Bench", "Queue", "Manual"), 420), (("Journal", "Instruments"), 200))),
    (
        660,
        (
            (("Error per epoch",), 180),
            (("Preview", "Output currents"), 275),
            (("Read voltage", "Power"), 165),
        ),
    ),
    (350, ((("Network",), 215), (("Conductance matrix",), 155), (("Latest bias",), 250))),
)
_COMPACT: Layout = (
    (290, ((("Session", "Bench", "Queue", "Manual"), 1),)),
    (385, ((("Error per epoch",), 2), (("Preview", "Output currents", "Read voltage", "Power"), 3))),
    (285, ((("Network", "Conductance matrix"), 1), (("Latest bias", "Journal", "Instruments"), 1))),
)
_MEASURING: Layout = (
    (345, ((("Session", "Bench", "Queue", "Manual"), 420), (("Latest bias", "Journal", "Instruments"), 250))),
    (1010, ((("Measurements", "Preview"), 1),)),
)
_COMPACT_BELOW = 600  # of the window's height, as on a full HD screen at 200 %
_ONE_ROW_BELOW = 420  # as on a small laptop at 200 %
_VERSION = 1  # of the layout; a remembered one of another version is passed over
_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical


class Docks:
    def __init__(self, window: QMainWindow, panels: Mapping[str, QWidget]) -> None:
        self._window = window
        self._for_training: QByteArray | None = None  # the layout to go back to, from the other one
        self.by_title = {title: QDockWidget(title, window) for title in panels}
        for title, dock in self.by_title.items():
            dock.setObjectName(title)
            dock.setWidget(panel := panels[title])
            panel.setMinimumSize(150, 60)  # Whatever it holds, it must not push the others out.
            if isinstance(panel, View):
                dock.visibilityChanged.connect(panel.set_watched)
        window.setDockNestingEnabled(True)
        window.setAnimated(False)
        window.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.South)
        self.reset()

    def reset(self) -> None:
        window, docks = self._window, self.by_title
        self._layout = _COMPACT if window.height() < _COMPACT_BELOW else _ROOMY
        if self._for_training is not None:
            self._layout = _MEASURING
        if window.height() < _ONE_ROW_BELOW:
            self._layout = tuple(
                (width, ((tuple(title for titles, _ in groups for title in titles), 1),))
                for width, groups in self._layout
            )
        for dock in docks.values():
            dock.setFloating(False)
            window.removeDockWidget(dock)
        columns = [[docks[titles[0]] for titles, _ in groups] for _, groups in self._layout]
        for column in columns:
            window.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, column[0], _ACROSS)
            column[0].show()
        for column, (_, groups) in zip(columns, self._layout, strict=True):
            for above, below in pairwise(column):
                window.splitDockWidget(above, below, _DOWN)
                below.show()
            for (first, *others), _ in groups:
                for title in others:
                    window.tabifyDockWidget(docks[first], docks[title])
                    docks[title].show()
                docks[first].raise_()
        self.apportion()

    def show_training(self, training: bool) -> None:
        """Swap the views of a training for those of any other procedure, or back."""
        if training == (self._for_training is None):
            return
        before, self._for_training = (
            self._for_training,
            None if training else self._window.saveState(_VERSION),
        )
        self.reset()
        if before is not None:
            self._window.restoreState(before, _VERSION)

    def apportion(self) -> None:
        tops = [self.by_title[groups[0][0][0]] for _, groups in self._layout]
        scale = self._window.width() / sum(width for width, _ in self._layout)
        self._window.resizeDocks(tops, [round(width * scale) for width, _ in self._layout], _ACROSS)
        for _, groups in self._layout:
            scale = (self._window.height() - 130) / sum(height for _, height in groups)
            docks = [self.by_title[titles[0]] for titles, _ in groups]
            self._window.resizeDocks(docks, [round(height * scale) for _, height in groups], _DOWN)

    def bring_up(self, title: str) -> None:
        self.by_title[title].show()
        self.by_title[title].raise_()

    def prefer(self, *titles: str) -> None:
        """Bring up those that the operator has not closed."""
        for title in titles:
            if not self.by_title[title].isHidden():
                self.by_title[title].raise_()

    def remember(self, preferences: Preferences) -> None:
        preferences.set("geometry", self._window.saveGeometry())
        preferences.set("layout", self._for_training or self._window.saveState(_VERSION))

    def recall(self, preferences: Preferences) -> bool:
        self._window.restoreGeometry(preferences.get("geometry", QByteArray()))
        layout = preferences.get("layout", QByteArray())
        if self._for_training is None:
            return self._window.restoreState(layout, _VERSION)
        self._for_training = layout or self._for_training
        return False
