"""The dashboard's window, which joins the panels, the bench and the views."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QSize, Qt, QTimer
from PyQt5.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PyQt5.QtWidgets import QDialog, QMainWindow, QMenu, QToolBar, QWidget

from labctl.config.bench_file import logged_bench_file
from labctl.config.session import NetworkSession
from labctl.config.shipped import BENCHES
from labctl.errors import InputError
from labctl.gui.closing import Closing
from labctl.gui.docks import Docks
from labctl.gui.faults import FaultReporter
from labctl.gui.icons import icon
from labctl.gui.menus import menu_bar
from labctl.gui.notifier import Notifier
from labctl.gui.preferences import Preferences
from labctl.gui.replay.player import Player
from labctl.gui.replay.recording import Recording
from labctl.gui.replay.timeline import Timeline
from labctl.gui.replay.training import TrainingRecording
from labctl.gui.running.bench_worker import BenchWorker
from labctl.gui.running.live_display import LiveDisplay
from labctl.gui.running.manual_panel import ManualPanel
from labctl.gui.running.prompt_bar import PromptBar
from labctl.gui.running.queue_on_end import EndCommand
from labctl.gui.running.run_controller import RunController
from labctl.gui.running.status import READY, StatusStrip
from labctl.gui.running.toolbar import RunBar
from labctl.gui.setup.draft import Draft
from labctl.gui.setup.dry_run import DryRun, has_labs_code
from labctl.gui.setup.preview import Preview
from labctl.gui.side_window import SideWindow
from labctl.gui.side_windows import SideWindows
from labctl.gui.tasks import Tasks
from labctl.gui.theme import THEMES, use_theme
from labctl.gui.views.view_set import ViewSet
from labctl.gui.widgets import column, holder, room_for
from labctl.orchestrator.plan import Plan
from labctl.orchestrator.run import Run
from labctl.procedures.base.summary import Summary
from labctl.saving import looks_like_log

_TICK_MS = 500
_LEAST_HEIGHT = 340
_UNANSWERED = (
    "the lab's own procedure or rule has not yet answered for these settings. "
    "If this lasts, look for a hang in it, as in its `envelope`"
)


class Dashboard(QMainWindow):
    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self.preferences, self.tasks = preferences, Tasks(self)
        self.worker, self.player = BenchWorker(self, self.tasks), Player(self, self.tasks)
        self.controller = controller = RunController(self, self.worker, preferences, self.tasks)
        self.view_set = ViewSet(self, self.tasks, preferences, controller.note)
        self.manual, self.preview = ManualPanel(controller.operate), Preview()
        self.prompt = PromptBar(self.worker)
        self.live = LiveDisplay(self, self.worker, controller.bench, self.player, self.view_set)
        self.run_bar = RunBar(self, controller, self.worker, self.outputs_off)
        self.status, self.timeline = (
            StatusStrip(self.worker),
            Timeline(self, self.player, self._go_to_latest, self._resume),
        )
        self._on_own_runs = True  # The views move on to each new run, unless another log was opened.
        self._planner = DryRun(self, lambda: self.worker.has_job or self.tasks.closed)
        self.side = SideWindows(self, controller, self.worker, preferences, self.run_bar.off_button)
        self.notifier = Notifier(self, controller, self.worker)
        self._on_end = EndCommand(controller.queue, self.worker, self.tasks)
        self._closing = Closing(self, controller, self.worker, self.side)
        self._lay_out()
        self._faults = FaultReporter(self, controller, self.worker, self.docks, self.status)

        self._tick = QTimer(self)
        self._tick.timeout.connect(self._refresh)
        self._tick.start(_TICK_MS)
        for signal, slot in (
            (self.worker.changed, self._refresh),
            (self.worker.log_made, self._follow),
            (self.worker.run_ended, self._conclude),
            (self.worker.turned_off, self._confirm_off),
            (self.worker.failed, self._faults.report_bench),
            (self.player.opened, self.view_set.fit),
            (self.player.opened, self._lay_out_for_log),
            (controller.session.changed, self._lay_out_for_session),
            (self.player.moved, self._show_position),
            (self.player.failed, self.report),
            (self.view_set.failed, self.report),
            (self.view_set.files.changed, self._lay_out_for_files),
            (controller.started, self._watch),
            (controller.session.changed, self._dry_run),
            (controller.session.changed, self._offer_preview),
            (controller.bench.changed, self._dry_run),
            (controller.queue.changed, self._refresh),
            (controller.queue.replay_asked, self.open_files),
            (self.view_set.fit_asked, self.side.fit_curves),
            (self.side.made, self._adopt),
            (self.side.replay_asked, self.open_files),
            (self.side.session_set, lambda: self.docks.bring_up("Session")),
            (self.side.job_ended, self.notifier.tell_of_job),
            (controller.speed.currentIndexChanged, self.status.estimate.reset),
            (self.manual.released, controller.pause_or_continue),
        ):
            signal.connect(slot)
        self._dry_run()
        self.run_bar.guard.watch(True)

    def open_files(self, paths: list[Path]) -> None:
        """Files of any kind. The first log is replayed; a training gets the others overlaid."""
        logs = [path for path in paths if path.suffix.lower() not in (".toml", ".py")]
        for path in (path for path in paths if path not in logs):
            is_bench = _is_bench(path)
            (self.controller.bench if is_bench else self.controller.session).open(str(path))
            self.docks.bring_up("Bench" if is_bench else "Session")
        if curves := [path for path in logs if not looks_like_log(path)]:
            self.view_set.files.open(curves)
        if logs := [path for path in logs if path not in curves]:
            self.player.open(logs[0], lambda: self.replaying(logs))

    def replaying(self, logs: list[Path]) -> None:
        self._on_own_runs = self._live() is not None
        self.preferences.remember("logs", logs[0])
        if self.player.recording is not None:
            self.status.show_replay(log := self.player.recording.log)
            if self._live() is None:
                self.controller.session.show_logged(log)
        self._refresh()
        self.view_set.clear_overlays()
        if logs[1:] and self.player.position:
            self.view_set.overlay(logs[1:])
        elif logs[1:]:
            self.view_set.files.open(logs)
        self.docks.prefer("Output currents")

    def outputs_off(self, reason: str = "OUTPUTS OFF was pressed") -> None:
        """It reaches the bench of another program's run too, if that is the run being followed."""
        log = self.player.recording.log if self.player.recording is not None else None
        foreign = log if log and log.status == "running" and self._live() is None else None
        self.controller.stop(reason)
        also = None
        if foreign and "file" in foreign.bench:
            also = logged_bench_file(foreign.bench["file"], str(foreign.path), to_turn_off=True)
        self.controller.outputs_off(reason, also)
        if not self.worker.busy:
            words = "No instruments are connected, so nothing is on."
            if not self.controller.bench.chosen.built_in:
                raise InputError(
                    "the bench file has an error, so its sources cannot be reached; use their front panels"
                )
            if foreign:
                words += " The simulated run on view belongs to another program; stop it there."
            self.status.idle = ("Off", "calm", words)
            self._refresh()

    def report(self, error: BaseException) -> None:
        self._faults.report(error)

    def choose_theme(self, name: str) -> None:
        use_theme(name)
        self.preferences.set("theme", name)

    def shut_down(self, reason: str) -> None:
        """Stop whatever is under way, and wait until the bench is safe and the log is closed."""
        self.controller.stop(reason)
        self._tick.stop()
        self.live.close()
        self.run_bar.guard.watch(False)
        self.player.close()
        self.side.close()
        self.tasks.close()
        self._on_end.close()
        self.notifier.close()
        self.controller.queue.release()
        self._closing.settled = True

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if self._closing.may_close():
            self.docks.remember(self.preferences)
            self.shut_down("the dashboard was closed")
            for dialog in self.findChildren(QDialog):
                dialog.close()
        elif event:
            event.ignore()

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event and _files_in(event):
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event:
            event.setDropAction(Qt.DropAction.CopyAction)  # After a move, the sender may delete the file.
            event.accept()
            self.open_files(_files_in(event))

    def createPopupMenu(self) -> QMenu | None:
        """Qt's own would offer to hide the bar that holds OUTPUTS OFF."""
        return None

    def _lay_out(self) -> None:
        controller, strip = self.controller, QToolBar("Status", self)
        strip.setObjectName("status")
        strip.setMovable(False)
        strip.addWidget(holder(column(self.status, self.live.strip)))
        self.addToolBar(self.run_bar)
        self.addToolBarBreak()
        self.addToolBar(strip)
        self.addToolBar(Qt.ToolBarArea.BottomToolBarArea, self.timeline)
        self.resize(1366, 705)
        panels = {"Session": controller.session, "Bench": controller.bench, "Queue": controller.queue}
        views: dict[str, QWidget] = {view.title: view for view in self.view_set.views}
        views["Measurements"] = holder(measurements := column(self.prompt, self.live.pages))
        measurements.setStretch(1, 1)
        views[self.view_set.files.title] = self.view_set.files
        self.docks = Docks(self, {**panels, "Manual": self.manual, "Preview": self.preview, **views})
        parts = self.controller, self.view_set, self.docks, self.run_bar, self.timeline, self.preferences
        self.setMenuBar(bar := menu_bar(self, *parts, self.open_files, self.choose_theme))
        bar.insertMenu(bar.actions()[-1], self.side.menu)
        # Without a minimum of its own, the window would grow to whatever its panels ask for.
        self.setMinimumSize(QSize(self.run_bar.full_width, _LEAST_HEIGHT).boundedTo(room_for(self)))
        self.setWindowIcon(icon("labctl", THEMES["light"].accent))
        for child in self.findChildren(QWidget):  # Plots and text boxes would swallow a dropped file.
            child.setAcceptDrops(False)
        self.setAcceptDrops(True)

    def _adopt(self, window: SideWindow) -> None:
        self.run_bar.guard.buttons.append(window.off_button)
        self.live.strip.signs.append(window.sign)
        self.live.refresh()

    def _dry_run(self) -> None:
        session, plan, message = self.controller.session, None, ""
        session.hold = ""
        self._planner.forget()
        try:
            loaded = session.loaded()
            if isinstance(loaded.session, NetworkSession):
                self.view_set.network.show_planned(loaded.session.network.graph)
            if not self.worker.run:
                self.manual.set_session(loaded.session)
            if self.worker.has_job or not has_labs_code(loaded.session):
                plan = self.controller.dry_plan(loaded)
            elif self._planner.start(partial(self.controller.bench.chosen.plan, loaded), self._show_plan):
                return
            else:
                session.hold = message = _UNANSWERED  # Start would call the same code, on this thread.
        except InputError as error:
            message = str(error)
        self._show_plan(plan, message)

    def _show_plan(self, plan: Plan | None, message: str) -> None:
        if message != _UNANSWERED:
            self.controller.session.hold = ""
        self.controller.session.show_error(message)
        self.controller.form_plan = plan
        self.preview.show_plan(plan, message)
        if self.status.idle[0] in ("Ready", "Not ready"):
            self.status.idle = ("Not ready", "held", message) if message else READY
        self._refresh()

    def _lay_out_for_session(self) -> None:
        if not (self.worker.busy or self.controller.session.logged or self._shows_files()):
            self.docks.show_training(self.controller.session.trains)

    def _lay_out_for_log(self) -> None:
        self.docks.show_training(training := self.player.position is not None)
        if not training:
            self.docks.bring_up("Measurements")

    def _lay_out_for_files(self) -> None:
        if self.view_set.files.in_use:
            self.docks.show_training(False)
            self.docks.bring_up(self.view_set.files.title)
        elif self.player.recording is None:
            self.docks.show_training(self.controller.session.trains)
        else:
            self._lay_out_for_log()

    def _shows_files(self) -> bool:
        return self.view_set.files.in_use and not self.view_set.files.visibleRegion().isEmpty()

    def _offer_preview(self) -> None:
        if not (self.worker.busy or self._shows_files()) and self.controller.session.draft.modified:
            self.docks.prefer("Preview")

    def _live(self) -> Recording | None:
        run, recording = self.worker.run, self.player.recording
        return (
            recording if run and recording is not None and recording.log.path == run.log.absolute() else None
        )

    def _refresh(self) -> None:
        worker, controller, run = self.worker, self.controller, self.worker.run
        self.run_bar.refresh(None if self.player.recording is None else self.player.recording.log)
        self.prompt.refresh()
        self.status.refresh(
            live if isinstance(live := self._live(), TrainingRecording) else None,
            controller.queue.runs_left - bool(controller.entry and controller.entry.left),
        )
        self.timeline.refresh(
            live_elsewhere=bool(run and run.has_log and self._live() is None), bench_free=not worker.busy
        )
        self.view_set.journal.entry.setEnabled(run is not None)
        self.manual.show_state(worker)
        controller.bench.set_locked(worker.busy)
        name = controller.session.name
        self.setWindowTitle(f"{self.run_bar.sign.kind} \N{EN DASH} {name} \N{EN DASH} labctl")

    def _show_position(self) -> None:
        self.view_set.show_steps(self.player.recording, self.player.steps, self.player.position)
        if (recording := self.player.recording) is not None and recording.messages:
            latest = recording.messages[-1]
            self.manual.show_result(
                latest["text"] if latest["kind"] in ("manual", "warning") and self._live() is not None else ""
            )
        self._refresh()

    def _watch(self) -> None:
        self._on_own_runs = True
        self.docks.prefer("Output currents")

    def _follow(self, run: Run) -> None:
        self.preferences.remember("logs", run.log)
        self.manual.set_session(run.plan.session)
        if self._on_own_runs:
            self.player.open(run.log)
            self._leave_replayed_session(run)

    def _leave_replayed_session(self, run: Run) -> None:
        session, plan = self.controller.session, self.controller.form_plan
        unedited = session.logged and not (session.logged.draft and session.draft.modified)
        if unedited and not (plan and plan.session == run.plan.session):
            session.go_back()

    def _go_to_latest(self) -> None:
        if (run := self.worker.run) and run.has_log and self._live() is None:
            self._on_own_runs = True
            self.player.open(run.log)
            self._leave_replayed_session(run)
        else:
            self.player.play(False)
            self.player.seek(len(self.player.recording or ()))

    def _resume(self) -> None:
        if self.player.recording is not None:
            self.controller.resume(self.player.recording.log)

    def _conclude(self, run: Run, summary: Summary | None) -> None:
        self.status.conclude(run, summary)
        if not self.worker.run:
            self._dry_run()

    def _confirm_off(self, lines: list[str]) -> None:
        self.status.idle = ("Off", "calm", "; ".join(lines) + ".")


def _is_bench(path: Path) -> bool:
    with suppress(InputError):
        return "sources" in Draft(path, BENCHES).document().values
    return False


def _files_in(event: QDropEvent) -> list[Path]:
    data = event.mimeData()
    return [Path(url.toLocalFile()) for url in (data.urls() if data else ()) if url.isLocalFile()]
