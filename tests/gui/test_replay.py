import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PyQt5.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PyQt5.QtGui import QDragEnterEvent, QDropEvent, QImage, QWheelEvent
from PyQt5.QtWidgets import QApplication

import labctl
from labctl.gui.replay.series import Series


def pictures(operator):
    for _ in range(5):  # New plots are laid out by posted events, one level in each round.
        QApplication.processEvents()
    for view in (operator.view_set.network, operator.view_set.instruments):
        view.show_present(None)  # In a pause they show the bench, which is off, in place of the step.
    views = [view for view in operator.view_set.views if view.title not in ("Journal", "Instruments")]
    for view in views:
        view.catch_up()
        view.grab()  # pyqtgraph lays a plot out when it is first painted.
    return {"Instruments": operator.view_set.instruments.table()} | {
        view.title: view.grab().toImage() for view in views
    }


def test_replay_at_a_step_shows_what_the_live_view_showed(operator):
    operator.open_session(training={"steps_per_era": 4, "steps_per_epoch": 2})
    live = {}
    for steps in range(1, 11):
        operator.press("step")
        operator.until(
            lambda steps=steps: operator.state == "Paused" and operator.window.player.steps == steps
        )
        if steps in (1, 4, 5, 10):
            live[steps] = pictures(operator)
    operator.press("pause")
    operator.replay(operator.wait_for_the_end().path)
    for steps, seen in live.items():
        operator.window.timeline.step.setValue(steps - 1)
        assert [title for title, picture in pictures(operator).items() if picture != seen[title]] == []
    assert all(
        live[1][title] != live[10][title] for title in ("Error per epoch", "Output currents", "Network")
    )


def test_the_views_show_the_logs_numbers(operator, short_run):
    log, view_set = short_run({"read.margin": "40 nA"}), operator.view_set
    operator.replay(log.path)
    operator.window.timeline.step.setValue(44)
    steps, biases = log.steps[:45], log.biases[log.biases.step < 45]
    assert steps.ambiguous.any() and (steps.mistake & ~steps.ambiguous).any()

    assert view_set.error.table()["error"].tolist() == steps.groupby("epoch").mistake.mean().tolist()
    assert view_set.read_voltage.table()["read_v"].tolist() == steps.read_v.tolist()
    latest = steps.groupby("input").last()
    assert (
        view_set.matrix.siemens.tolist()
        == latest[["current_0_a", "current_1_a"]].div(latest.read_v, axis=0).values.tolist()
    )
    assert view_set.matrix.pattern == [1, 0]
    assert view_set.network.states.tolist() == log.array("truth/state")[44].tolist()
    assert view_set.network.terminals.driven == {steps.input[44]}

    for name, marked in (("wrong", steps.mistake & ~steps.ambiguous), ("ambiguous", steps.ambiguous)):
        curves = [
            curve for curve in view_set.currents.curves(view_set.currents.position) if curve.name == name
        ]
        assert sorted(n for c in curves for n in c.series.points(45)[0]) == steps.step[marked].tolist()
    power = pd.DataFrame(view_set.power.table()).groupby("series").power_w.apply(list)
    assert power["read"] == pytest.approx(
        (log.reads.groupby("step").energy_j.mean()[:45] / 20e-6).tolist(), rel=1e-4
    )
    assert power["correction"] == (biases.energy_j[biases.kind == "correction"] / 3).tolist()
    both = pd.concat([log.waveform(len(biases) - 2), log.waveform(len(biases) - 1)])
    assert view_set.bias.table()["in0_v"].tolist() == both.input_0_v.tolist()

    corrected = biases[biases.kind == "correction"].iloc[-1]
    operator.window.timeline.step.setValue(corrected.step)
    assert view_set.network.terminals.gated == {1 - corrected.output}


