"""Picking, editing and saving the session."""

from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import QEvent, Qt, pyqtSignal
from PyQt5.QtWidgets import QApplication, QWidget

from labctl.config.loading import DEFAULT_PROCEDURE, LoadedSession, checked, model_of
from labctl.config.session import NetworkSession
from labctl.config.shipped import SESSIONS, describe
from labctl.config.template import session_template
from labctl.errors import InputError
from labctl.gui import dialogs
from labctl.gui.preferences import Preferences
from labctl.gui.setup.draft import Draft
from labctl.gui.setup.form import Form
from labctl.gui.setup.logged_session import LoggedSession
from labctl.gui.text import Line, Notice, tooltip
from labctl.gui.widgets import Choice, button, column, holder, row
from labctl.log.reader import Log
from labctl.orchestrator.screened import with_screened
from labctl.procedures.base.user_thread import describe_failure
from labctl.procedures.training.settings import Session
from labctl.registry import PROCEDURES, plugin_problems


class SessionPanel(QWidget):
    changed = pyqtSignal()

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self._preferences = preferences
        self.picker, self.form = Choice(), Form(Session)
        self.error, self.warnings = Notice(), Notice("warning")
        self.picker.activated.connect(self._open_chosen)
        self.form.edited.connect(self._announce)
        open_button = button("Open\N{HORIZONTAL ELLIPSIS}", self.choose_file)
        self.save_button = button("Save", self.save, "Save as TOML, keeping the file's comments")
        top = row(self.picker, open_button, self.save_button)
        top.setStretch(0, 1)
        self.logged: LoggedSession | None = None  # if the form has the session of a replay
        self.hold = ""  # why the session cannot be used yet
        self._aside: Draft | None = None  # what it had before
        self._aside_name, self.back_button = Line(), button("Go back", self.go_back)
        self._aside_bar = holder(bar := row(self._aside_name, self.back_button))
        bar.setStretch(0, 1)
        self.setLayout(
            page := column(top, self._aside_bar, self.warnings, self.error, self.form, None, margin=5)
        )
        page.setStretchFactor(self.form, 1000)
        self.warnings.say("\n".join(plugin_problems()))
        self._edit(Draft(SESSIONS.files()["push-pull"], SESSIONS))

    @property
    def trains(self) -> bool:
        return issubclass(self.form.model, Session)

    @property
    def of_network(self) -> bool:
        return issubclass(self.form.model, NetworkSession)

    @property
    def name(self) -> str:
        return self.logged.name if self.logged else self.draft.path.stem

    @property
    def unsaved(self) -> bool:
        return self.draft.modified or bool(self._aside and self._aside.modified)

    def show_logged(self, log: Log) -> None:
        """The session that was in the form is set aside, with its changes."""

        def show() -> None:
            self._aside, logged = self._aside or self.draft, LoggedSession(log)
            self._edit(logged.draft or self._aside, logged)

        self._unless_edited(show) if self._aside and self._aside is not self.draft else show()

    def open_beside(self, path: Path) -> None:
        """Open a file, and set the session that was in the form aside, with its changes."""

        def show() -> None:
            self._aside = self._aside or self.draft
            self._edit(draft)

        draft = Draft(path, SESSIONS)
        self._unless_edited(show) if self._aside and self._aside is not self.draft else show()

    def set(self, key: tuple[str, ...], value: object) -> None:
        """As if it had been typed."""
        self.draft.set(key, value)
        self.form.folding.kept.add(name := ".".join(key))
        self._edit(self.draft, self.logged)
        if field := self.form.fields.get(name):
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)  # It may just have been unfolded.
            self.form.ensureWidgetVisible(field.editor)

    def go_back(self) -> None:
        if aside := self._aside:
            self._replace(aside) if aside is self.draft else self._unless_edited(lambda: self._replace(aside))

    def show_error(self, message: str) -> None:
        """Under the setting that it names, or else above the form."""
        self.error.say("" if self.form.show_error(message) else message)

    def loaded(self) -> LoadedSession:
        """The session as the form now has it. Raises InputError."""
        if self.hold:
            raise InputError(self.hold)
        if self.logged:
            self.logged.require_whole()
        self.form.require_readable()
        try:
            loaded = checked(self.draft.path.stem, self.draft.document())
            return with_screened(self.logged.with_its_devices(loaded) if self.logged else loaded)
        except InputError:
            raise
        except Exception as error:  # from a lab's own validator
            raise InputError(f"checking the settings raised {describe_failure(error)}") from error

    def open(self, name: str) -> None:
        """A shipped name, a path or a procedure. A file with a wrong value opens, to be mended here."""
        if name.endswith(".py"):
            raise InputError(f"{name} is a script: run it with python, and replay its log here")
        try:
            path = SESSIONS.find(name)[0]
        except InputError:
            if not PROCEDURES.knows(name):
                raise
            path = _place_of(name)
        self._open(path)

    def _open(self, path: Path) -> None:
        text = None
        if path == _place_of(path.stem) and not path.exists():
            text = session_template(path.stem, PROCEDURES.describe(path.stem))
        draft = Draft(path, SESSIONS, text)
        self.unless_unsaved(lambda: self._replace(draft))

    def unless_unsaved(self, then: Callable[[], object]) -> None:
        def see_to_the_one_aside() -> None:
            if self._aside and self._aside.modified and self._aside is not self.draft:
                self._replace(self._aside)
                self._unless_edited(then)
            else:
                then()

        self._unless_edited(see_to_the_one_aside)

    def _unless_edited(self, then: Callable[[], object]) -> None:
        if self.draft.modified:
            text = f"The session {self.draft.path.stem} has changes that are not saved."
            dialogs.ask(self, "Unsaved session", text, {"Save": lambda: self.save(then), "Discard": then})
        else:
            then()

    def choose_file(self) -> None:
        folder = self._preferences.last_folder("sessions")
        dialogs.choose_files(
            self, "Open a session", dialogs.TOML, folder, lambda paths: self.open(str(paths[0]))
        )

    def save(self, then: Callable[[], object] = lambda: None) -> None:
        if self.draft.shipped:
            self.save_as(then)
        else:
            self._save(self.draft.path, then)

    def save_as(self, then: Callable[[], object] = lambda: None) -> None:
        self.form.require_readable()
        suggested = self.draft.path
        if self.draft.shipped:
            suggested = self._preferences.last_folder("sessions") / f"my-{suggested.name}"
        dialogs.choose_new_file(self, "Save the session", suggested, lambda path: self._save(path, then))

    def _save(self, path: Path, then: Callable[[], object]) -> None:
        self.form.require_readable()
        self.draft.save(path)
        self._edit(self.draft)
        then()

    def _replace(self, draft: Draft) -> None:
        self._edit(draft)
        self._aside = None
        self._aside_bar.hide()

    def _edit(self, draft: Draft, logged: LoggedSession | None = None) -> None:
        model = model_of(document := draft.document())  # It refuses a procedure that is not installed.
        self.draft, self.logged = draft, logged
        for part in (self.form, self.save_button):
            part.setHidden(bool(logged and not logged.draft))
        self._aside_bar.setVisible(self._aside is not None)
        if aside := self._aside:
            self._aside_name.say(f"Set aside: {aside.path.stem}{' (edited)' * aside.modified}")
        if not draft.shipped:
            self._preferences.remember("sessions", draft.path)
        self.form.edit(
            draft, model, PROCEDURES.get(document.values.get("procedure", DEFAULT_PROCEDURE)).defaults
        )
        self._announce()

    def _open_chosen(self, index: int) -> None:
        path = self.picker.itemData(index)
        self._list_sessions()  # The picker goes on naming the open session, should this one not open.
        if path and (self.logged or path != str(self.draft.path)):
            self._open(Path(path))

    def _announce(self) -> None:
        self._list_sessions()
        self.changed.emit()

    def _list_sessions(self) -> None:
        shipped = {path: (name, describe(path)) for name, path in SESSIONS.files().items()}
        for name in PROCEDURES.names():
            if not PROCEDURES.is_built_in(name) and PROCEDURES.can_load(name):
                shipped.setdefault(_place_of(name), (name, PROCEDURES.describe(name)))
        paths = (*self._preferences.recent("sessions"), *[self.draft.path] * (not self.logged))
        own = {path: (path.name, str(path)) for path in paths}
        self.picker.clear()
        for n, (path, (name, tip)) in enumerate({**shipped, **own, **shipped}.items()):
            current = path == self.draft.path and not self.logged
            self.picker.addItem(name + " (edited)" * (current and self.draft.modified), str(path))
            self.picker.setItemData(n, tooltip(tip), Qt.ItemDataRole.ToolTipRole)
            if current:
                self.picker.setCurrentIndex(n)
                self.picker.setToolTip(tooltip(tip))
        if logged := self.logged:
            edited = " (edited)" * bool(logged.draft and logged.draft.modified)
            self.picker.insertItem(0, f"From {logged.log.path.name}{edited}", "")
            self.picker.setCurrentIndex(0)
            self.picker.setToolTip(tooltip(f"The session of {logged.log.path}"))


def _place_of(procedure: str) -> Path:
    """A procedure's defaults count as a shipped session, so they are saved as a copy."""
    return SESSIONS.folder / f"{procedure}.toml"
