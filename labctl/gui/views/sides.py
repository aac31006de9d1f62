"""A narrow page beside a wide one."""

from collections.abc import Mapping

from PyQt5.QtGui import QResizeEvent
from PyQt5.QtWidgets import QSplitter, QStackedWidget, QTabWidget, QWidget

_ROOM_FOR_BOTH = 620  # of the width


class Sides(QStackedWidget):
    """Short of room, they become tabs."""

    def __init__(self, pages: Mapping[str, QWidget]) -> None:
        super().__init__()
        self._pages, self._split, self._tabs = pages, QSplitter(), QTabWidget()
        self._preferred = next(iter(pages))
        self._tabs.setTabPosition(QTabWidget.TabPosition.West)
        self._tabs.setDocumentMode(True)
        self.addWidget(self._split)
        self.addWidget(self._tabs)
        self.setMinimumSize(100, 50)
        self._lay_out(tabbed=False)

    def prefer(self, title: str) -> None:
        self._preferred = title
        if self._tabs.count():
            self._tabs.setCurrentWidget(self._pages[title])

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        if (tabbed := self.width() < _ROOM_FOR_BOTH) != bool(self._tabs.count()):
            self._lay_out(tabbed)

    def _lay_out(self, tabbed: bool) -> None:
        for title, page in self._pages.items():
            if tabbed:
                self._tabs.addTab(page, title)
            else:
                self._split.addWidget(page)
                page.show()
        self.setCurrentWidget(self._tabs if tabbed else self._split)
        self._split.setSizes([3200, 6800])  # as shares
        self.prefer(self._preferred)
