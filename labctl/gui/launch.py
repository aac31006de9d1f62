"""Opening the dashboard, or taking a picture of it."""

import gc
import glob
import os
import signal
import sys
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QApplication
from pyqtgraph.util.garbage_collector import GarbageCollector

from labctl.errors import InputError
from labctl.gui.files import write_picture
from labctl.gui.preferences import Preferences
from labctl.gui.replay.player import open_recording
from labctl.gui.replay.training import TrainingRecording
from labctl.gui.theme import THEMES, theme, use_theme
from labctl.gui.views.view_set import error_curves
from labctl.gui.widgets import room_for
from labctl.gui.window import Dashboard
from labctl.orchestrator.signals import diverting_signals, stop_reason
from labctl.paths import user_path
from labctl.saving import looks_like_log

_POINT_SIZE = 9  # as on Windows, for which the panels are proportioned


def new_dashboard(preferences: Preferences, theme_name: str | None = None) -> Dashboard:
    if theme_name not in (None, *THEMES):
        raise InputError(f'there is no theme "{theme_name}"; choose {" or ".join(THEMES)}')
    wanted = theme_name or preferences.get("theme", "")
    if wanted not in THEMES:
        wanted = next(name for name, one in THEMES.items() if one is theme())  # as the desktop is
    QApplication.setStyle("Fusion")
    if sys.platform != "darwin":
        font = QApplication.font()
        font.setPointSize(_POINT_SIZE)
        QApplication.setFont(font)
    use_theme(wanted)
    return Dashboard(preferences)


def load_session(window: Dashboard, names: list[str]) -> list[Path]:
    """Open the session among the names, and return the rest, which are logs or IV files."""
    others = []
    for name in names:
        path = user_path(name)
        try:
            if looks_like_log(path):
                others.append(path)
            else:
                window.controller.session.open(name)
        except InputError:
            if path.suffix.lower() in (".toml", ".py") or not _exists(path):
                raise
            others.append(path)
    return others


def load_files(window: Dashboard, paths: list[Path], step: int | None, at_once: bool) -> None:
    """Logs and IV files. Unless they are wanted `at_once`, the IV files are read while the window opens."""
    logs = [path for path in paths if looks_like_log(path)]
    curves = [path for path in paths if path not in logs]
    if logs:
        load_logs(window, logs, step)
    elif step is not None:
        raise InputError("--at is for a log, and IV files have no steps")
    if logs[1:] and window.player.position is None:
        curves = paths
    for missing in (path for path in curves if not _exists(path)):
        raise InputError(f"{missing}: cannot be read: there is no such file or folder")
    if curves:
        (window.view_set.files.open_now if at_once else window.view_set.files.open)(curves)


def _exists(pattern: Path) -> bool:
    return os.path.lexists(pattern) or bool(glob.glob(str(pattern)))  # noqa: PTH207 (it may be absolute)


def load_logs(window: Dashboard, logs: list[Path], step: int | None) -> None:
    """Replay the first, and overlay the rest. A bad one is an error before any window opens."""
    recording = open_recording(logs[0])
    curves = error_curves(logs[1:]) if isinstance(recording, TrainingRecording) else {}
    if step is not None and not 0 <= step < len(recording):
        has = f"steps 0 to {len(recording) - 1}" if len(recording) else "no steps"
        raise InputError(f"{logs[0]}: there is no step {step}; the log has {has}")
    window.player.show(recording)
    window.replaying(logs[:1])
    window.view_set.add_overlays(curves)
    if step is not None:
        window.player.seek(step + 1)


def _show_any_files(window: Dashboard) -> None:
    """A tab can be brought up only once the window is shown."""
    if window.view_set.files.in_use:
        window.docks.bring_up(window.view_set.files.title)


def take_picture(window: Dashboard, path: Path) -> None:
    window.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
    window.resize(1366, 768)
    window.show()
    window.docks.apportion()
    _show_any_files(window)
    QApplication.processEvents()
    window.player.moved.emit()
    QApplication.processEvents()
    try:
        write_picture(path, window)
    finally:
        window.close()


def _why_closed(app: QApplication) -> str:
    at_logoff = not app.isFallbackSessionManagementEnabled()
    return "the user logged off, or the computer shut down" if at_logoff else "the dashboard was closed"


def operate(window: Dashboard) -> int:
    """Show the window until it is closed, and return the exit status. The bench is safe by then."""
    received: list[signal.Signals] = []

    def leave(number: signal.Signals) -> None:
        received.append(number)
        # This can run in the middle of a paint, so it must touch no widget. `shut_down` does the rest.
        if run := window.worker.run:
            run.stop(stop_reason(number))
        QApplication.exit()

    if window.docks.recall(window.preferences):
        if not window.isMaximized():
            window.resize(window.size().boundedTo(room_for(window)))
        window.show()
    else:
        window.resize(room_for(window).boundedTo(window.size() * 1.25))
        window.docks.reset()
        if window.player.position:
            window.docks.prefer("Output currents")
        window.show()
        window.docks.apportion()
    _show_any_files(window)
    # Python would collect on whichever thread is running, and Qt's objects may die only on this one.
    gc.freeze()
    collector = GarbageCollector()
    sys.excepthook = lambda kind, error, trace: window.report(error)
    if isinstance(app := QApplication.instance(), QApplication):
        # At a logoff Qt closes each window. A run would ask first, and then be killed with the question open.
        app.commitDataRequest.connect(lambda: app.setFallbackSessionManagementEnabled(not window.worker.busy))
        # The process may then end before `exec` returns.
        app.aboutToQuit.connect(lambda: window.shut_down(_why_closed(app)))
    with diverting_signals(leave):
        try:
            QApplication.exec()
        finally:
            collector.timer.stop()
            window.shut_down("the dashboard was closed")
    if (ending := window.worker.ending) and not ending.outputs_off and received:
        print(f"error: {ending.reason}", file=sys.stderr)
        return 1
    return 128 + received[0] if received else 0
