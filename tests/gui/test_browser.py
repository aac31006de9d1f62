import gzip
import os
import shutil
from pathlib import Path

import h5py
from PyQt5.QtCore import Qt

import labctl
from labctl.gui.browser import scanning
from labctl.gui.browser.scanning import Changes, Listed
from labctl.gui.browser.table import RunTable

RELEASED = Path(__file__).parents[1] / "released" / "logs"
SHORT = {"training.eras": ["identity"], "training.steps_per_era": 4, "training.steps_per_epoch": 2}


class Enough(Exception):
    pass


def one_pass(skipped=()):
    """The rows by name, and the names of the files that were opened for them."""
    rows, opened = {}, []

    def tell(news):
        if news is None:
            raise Enough
        rows.update((row.name, row) for row in news.rows) if isinstance(news, Changes) else opened.append(
            news
        )

    try:
        scanning.watch(Path.cwd(), True, Path("cache/runs.json"), skipped, tell)
    except Enough:
        return rows, opened


def test_released_damaged_and_foreign_files_are_listed_and_only_changes_are_read_again():
    Path("old").mkdir()
    for packed in RELEASED.glob("*.h5.gz"):
        Path("old", packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    Path("cut.h5").write_bytes(Path("old/iv.h5").read_bytes()[:3000])
    Path("empty.h5").touch()
    Path("folder.h5").mkdir()
    h5py.File("foreign.hdf5", "w").close()
    shutil.copy("old/iv.h5", "odd.h5")
    with h5py.File("odd.h5", "r+") as file:
        del file["run/session"]
        file["run/session"] = "[]"
    bad = {"cut.h5", "empty.h5", "foreign.hdf5", "odd.h5"}

    rows, _ = one_pass()
    assert {name for name, row in rows.items() if row.result == "Unreadable"} == bad
    assert len(rows) == len(bad) + len(list(RELEASED.glob("*.h5.gz")))
    interrupted = rows["old/training-interrupted.h5"]
    assert (interrupted.result, interrupted.resumable) == ("Interrupted", True)
    assert "not a labctl log" in rows["foreign.hdf5"].said and not rows["old/by-hand.h5"].repeatable

    os.utime("old/iv.h5", (1, 1))
    again, opened = one_pass()
    assert again == rows and set(opened) == {*bad, "old/iv.h5"}
    Path("cache/runs.json").write_text('[["1"], [[1, 2, [3]]]]')
    again, opened = one_pass(skipped=["old/iv.h5"])
    assert len(opened) == len(rows) and "crashed" in again["old/iv.h5"].said


def test_the_choice_stays_on_its_logs_as_the_rows_move(qtbot):
    qtbot.addWidget(table := RunTable())
    logs = [Listed(f"run{n}.h5", "Finished", "calm", "", f"2026-01-{n:02}T12:00:00Z") for n in range(1, 13)]
    table.change(logs[:6], ())
    table.selectRow(1)
    table.change(logs[6:], ["run1.h5"])
    assert table.chosen == [logs[4]] and table.rows[0].log == logs[-1]
    table.horizontalHeader().setSortIndicator(1, Qt.AscendingOrder)
    assert table.chosen == [logs[4]] and [row.log for row in table.rows] == logs[1:]
    table.filter("RUN1 finished")
    assert table.chosen == [] and [row.log for row in table.rows] == logs[9:]


def test_runs_are_filtered_compared_replayed_and_run_again(operator):
    def rule(input, wrong, target):
        return [labctl.Bias("mine", -1.0, 1.0, input, wrong)]

    labctl.run("paper", log="a.h5", overrides={**SHORT, "notes": "<b>dry</b> air"}, rule=rule)
    labctl.run("paper", log="b.h5", overrides=SHORT, seed=5)
    operator.controller.speed.setCurrentText("Flat out")
    browser = operator.browse("a.h5", "b.h5")
    operator.click(browser.buttons["replay"])
    operator.until(lambda: len(operator.view_set.error.overlays) == 1)
    operator.click(browser.buttons["compare"])
    compared = operator.result()
    assert ["seed", "5", "1"] in compared.sheets[1].cells and compared.pictures

    operator.type(browser.filter, "<B>dry train")
    notes = browser.table.model().index(0, 6)
    assert len(browser.table.rows) == 1 and notes.data() == "<b>dry</b> air"
    assert "&lt;b&gt;" in notes.data(Qt.ToolTipRole) and "<b>dry</b> air" in browser.details.toPlainText()
    browser.activateWindow()
    operator.until(browser.isActiveWindow)
    operator.qtbot.keyClick(browser.table, Qt.Key_F5)
    assert not operator.worker.busy and not operator.boxes() and not browser.buttons["resume"].isEnabled()
    operator.click(browser.buttons["repeat"])
    operator.until(lambda: len(browser.table.rows) == 2 and not operator.worker.busy)
    again, before = operator.wait_for_the_end(), labctl.open_log("a.h5")
    assert (
        again.path.name != "a.h5" and again.own_rule == before.own_rule and again.steps.equals(before.steps)
    )


def test_a_running_log_is_followed_and_a_reader_that_dies_is_replaced(operator):
    operator.open_session("10 steps/s", training={"steps_per_era": 5000})
    operator.press("step")
    operator.wait_for("Paused")
    Path("bad.h5").touch()
    browser = operator.browse(operator.worker.run.log.name)
    assert browser.details.toPlainText().startswith("Running. ") and not browser.buttons["repeat"].isEnabled()
    operator.press("stop")
    operator.until(browser.buttons["resume"].isEnabled)

    first = browser.watcher.process
    first.news.emit("bad.h5")
    first.failed.emit(None)
    operator.until(lambda: "crashed" in browser.table.known["bad.h5"].log.said)
    assert browser.watcher.process is not first and browser.buttons["resume"].isEnabled()
