import gc
import sys
from pathlib import Path

import pytest
import tomli_w
from PyQt5.QtCore import QEvent, QSettings, Qt
from PyQt5.QtWidgets import QApplication, QFileDialog, QLineEdit, QMessageBox

from labctl.errors import InputError, StorageError
from labctl.gui.launch import new_dashboard
from labctl.gui.preferences import Preferences

SHORT = {
    "extends": "paper-dc",
    "training": {"eras": ["identity", "rotation"], "steps_per_era": 10, "steps_per_epoch": 5},
}


class Operator:
    """Works a dashboard with the mouse and the keyboard."""

    def __init__(self, qtbot, window):
        self.qtbot, self.window = qtbot, window
        self.controller, self.worker, self.view_set = window.controller, window.worker, window.view_set
        self.faults = []

    def hook(self, kind, error, trace):
        if not isinstance(error, InputError | StorageError):
            self.faults.append(error)
        self.window.report(error)

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=90_000)

    def until_checked(self):
        """A lab's own code is planned in the background, and may answer late on a busy machine."""
        self.until(lambda: not self.controller.session.hold)

    def click(self, button):
        assert button.isEnabled() and button.isVisible()
        self.qtbot.mouseClick(button, Qt.LeftButton)

    def press(self, name):
        """A button of the run bar or the timeline."""
        bar = self.window.run_bar if hasattr(self.window.run_bar, name) else self.window.timeline
        self.click(bar.buttons[getattr(bar, name)])

    def type(self, editor, text):
        editor.selectAll()
        self.qtbot.keyClick(editor, Qt.Key_Delete)
        editor.insert(text)
        self.qtbot.keyClick(editor, Qt.Key_Return)

    def set(self, key, text, panel="session"):
        field = getattr(self.controller, panel).form.fields[key]
        self.type(field.editor, text)
        self.until_checked()
        return field

    def menu(self, *titles):
        entries = self.window.menuBar().actions()
        for title in titles:
            entry = next(one for one in entries if one.text().replace("&", "").startswith(title))
            if entry.menu():
                entry.menu().aboutToShow.emit()
                entries = entry.menu().actions()
        entry.trigger()

    def boxes(self):
        return [box for box in self.window.findChildren(QMessageBox) if box.isVisible()]

    def answer(self, words="OK"):
        """Click a button of the one message that is open, and return the message."""
        self.until(self.boxes)
        (box,) = self.boxes()
        text = box.text()
        assert box.textFormat() == Qt.PlainText and not box.isModal()
        self.click(next(button for button in box.buttons() if button.text().replace("&", "") == words))
        return text

    def choose(self, path):
        shown = (one for one in QApplication.topLevelWidgets() if one.isVisible())
        (dialog,) = [one for one in shown if isinstance(one, QFileDialog)]
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(Path(path).absolute()))
        dialog.accept()

    def open_session(self, speed="Flat out", **tables):
        Path("short.toml").write_text(tomli_w.dumps({**SHORT, **tables}))
        self.window.open_files([Path("short.toml")])
        self.controller.speed.setCurrentText(speed)

    def browse(self, *names):
        """Choose those logs in the run browser, once it has read them."""
        self.menu("Tools", "Runs")
        browser = self.window.side.browser
        table, keys = browser.table, Qt.NoModifier
        self.until(lambda: {row.log.name for row in table.rows} >= set(names))
        for name in names:
            cell = table.model().index([row.log.name for row in table.rows].index(name), 0)
            table.scrollTo(cell)
            self.qtbot.mouseClick(table.viewport(), Qt.LeftButton, keys, table.visualRect(cell).center())
            keys = Qt.ControlModifier
        return browser

    def start_job(self, kind, **options):
        self.menu("Tools", kind)
        jobs = self.window.side.jobs
        for name, text in options.items():
            self.type(jobs.forms[kind].fields[name], str(text))
        self.click(jobs.start_button)
        assert jobs.error.text() == ""
        return jobs.jobs[-1]

    def result(self):
        """That of the latest job, once it has one."""
        job = self.window.side.jobs.jobs[-1]
        self.qtbot.waitUntil(lambda: not job.running, timeout=600_000)
        assert job.failure is None, "\n".join(job.failure)
        return job.result

    def replay(self, *paths):
        with self.qtbot.waitSignal(self.window.player.opened, timeout=90_000):
            self.window.open_files(list(paths))

    @property
    def state(self):
        return self.window.status.state.text()

    def wait_for(self, state):
        self.until(lambda: self.state == state)

    def wait_for_the_end(self):
        """Until the views show the closed log of the last run, which is returned."""
        self.until(lambda: not self.worker.busy)
        path, player = self.window.preferences.recent("logs")[0], self.window.player
        self.until(
            lambda: (
                player.recording is not None
                and player.recording.log.path == path
                and player.recording.log.ending
            )
        )
        return player.recording.log


@pytest.fixture(scope="session")
def qapp_args():
    # On Windows, Qt crashes when it shows a message box off the screen.
    return ["labctl", "-platform", "windows" if sys.platform == "win32" else "offscreen"]


@pytest.fixture
def open_dashboard(qtbot, tmp_path, monkeypatch):
    operators = []
    monkeypatch.setattr("labctl.gui.jobs.process.NICENESS", 0)  # On a busy machine, a job would starve.

    def open_one():
        window = new_dashboard(Preferences(QSettings(str(tmp_path / "settings.ini"), QSettings.IniFormat)))
        operators.append(operator := Operator(qtbot, window))
        monkeypatch.setattr(sys, "excepthook", operator.hook)
        with qtbot.waitExposed(window):
            window.show()
        window.docks.recall(window.preferences) or window.docks.apportion()
        return operator

    gc.disable()  # As in the program, Qt's objects must be collected on the GUI thread.
    yield open_one
    faults = [fault for operator in operators for fault in operator.faults]
    while operators:
        window = operators.pop().window
        window.shut_down("the test ended")
        window.close()
        window.deleteLater()
        del window
    QApplication.sendPostedEvents(None, QEvent.DeferredDelete)
    gc.collect()
    gc.enable()
    if faults:
        raise faults[0]


@pytest.fixture
def operator(open_dashboard):
    opened = open_dashboard()
    opened.controller.session.open("paper")
    return opened


@pytest.fixture
def real_bench(operator, served):
    """Emulators on loopback, in a bench file that does not say so: to the dashboard, they are real."""

    def connect(**options):
        lab = served(edit=lambda values: values.pop("emulator"), **options)
        operator.window.open_files([Path("bench.toml")])
        return lab

    return connect