def test_the_timeline_plays_seeks_and_jumps_and_never_changes_the_log(operator, short_run):
    log, timeline = short_run(), operator.window.timeline
    before = log.path.read_bytes(), log.path.stat().st_mtime_ns
    operator.replay(log.path)
    timeline.slider.setValue(1)
    for mistake in log.steps.step[log.steps.mistake & (log.steps.step > 0)][:3]:
        operator.press("mistake")
        assert timeline.step.value() == mistake
    for name, step in (("era", 30), ("era", 60), ("back", 59), ("forward", 60), ("end", 89)):
        operator.press(name)
        assert timeline.step.value() == step == operator.view_set.error.position.steps - 1
    assert not timeline.era.isEnabled()
    operator.qtbot.mouseClick(timeline.slider, Qt.LeftButton)
    assert timeline.step.value() == pytest.approx(45, abs=2)

    timeline.speed.setCurrentText("1 step/s")
    operator.press("play")
    operator.press("play")
    assert not operator.window.player.playing and timeline.step.value() < 89
    timeline.speed.setCurrentText("500 steps/s")
    operator.press("play")
    operator.until(lambda: not operator.window.player.playing)
    assert timeline.step.value() == 89
    assert (log.path.read_bytes(), log.path.stat().st_mtime_ns) == before


def test_a_running_log_is_followed_and_a_copy_of_it_opens_as_interrupted(operator, prepared):
    run, _ = prepared()
    run.step()
    (thread := threading.Thread(target=run.execute)).start()
    try:
        operator.until(lambda: run.state == "paused")
        shutil.copy(run.log, "killed.h5")
        operator.replay(run.log)
        assert operator.window.timeline.about.text().startswith("Live")
        run.step()
        operator.until(lambda: operator.window.player.steps == 2)
        operator.press("back")
    finally:
        run.resume()
        thread.join()
    operator.until(lambda: operator.window.player.recording.log.status == "finished")
    assert (operator.window.player.steps, len(operator.window.player.recording)) == (1, 90)
    operator.replay(Path("killed.h5"))
    assert operator.window.player.steps == 1 and "Interrupted" in operator.view_set.journal.text.toPlainText()


def test_outputs_off_reaches_the_bench_of_a_followed_run(operator, served, held):
    lab = served(timeout="2 s")
    run = labctl.prepare(labctl.check("paper-dc", "bench.toml"), "other.h5")
    run.pause()
    ending = held.enter_context(ThreadPoolExecutor()).submit(run.execute)
    try:
        operator.until(lambda: run.state == "paused")
        operator.replay(run.log)
        operator.click(operator.window.run_bar.off_button)
        operator.wait_for("Off")
        assert "smu0: outputs confirmed off" in operator.window.status.words.text()
    finally:
        run.resume()
    assert isinstance(ending.exception(), labctl.InstrumentError) and lab.outputs_on() == []


def test_dropped_logs_are_replayed_with_their_error_curves_overlaid(operator, short_run):
    first, second = short_run(), short_run({"training.steps_per_era": 45}, seed=2)
    other = second.path.rename("=1+1 & more.h5").absolute()
    data, window = QMimeData(), operator.window
    data.setUrls([QUrl.fromLocalFile(str(path)) for path in (first.path, other)])
    how = (
        operator.view_set.error.mapTo(window, QPoint(150, 80)),
        Qt.CopyAction,
        data,
        Qt.LeftButton,
        Qt.NoModifier,
    )
    for event in (QDragEnterEvent(*how), QDropEvent(*how)):
        QApplication.sendEvent(window.windowHandle(), event)
    operator.until(lambda: operator.view_set.error.overlays)
    assert [name for _, _, name in operator.view_set.error.legend.keys] == ["run0", "=1+1 & more"]

    operator.menu("File", "Export data", "Error")
    operator.choose("errors.csv")
    operator.until(Path("errors.csv").exists)
    errors = pd.read_csv("errors.csv").groupby("series").error.apply(list)
    summary = labctl.summarize(labctl.open_log(other))
    assert errors["'=1+1 & more"] == pytest.approx([e for era in summary.eras for e in era.error_by_epoch])


def test_every_view_exports_and_no_export_replaces_a_log(operator, short_run):
    log = short_run()
    operator.replay(log.path)
    for n, view in enumerate(operator.view_set.views):
        for kind, path in (("Export data", Path(f"{n}.csv")), ("Export a picture", Path(f"{n}.png"))):
            operator.menu("File", kind, view.title)
            operator.choose(path)
            operator.until(path.exists)
        assert len(pd.read_csv(f"{n}.csv").columns) >= 3 and QImage(f"{n}.png").size() == view.size()
    with pytest.raises(labctl.InputError, match="never overwritten"):
        labctl.gui.files.write_table(log.path, {"a": [1]})


