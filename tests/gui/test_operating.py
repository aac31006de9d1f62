"""What the window shows and does at the moments that matter."""

from pathlib import Path
from types import SimpleNamespace

import pytest
from PyQt5.QtCore import QPoint, QPointF, Qt, QTimer
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QFileDialog, QMessageBox, QScrollArea, QToolTip

import labctl
from labctl.errors import InputError
from labctl.events import RunState
from labctl.gui.running import speed
from labctl.gui.running.outcome import outcome
from labctl.gui.text import si, symbols
from labctl.gui.theme import THEMES


@pytest.mark.parametrize("by", ["click", "key"])
def test_outputs_off_acts_at_once_past_a_menu_a_list_and_a_tooltip(operator, by):
    window, pressed = operator.window, []
    button, menu = window.run_bar.off_button, window.menuBar().actions()[0].menu()
    place = button.mapToGlobal(button.rect().center())
    window.run_bar.off.triggered.connect(lambda: pressed.append(True))
    for count, show in enumerate(
        (
            lambda: menu.popup(window.mapToGlobal(QPoint(5, 25))),
            operator.controller.speed.showPopup,
            lambda: QToolTip.showText(place - QPoint(30, 22), "A tooltip that lies over the button"),
        ),
        1,
    ):
        show()
        (top,) = [one for one in QApplication.topLevelWidgets() if one.isVisible() and one is not window]
        if by == "key":
            operator.qtbot.keyClick(top, Qt.Key_F12)
        else:
            QTest.mouseClick(top.windowHandle(), Qt.LeftButton, pos=top.mapFromGlobal(place))
        assert len(pressed) == count and QApplication.activePopupWidget() is None
    QToolTip.hideText()


def test_each_windows_outputs_off_acts_past_a_list_unless_it_is_covered(operator):
    window, jobs, pressed = operator.window, operator.window.side.jobs, []
    window.run_bar.off.triggered.connect(lambda: pressed.append(True))
    jobs.setGeometry(window.geometry().adjusted(0, 0, 0, -200))
    jobs.bring_up()

    def click_past(choice, button):
        choice.window().activateWindow()
        choice.window().raise_()
        operator.until(choice.window().isActiveWindow)
        choice.showPopup()
        top, place = QApplication.activePopupWidget(), button.mapToGlobal(QPoint(20, button.height() - 8))
        QTest.mouseClick(top.windowHandle(), Qt.LeftButton, pos=top.mapFromGlobal(place))
        choice.hidePopup()

    click_past(jobs.fit.model, window.run_bar.off_button)
    assert not pressed
    click_past(jobs.fit.model, jobs.off_button)
    assert len(pressed) == 1
    click_past(operator.controller.speed, window.run_bar.off_button)
    assert len(pressed) == 2


def test_keys_that_apply_a_voltage_work_in_the_main_window_only(operator):
    window = operator.window
    operator.open_session("2 steps/s", training={"steps_per_era": 5000})
    operator.menu("File", "Open")
    chooser = window.findChild(QFileDialog)

    def press(top, *keys):
        top.activateWindow()
        operator.until(top.isActiveWindow)
        for key in keys:
            operator.qtbot.keyClick(top, key)

    press(chooser, Qt.Key_F5, Qt.Key_F7)
    assert not operator.worker.busy
    press(window, Qt.Key_F7)
    operator.wait_for("Paused")
    press(chooser, Qt.Key_F6)
    assert operator.worker.run.holding
    press(chooser, Qt.Key_F8)
    assert operator.wait_for_the_end().status == "stopped"


def test_an_unsafe_bench_shows_in_every_window_and_closing_asks(operator):
    window, jobs = operator.window, operator.window.side.jobs
    assert jobs.sign.text() == "Outputs off"
    operator.worker.unsafe = ["a bench"]
    operator.worker.changed.emit()
    assert jobs.sign.text() == "MAY BE ON"
    window.close()
    assert "MAY STILL BE ON" in operator.answer("Cancel") and window.isVisible()
    window.close()
    operator.answer("Close anyway")
    assert not window.isVisible()


