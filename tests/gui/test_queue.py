import json
import sys
import threading
from pathlib import Path

import pytest
from PyQt5.QtWidgets import QSystemTrayIcon

import labctl


def add(operator, setting=None, values=""):
    queue = operator.controller.queue
    operator.window.docks.bring_up("Queue")
    if setting:
        queue.sweep.setting.setCurrentText(setting)
        operator.type(queue.sweep.values, values)
    operator.click(queue.add_button)


def samples(operator):
    return [entry.settings["sample"] for entry in operator.controller.queue.entries]


@pytest.fixture
def ends(operator):
    """Gives the summaries that the On end command has had."""
    Path("keep.py").write_text(
        "import pathlib, sys, uuid\n"
        "pathlib.Path(f'{uuid.uuid4()}.end').write_text(sys.stdin.read())\nsys.exit(3)"
    )
    operator.type(operator.controller.queue.on_end, f'"{sys.executable}" keep.py')

    def read():
        for thread in (one for one in threading.enumerate() if one.name == "labctl on end"):
            thread.join()
        return [json.loads(path.read_text()) for path in Path().glob("*.end")]

    return read


def test_a_sweep_of_any_procedure_runs_and_each_end_is_told(operator, ends):
    told, queue = [], operator.controller.queue
    operator.window.notifier.notified.connect(lambda *words: told.append(words))
    operator.controller.session.open("iv")
    operator.controller.speed.setCurrentText("Flat out")
    add(operator, "limits.current", "50 µA, 80uA")
    assert (
        "limits.current 80 µA" in queue.table.topLevelItem(1).text(0) and not queue.sweep.values.isEnabled()
    )
    operator.press("start")
    operator.wait_for_the_end()
    logs = [labctl.open_log(entry.logs[0]) for entry in queue.entries]
    assert [log.session["limits"]["current"] for log in logs] == ["50 uA", "80 uA"]
    assert {one["log"]: one["runs_left"] for one in ends()} == {str(logs[0].path): 1, str(logs[1].path): 0}
    operator.until(lambda: "status 3" in queue.notice.text())
    assert (
        told[0][1].startswith("The queue goes on, with 1 run left.") and told[1][0] == "The queue has ended"
    )


@pytest.mark.parametrize(
    ("setting", "values", "words"),
    [
        ("correction.voltage", "", "no values"),
        ("correction.voltage", "-1 V, -50 V", "correction.voltage"),
        ("correction.voltage", "-0,5 V", "correction.voltage"),
        ("read.voltage", "0,1 V", "read.voltage"),
        ("seed", "1..999999999", "from 1 to 100"),
    ],
)
def test_a_sweep_with_one_bad_value_adds_nothing(operator, setting, values, words):
    add(operator, setting, values)
    assert words in operator.answer() and not operator.controller.queue.entries


def test_the_command_hears_of_a_run_that_failed_or_was_ended_with_the_program(operator, ends):
    operator.open_session("10 steps/s", training={"steps_per_era": 5000})
    operator.window.preferences.set("log_folder", "gone")
    operator.press("start")
    operator.answer()
    (failed,) = ends()
    assert (failed["status"], failed["log"]) == ("failed", None) and "no folder" in failed["error"]
    operator.window.preferences.set("log_folder", "")
    operator.press("start")
    operator.wait_for("Running")
    operator.window.shut_down("SIGTERM")
    operator.window.shut_down("SIGTERM")
    assert [(one["status"], one["outputs_off"]) for one in ends() if one["log"]] == [("stopped", True)]


def test_dashboards_that_are_open_together_lose_no_entry_and_share_none(open_dashboard):
    def queue_one(operator, sample):
        operator.set("sample", sample)
        add(operator)

    queue_one(first := open_dashboard(), "a")
    second = open_dashboard()
    assert samples(second) == [] and "Another open dashboard" in second.controller.queue.notice.text()
    queue_one(second, "b")
    queue_one(first, "c")
    for operator in (second, first):
        operator.window.shut_down("the dashboard was closed")
    Path("settings-queues/0.json").write_text('[{"name": ')

    third = open_dashboard()
    assert samples(third) == ["a", "c", "b"] and not third.worker.busy
    assert "0.damaged" in third.controller.queue.notice.text() and Path("settings-queues/0.damaged").exists()
    assert len(list(Path("settings-queues").glob("*.json"))) == 1


def test_a_prompt_and_an_unsafe_bench_reach_the_tray_once_each(operator, monkeypatch):
    shown = []
    monkeypatch.setattr(QSystemTrayIcon, "isSystemTrayAvailable", lambda: True)
    monkeypatch.setattr(QSystemTrayIcon, "supportsMessages", lambda: True)
    monkeypatch.setattr(QSystemTrayIcon, "showMessage", lambda self, *said: shown.append(said))
    operator.controller.session.open("screen")
    operator.press("start")
    operator.until(lambda: shown)
    operator.worker.unsafe = ["a bench"]
    for _ in range(2):
        operator.worker.changed.emit()
    operator.worker.unsafe = []
    assert [said[0] for said in shown] == ["The run waits for you", "UNSAFE"] and "A-1" in shown[0][1]


def test_a_queue_that_is_stopped_while_it_plans_says_that_no_runs_are_left(operator, ends, held, monkeypatch):
    def plan_the_next_slowly(plan, labs_code, then):
        after(lambda: released.wait(60) and plan(), True, then) if worker.ending else after(plan, False, then)

    worker, released = operator.worker, threading.Event()
    held.callback(released.set)
    operator.controller.session.open("iv")
    operator.controller.speed.setCurrentText("Flat out")
    add(operator, "limits.current", "50 uA, 80uA")
    after = worker.after
    monkeypatch.setattr(worker, "after", plan_the_next_slowly)
    operator.press("start")
    operator.until(lambda: worker.checking)
    operator.controller.stop()
    assert sorted((one["status"], one["runs_left"]) for one in ends()) == [("finished", 1), ("stopped", 0)]