def test_zoom_and_the_cursor_are_shared(operator, short_run):
    log, view_set = short_run(), operator.view_set
    operator.replay(log.path)
    chart, box = view_set.error.chart, view_set.error.chart.panes[0].box
    chart.grab()
    place = box.mapViewToScene(QPointF(40, 0.5))
    wheel = QWheelEvent(
        place,
        chart.mapToGlobal(place.toPoint()),
        QPoint(),
        QPoint(0, 600),
        Qt.NoButton,
        Qt.NoModifier,
        Qt.NoScrollPhase,
        False,
    )
    QApplication.sendEvent(chart.viewport(), wheel)
    low, high = box.viewRange()[0]
    assert 0 < low < 40 < high < 90
    assert all(pane.box.viewRange()[0] == [low, high] for pane in view_set.currents.chart.panes)

    chart.scene().sigMouseMoved.emit(box.mapViewToScene(QPointF(41, 0.5)))
    assert view_set.error.legend.keys[0][2] == "Step 41, epoch 4"
    assert view_set.currents.legend.keys[1][2] == f"out0 {log.steps.current_0_a[41] * 1e9:.4g} nA"
    operator.qtbot.mouseDClick(chart.viewport(), Qt.LeftButton)
    assert view_set.read_voltage.chart.span[1] == 90


@pytest.mark.parametrize(
    "overrides",
    [
        {"network.topology": "3x2x4x5"},
        {"log.waveforms": False},
        {"training.rule": "none"},
        {"training.stop": "all-correct"},
    ],
)
def test_other_kinds_of_log_replay_after_one_another(operator, short_run, overrides):
    for log in (short_run(), short_run(overrides)):
        operator.replay(log.path)
        assert len(pictures(operator)) == 8
        assert operator.view_set.matrix.siemens.shape[0] == len(log.patterns[0])
        assert len(operator.view_set.error.table()["error"]) == log.steps.epoch.nunique()


def test_a_view_behind_a_tab_catches_up_when_it_is_brought_up(operator, short_run):
    operator.replay(short_run().path)
    tree = operator.view_set.instruments.tree
    operator.window.docks.bring_up("Instruments")
    operator.until(lambda: tree.topLevelItemCount() == 4)
    assert [tree.topLevelItem(0).text(n) for n in range(3)] == ["in0", "smu0.a", "off"]
    operator.press("back")
    assert tree.topLevelItem(2).text(2).startswith("read ")


def test_a_file_that_is_no_log_is_explained(operator):
    Path("notes.h5").write_text("not a log")
    operator.window.open_files([Path("notes.h5")])
    assert "not a labctl log" in operator.answer()


@given(st.integers(1, 30_000), st.data())
def test_an_outline_keeps_the_extremes_and_does_not_depend_on_what_came_later(count, data):
    values, steps = np.random.default_rng(count).normal(size=count), 3 * np.arange(count)
    shown, bins = data.draw(st.integers(1, count)), data.draw(st.integers(1, 300))
    whole, live, cut = Series(), Series(), data.draw(st.integers(0, shown))
    whole.extend(values, steps)
    live.extend(values[:cut], steps[:cut])
    live.extend(values[cut:shown], steps[cut:shown])
    window = (0, 3 * count, 3 * shown, bins)
    x, y = whole.outline(*window)
    assert (y.min(), y.max()) == (values[:shown].min(), values[:shown].max()) and len(x) <= 2 * bins + 4
    assert np.array_equal((x, y), live.outline(*window))


def test_a_run_that_probes_first_shows_its_findings_and_the_power_of_its_own_read(operator):
    operator.open_session(extends="any-device", training={"steps_per_era": 4, "steps_per_epoch": 2})
    operator.press("start")
    log = operator.wait_for_the_end()
    assert "reset onset" in operator.view_set.journal.text.toPlainText()
    read_s = 0.1 * labctl.summarize(log).results["findings"]["read_averages"]
    power = pd.DataFrame(operator.view_set.power.table()).groupby("series").power_w.apply(list)
    assert power["read"] == pytest.approx(log.reads.energy_j.to_numpy() / read_s)
