"""The guide to the window, its keys, and the settings of the form."""

import html
from collections.abc import Iterable, Iterator
from importlib.resources import files

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QAction, QApplication, QDialog, QShortcut, QTabWidget, QTextBrowser, QWidget

from labctl.gui.setup.form import Form
from labctl.gui.setup.settings import Setting
from labctl.gui.widgets import column, room_for

PAGES = ("Guide", "Keys", "Settings")

_OTHERS = (
    ("Space or N, R, S", "In a screening: sweep the next device, redo the last one, skip"),
    ("Wheel, drag", "Zoom and pan a plot. With Ctrl, or over the vertical axis, they act vertically"),
    ("Double click", "Fit the plot again"),
    ("Right click", "Export the plot as SVG, PNG or CSV"),
)


class HelpWindow(QDialog):
    def __init__(self, window: QWidget, form: Form) -> None:
        super().__init__(window)
        self.setWindowTitle("labctl help")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.tabs, self.pages = QTabWidget(), {title: QTextBrowser() for title in PAGES}
        texts = (
            files(__package__).joinpath("guide.html").read_text(encoding="utf-8"),
            _key_table(
                [
                    *sorted(
                        set(_keys(window)), key=lambda row: (len(row[0]) > 3, row[0][:1], len(row[0]), row)
                    ),
                    *_OTHERS,
                ]
            ),
            "".join(_about(field.setting) for field in form.fields.values()),
        )
        for (title, page), text in zip(self.pages.items(), texts, strict=True):
            page.setHtml(text)
            self.tabs.addTab(page, title)
        self.setLayout(column(self.tabs, margin=4))
        self.resize(QSize(620, 560).boundedTo(room_for(window)))


def show_help(window: QWidget, forms: list[Form], page: str = "") -> None:
    """With no `page`, it opens at the setting that has the keyboard, or else at the guide."""
    focus = QApplication.focusWidget()
    form, name = next(
        ((form, name) for form in forms for name, field in form.fields.items() if field.editor is focus),
        (forms[0], ""),
    )
    for old in window.findChildren(HelpWindow):
        old.close()
    shown = HelpWindow(window, form)
    shown.tabs.setCurrentWidget(shown.pages[page or ("Settings" if name else "Guide")])
    shown.show()
    shown.pages["Settings"].scrollToAnchor(name)


def _keys(window: QWidget) -> Iterator[tuple[str, str]]:
    """They are read off the window, so the list cannot fall behind."""
    native = QKeySequence.SequenceFormat.NativeText
    for action in window.findChildren(QAction):
        if keys := ", ".join(key.toString(native) for key in action.shortcuts()):
            yield keys, action.iconText().removesuffix("\N{HORIZONTAL ELLIPSIS}")
    for shortcut in window.findChildren(QShortcut):
        if shortcut.whatsThis():
            yield shortcut.key().toString(native), shortcut.whatsThis()


def _key_table(rows: Iterable[tuple[str, str]]) -> str:
    cells = "".join(
        f"<tr><td nowrap><b>{html.escape(key)}</b></td><td>{html.escape(does)}</td></tr>"
        for key, does in rows
    )
    return f'<table cellpadding="3">{cells}</table>'


def _about(setting: Setting) -> str:
    choices = [f"One of: {', '.join(filter(None, setting.choices))}."] * bool(setting.choices)
    text, name = " ".join([*setting.help.splitlines()[:-1], *choices]), html.escape(setting.name)
    return f'<p><a name="{name}"><b>{name}</b></a><br>{html.escape(text)}</p>'