@pytest.mark.parametrize(
    ("session", "overrides", "word"),
    [
        ("iv", {}, "Finished"),
        ("iv", {"limits.current": "100 nA"}, "At the limit"),
        ("iv", {"iv.amplitude": "0.1 V"}, "No loop"),
        ("forming", {}, "Finished"),
        ("forming", {"forming.stop": "0.4 V"}, "Not formed"),
        ("endurance", {"endurance.cycles": 2}, "Finished"),
        ("endurance", {"endurance.cycles": 2, "endurance.min_ratio": 100}, "Cycles failed"),
        ("endurance", {"limits.current": "1 uA", "read.range": "1 uA"}, "At the limit"),
        ("screen-tutorial", {"tray.chips": ["A"], "tray.pins": 2}, "Too few devices"),
    ],
)
def test_a_poor_run_on_single_devices_ends_in_other_words_than_a_good_one(session, overrides, word):
    name, tone, _ = outcome(labctl.run(session, overrides=overrides))
    assert (name, tone == "calm") == (word, word == "Finished")


def test_a_declared_plot_fits_the_screen_with_its_axis(operator):
    operator.replay(Path(labctl.run("forming").log))
    view = operator.view_set.measurements
    operator.until(lambda: view.plots[0].height() > 400)
    assert view.findChild(QScrollArea).verticalScrollBar().maximum() == 0


def test_a_replayed_manual_bias_gives_each_input_its_share(operator):
    operator.controller.operate(
        labctl.Bias("mine", -1, 0.1, 0, shape="square", points=1, shares=(None, -0.05))
    )
    operator.until(operator.window.manual.result.text)
    operator.controller.pause_or_continue()
    log = operator.wait_for_the_end()
    position = operator.window.player.position
    assert [position.terminals().commanded_v(n) for n in (0, 1)] == [None, pytest.approx(0.05)]
    assert position.latest_biases()[1][0].name == "pulse" and outcome(labctl.summarize(log))[0] == "Finished"


@pytest.mark.parametrize("replace", [True, False])
def test_the_file_choosers_own_question_does_not_block_the_window(operator, replace):
    Path("mine.toml").write_text("# kept")
    operator.menu("File", "Save the session as")
    modal = []

    def answer():
        (box,) = operator.window.findChildren(QMessageBox)
        modal.append((box.isVisible(), QApplication.activeModalWidget()))
        if replace or box.isModal():
            box.button(QMessageBox.Yes).click()
        else:
            operator.window.findChild(QFileDialog).reject()

    QTimer.singleShot(0, answer)
    operator.choose("mine.toml")
    assert modal == [(True, None)] and (Path("mine.toml").read_text() != "# kept") == replace


def test_the_pointer_erases_nothing_of_a_curve(operator, short_run):
    operator.replay(short_run().path)
    view = operator.view_set.read_voltage
    for span in ((0, 10), (0, 90)):
        operator.view_set.axis.zoom_to(*span)
        view.grab()
    pane = view.chart.panes[0]
    # The cursor repaints a narrow strip, and Qt leaves out the items whose bounds are not in it.
    for step in (5, 45, 85):
        place = pane.box.mapViewToScene(QPointF(step, 0))
        place.setY(pane.box.sceneBoundingRect().center().y())
        assert pane._pools[False][0] in view.chart.scene().items(place, Qt.IntersectsItemBoundingRect)


