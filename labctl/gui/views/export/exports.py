"""The menus that export a view. They find every `View` in the window, so a new one needs no code for it."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtWidgets import QMenu, QWidget

from labctl.gui import dialogs
from labctl.gui.files import write_picture, write_table
from labctl.gui.tasks import Tasks
from labctl.gui.text import menu_text
from labctl.gui.views.export.tables import table_of
from labctl.gui.views.view import View, ViewMenu, ancestors
from labctl.gui.widgets import action

_MORE = "\N{HORIZONTAL ELLIPSIS}"
_KINDS = {"svg": "Export a drawin&g (SVG)", "png": "Export a &picture (PNG)", "csv": "Export &data (CSV)"}


class Exports(ViewMenu):
    def __init__(
        self, window: QWidget, tasks: Tasks, source: Callable[[], Path], failed: Callable[[Exception], object]
    ) -> None:
        """`source` gives the file on show, beside which an export is suggested."""
        super().__init__(window)
        self._window, self._tasks, self._source, self._failed = window, tasks, source, failed

    def pop_up(self, view: View, place: QPoint) -> None:
        menu = QMenu(self._window)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addAction(action(menu, "&Fit", view.fit))
        menu.addActions(view.actions())
        for suffix, title in _KINDS.items():
            menu.addAction(action(menu, title + _MORE, partial(self.export, view, suffix)))
        menu.popup(place)

    def menus(self, parent: QWidget) -> list[QMenu]:
        """One for each format, which lists the views."""
        menus = [QMenu(title, parent) for title in _KINDS.values()]
        for menu, suffix in zip(menus, _KINDS, strict=True):
            menu.aboutToShow.connect(partial(self._list_views, menu, suffix))
        return menus

    def export(self, widget: QWidget, suffix: str) -> None:
        def write(path: Path) -> None:
            if isinstance(widget, View):
                if suffix == "csv":
                    self._tasks.start(
                        partial(write_table, path, table_of(widget)), lambda _: None, self._failed
                    )
                    return
                widget.catch_up()
            write_picture(path, widget)

        views = [one for one in ancestors(widget) if isinstance(one, View)]
        source = next((view.source for view in views if view.source), None) or self._source()
        what = next((view.title for view in views if view.title), "plot" if views else "dashboard")
        name = "-".join((source.stem, *re.findall(r"\w+", what.lower())))
        dialogs.choose_new_file(
            self._window, f"Export as {suffix.upper()}", source.parent / f"{name}.{suffix}", write
        )

    def _list_views(self, menu: QMenu, suffix: str) -> None:
        menu.clear()
        views = [
            view
            for view in self._window.findChildren(View)
            if view.title and not any(isinstance(one, View) for one in ancestors(view)[1:])
        ]
        entries: list[tuple[str, QWidget]] = [
            (view.title, view) for view in sorted(views, key=lambda view: view.title)
        ]
        for title, widget in [("The whole window", self._window)] * (suffix == "png") + entries:
            menu.addAction(action(menu, menu_text(title) + _MORE, partial(self.export, widget, suffix)))
