"""The menu bar."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QAction, QActionGroup, QMenu, QMenuBar, QWidget

from labctl.gui import dialogs
from labctl.gui.docks import Docks
from labctl.gui.help.help_window import show_help
from labctl.gui.preferences import Preferences
from labctl.gui.replay.timeline import Timeline
from labctl.gui.running.run_controller import RunController
from labctl.gui.running.toolbar import RunBar
from labctl.gui.text import menu_text
from labctl.gui.theme import THEMES, theme
from labctl.gui.views.curves.files_view import PATTERNS
from labctl.gui.views.view_set import ViewSet
from labctl.gui.widgets import action
from labctl.version import VERSION

Entry = QAction | QMenu | tuple[str, Callable[[], object]] | tuple[str, Callable[[], object], str] | None

_HINTS = f"""labctl {VERSION}

In a plot, the wheel zooms and a drag pans; with Ctrl, or over the vertical axis, they act vertically. \
A double click fits the plot again, and a right click exports it.

Drag a panel by its title to move it. Drop a log, a session, a bench or IV files on the window to open it."""


def menu_bar(
    window: QWidget,
    controller: RunController,
    view_set: ViewSet,
    docks: Docks,
    run_bar: RunBar,
    timeline: Timeline,
    preferences: Preferences,
    open_files: Callable[[list[Path]], None],
    choose_theme: Callable[[str], None],
) -> QMenuBar:
    bar = QMenuBar(window)

    def menu(title: str, *entries: Entry) -> QMenu:
        made = QMenu(title, bar)
        for entry in entries:
            if entry is None:
                made.addSeparator()
            elif isinstance(entry, QMenu):
                made.addMenu(entry)
            elif isinstance(entry, QAction):
                made.addAction(entry)
            else:
                made.addAction(action(made, entry[0].replace("...", "\N{HORIZONTAL ELLIPSIS}"), *entry[1:]))
        return made

    def choose(title: str, kinds: str, then: Callable[..., object]) -> Callable[[], None]:
        return lambda: dialogs.choose_files(
            window, title, kinds, preferences.last_folder("logs"), then, many=True
        )

    recent = menu("Open &recent")
    recent.aboutToShow.connect(partial(_list_recent, recent, preferences, open_files))
    file = menu(
        "&File",
        (
            "&Open...",
            choose("Open", f"labctl's files and IV files (*.hdf5 *.toml {PATTERNS})", open_files),
            "Ctrl+O",
        ),
        *view_set.files.openers,
        recent,
        ("O&verlay error curves...", choose("Overlay error curves", dialogs.LOGS, view_set.overlay)),
        ("&Clear the overlays", view_set.clear_overlays),
        None,
        ("&Save the form on show", controller.save, "Ctrl+S"),
        ("Save the s&ession", controller.session.save),
        ("Save the session &as...", controller.session.save_as, "Ctrl+Shift+S"),
        ("&Folder for new logs...", controller.queue.choose_folder),
        None,
        *view_set.exports.menus(bar),
        None,
        ("&Quit", window.close, "Ctrl+Q"),
    )
    themes = QActionGroup(bar)
    for name in THEMES:
        themes.addAction(one := action(bar, f"&{name.capitalize()}", partial(choose_theme, name)))
        one.setCheckable(True)
        one.setChecked(theme() is THEMES[name])
    view = menu(
        "&View",
        ("&Fit the plots", view_set.fit, "Ctrl+0"),
        ("&Reset the layout", docks.reset),
        None,
        *themes.actions(),
        None,
        *(dock.toggleViewAction() for dock in docks.by_title.values()),
    )
    run = menu("&Run", *run_bar.buttons, None, run_bar.off)
    about = ("&About labctl", partial(dialogs.tell, window, "About labctl", _HINTS, alarm=False))
    show = partial(show_help, window, [controller.session.form, controller.bench.form])
    pages = ("&Help", show, "F1"), ("&Keys", partial(show, "Keys")), ("&Settings", partial(show, "Settings"))
    for made in (file, run, menu("Re&play", *timeline.buttons), view, menu("&Help", *pages, None, about)):
        bar.addMenu(made)
    return bar


def _list_recent(menu: QMenu, preferences: Preferences, open_files: Callable[[list[Path]], None]) -> None:
    menu.clear()
    for kind in ("logs", "sessions", "benches"):
        menu.addSeparator()
        for path in preferences.recent(kind):
            menu.addAction(action(menu, menu_text(str(path)), partial(open_files, [path])))
    if all(entry.isSeparator() for entry in menu.actions()):
        menu.addAction(nothing := QAction("Nothing yet", menu))
        nothing.setEnabled(False)