def test_the_sign_and_the_form_follow_the_replay_and_edits_are_kept(operator, short_run, real_bench):
    window, session = operator.window, operator.controller.session
    log = short_run({"correction.voltage": "-3 V"})
    operator.set("sample", "mine")
    real_bench()
    operator.replay(log.path)
    assert window.run_bar.sign.text().startswith("SIMULATED") and "SIMULATED" in window.windowTitle()
    assert window.run_bar.other_sign.isVisible() and "REAL" in window.run_bar.other_sign.text()
    assert session.form.fields["correction.voltage"].editor.text() == "-3 V"
    assert window.preview.biases.table()["in0_v"].min() == -3 and not operator.boxes()
    window.close()
    assert "paper has changes" in operator.answer("Cancel")
    assert session.loaded().session.sample == "mine"

    operator.open_session(training={"eras": ["identity"], "steps_per_era": 1})
    operator.answer("Discard")
    operator.press("start")
    operator.answer("Energize")
    operator.wait_for_the_end()
    operator.controller.bench.open("sim")
    assert window.run_bar.sign.text().startswith("REAL") and "REAL" in window.windowTitle()


def test_the_queue_tells_rows_apart_shows_poor_results_and_waits_after_a_restart(open_dashboard):
    first = open_dashboard()
    first.open_session(training={"eras": ["rotation"], "steps_per_era": 2}, read={"margin": "50 uA"})
    for limit in ("60 uA", "1 uA"):
        first.set("limits.current", limit)
        first.controller.enqueue()
    first.press("start")
    first.wait_for_the_end()
    assert first.state == "At the limit"
    first.controller.enqueue()
    first.window.shut_down("the dashboard was closed")

    again = open_dashboard()
    queue = again.controller.queue
    assert [queue.table.topLevelItem(n).text(0).split("\n")[1:] for n in range(3)] == [
        ["limits.current 60 µA", "→ Not learned"],
        ["limits.current 1 µA", "→ At the limit"],
        ["limits.current 1 µA"],
    ]
    assert not again.worker.busy and queue.runs_left == 1
    status = again.window.status
    assert "runs the queue" in status.words.text() and status.time_left.text() == "1 run in the queue"
    assert queue.next_entry().next_session().session == first.controller.session.loaded().session


def test_the_time_left_leaves_out_the_steps_from_before_a_resume(operator, monkeypatch):
    run = SimpleNamespace(state=RunState.STARTING, steps_done=0, steps_passed=0)
    earlier = SimpleNamespace(rows={"steps": 900}, step_table="steps")
    run.plan = SimpleNamespace(max_steps=1000, max_duration_s=1.0, resumed_log=earlier)
    for now, done in ((0, 0), (1, 900), (2, 901), (12, 911)):
        monkeypatch.setattr(speed, "time", SimpleNamespace(monotonic=lambda now=now: now))
        run.steps_done = run.steps_passed = done
        operator.window.status._show_progress(run, 0)
        run.state = RunState.RUNNING
    assert operator.window.status.time_left.text() == "About 1 min 29 s left"


def test_a_long_message_does_not_grow_the_window(operator):
    operator.window.resize(952, 460)
    operator.controller.session.error.say("a line\n" * 100)
    for _ in range(5):
        QApplication.processEvents()
    assert operator.window.height() == 460
    operator.window.report(InputError("a line\n" * 100))
    assert operator.boxes()[0].height() < 460


def test_ctrl_s_saves_the_form_on_show_and_step_is_for_runs_with_steps(operator, real_bench):
    real_bench()
    operator.set("limits.current", "90 µA", "bench")
    operator.menu("File", "Save the form")
    assert '"90 uA"' in Path("bench.toml").read_text()
    assert operator.controller.session.form.fields["limits.current"].editor.text() == "60 µA"
    assert operator.window.run_bar.step.isEnabled()
    operator.controller.session.open("screen")
    assert not operator.window.run_bar.step.isEnabled()


def test_units_are_symbols_and_names_are_left_alone():
    assert symbols("5 uA at 2 kOhm, in 10 uA.h5 of 3 users.") == "5 µA at 2 kΩ, in 10 uA.h5 of 3 users."
    assert si(2e3, "Ohm") == "2 kΩ"


def test_no_two_outputs_share_a_colour():
    assert [len({one.colour(n) for n in range(16)}) for one in THEMES.values()] == [16, 16]
