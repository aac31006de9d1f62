"""The dockable panels, and where they start."""

from collections.abc import Mapping
from itertools import pairwise

from PyQt5.QtCore import QByteArray, Qt
from PyQt5.QtWidgets import QDockWidget, QMainWindow, QTabBar, QTabWidget, QWidget

from labctl.gui.preferences import Preferences
from labctl.gui.views.view import View
from labctl.gui.widgets import room_for

# Columns with their widths, of tabbed groups with their heights.
Layout = tuple[tuple[int, tuple[tuple[tuple[str, ...], int], ...]], ...]
_ROOMY: Layout = (
    (345, ((("Session", "Bench", "Queue", "Manual"), 420), (("Journal", "Instruments"), 200))),
    (
        660,
        (
            (("Error per epoch",), 180),
            (("Preview", "Output currents", "IV files"), 275),
            (("Read voltage", "Power"), 165),
        ),
    ),
    (350, ((("Network",), 215), (("Conductance matrix",), 155), (("Latest bias",), 250))),
)
_COMPACT: Layout = (
    (290, ((("Session", "Bench", "Queue", "Manual"), 1),)),
    (
        385,
        ((("Error per epoch", "IV files"), 2), (("Preview", "Output currents", "Read voltage", "Power"), 3)),
    ),
    (285, ((("Network", "Conductance matrix"), 1), (("Latest bias", "Journal", "Instruments"), 1))),
)
_MEASURING: Layout = (
    (345, ((("Session", "Bench", "Queue", "Manual"), 420), (("Latest bias", "Journal", "Instruments"), 250))),
    (1010, ((("Measurements", "Preview", "IV files"), 1),)),
)
_COMPACT_BELOW = 600  # of the window's height, as on a full HD screen at 200 %
_TINY_BELOW = 430  # as on a screen of 1366 by 768 at 200 %
_VERSION = 2  # of the layout; a remembered one of another version is passed over
_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical


def _in_two_groups(layout: Layout) -> Layout:
    """The forms, and beside them one view at a time."""
    forms, *views = (titles for _, groups in layout for titles, _ in groups)
    texts = layout[0][1][1:]  # under the forms; they come after the plots
    views = views[len(texts) :] + views[: len(texts)]
    return (235, ((forms, 1),)), (440, ((tuple(title for titles in views for title in titles), 1),))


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
        self._tiny = tiny = window.height() < _TINY_BELOW
        if tiny:
            self._layout = _in_two_groups(self._layout)
        for dock in docks.values():
            dock.setFloating(False)
            if tiny != bool(
                title_bar := dock.titleBarWidget()
            ):  # Its tab names it, and a plot needs the room.
                dock.setTitleBarWidget(QWidget() if tiny else None)
                if title_bar:
                    title_bar.deleteLater()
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
        for tabs in window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
            tabs.setElideMode(Qt.TextElideMode.ElideNone if tiny else Qt.TextElideMode.ElideRight)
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
        if before is not None and not self._tiny:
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
        self.by_title[title].lower()  # Qt does not turn to its tab if it counts as on top already.
        self.by_title[title].raise_()

    def prefer(self, *titles: str) -> None:
        """Bring up those that the operator has not closed."""
        for title in titles:
            if not self.by_title[title].isHidden():
                self.by_title[title].raise_()

    def remember(self, preferences: Preferences) -> None:
        preferences.set("geometry", self._window.saveGeometry())
        preferences.set("tiny", "yes" * self._tiny)
        preferences.set("layout", self._for_training or self._window.saveState(_VERSION))

    def recall(self, preferences: Preferences) -> bool:
        self._window.restoreGeometry(preferences.get("geometry", QByteArray()))
        # A layout for a larger window would be unreadable, and one for a tiny window has no title bars.
        if min(self._window.height(), room_for(self._window).height()) < _TINY_BELOW or preferences.get(
            "tiny", ""
        ):
            return False
        layout = preferences.get("layout", QByteArray())
        if self._for_training is None:
            return self._window.restoreState(layout, _VERSION)
        self._for_training = layout or self._for_training
        return False
