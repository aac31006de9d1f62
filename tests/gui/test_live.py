"""The bench's present, work by hand on a device, and the keys of a screening."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w
from PyQt5.QtCore import QEvent, Qt
from PyQt5.QtGui import QKeyEvent
from PyQt5.QtWidgets import QApplication

import labctl
from labctl.gui.running import single_keys
from labctl.gui.setup.preview import PlannedWaveforms


def sign(operator):
    return operator.window.live.strip.sign.text()


@pytest.mark.parametrize("bench", ["sim", "emulated"])
def test_a_waveform_is_seen_while_it_is_played_even_during_a_replay(operator, short_run, bench):
    other = short_run().path
    operator.open_session("Real time")
    operator.controller.bench.open(bench)
    views, strip = operator.view_set, operator.window.live.strip
    operator.window.docks.bring_up("Instruments")
    operator.controller.operate(
        labctl.Bias("<b>slow", -1.0, 100.0, output=1, points=1000, shares=(None, -0.5))
    )
    operator.until(lambda: "in1_a" in views.bias.table() and views.bias.playheads[0].value() > 0.3)
    assert sign(operator) == "OUTPUTS ON" and strip.waveform.text().startswith("<b>slow: ")
    assert "commanded" in strip.words.text() and "in0 floating" in strip.words.text()
    drawn = views.bias.table()
    assert drawn["in1_commanded_v"][-1] == 0.5 and np.isnan(drawn["in1_v"][-1])
    assert [one.state for one in views.network.present.terminals] == [
        "floating",
        "driven",
        "gated",
        "grounded",
    ]

    operator.replay(other)
    assert sign(operator) == "OUTPUTS ON" and views.network.present is None and views.bias.live is None
    assert views.instruments.table()["state"][::2] == ["floating", "gated"]
    operator.press("stop")
    operator.until(lambda: not operator.worker.busy)
    assert sign(operator) == "Outputs off" and views.instruments.present is None


def test_a_pause_shows_the_outputs_off_and_the_readings_age(operator):
    operator.open_session()
    operator.press("step")
    operator.wait_for("Paused")
    table = operator.view_set.instruments.table
    operator.until(lambda: " s ago: " in table()["measured"][-1])
    assert sign(operator) == "Outputs off" and table()["state"] == ["off", "off", "grounded", "grounded"]


def test_a_real_bench_is_called_off_only_once_it_has_said_so(operator, real_bench):
    lab = real_bench(timeout="0.2 s")
    assert sign(operator) == "Not known"
    operator.click(operator.window.run_bar.off_button)
    operator.until(lambda: sign(operator) == "Outputs off")
    assert operator.window.live.strip.words.text().startswith("Confirmed")
    lab.plug("smu0", False)
    operator.click(operator.window.run_bar.off_button)
    operator.answer()
    operator.controller.bench.open("sim")
    assert sign(operator) == "MAY BE ON"
    lab.plug("smu0")
    operator.click(operator.window.run_bar.off_button)
    operator.until(lambda: sign(operator) == "Outputs off")


def test_the_preview_gives_each_input_its_share(qapp):
    plot = PlannedWaveforms()
    plot.show_biases("", [labctl.Bias("b", 2.0, 1.0, shares=(0.5, None, -1, 0))], 4)
    drawn = plot.table()
    assert (drawn["in0_v"].max(), drawn["in2_v"].min(), set(drawn["in3_v"])) == (1, -2, {0})
    assert np.isnan(drawn["in1_v"]).all()


def test_a_device_is_worked_by_hand_and_its_resistance_drawn(operator):
    operator.controller.session.open("iv")
    operator.window.docks.bring_up("Manual")
    panel, live = operator.window.manual, operator.window.live
    device = panel.device
    operator.type(device.read_volts, "40 V")  # The read that follows is refused before the pulse.
    operator.click(device.pulse_button)
    assert "Nothing was applied" in panel.error.text() and not operator.worker.busy
    operator.type(device.read_volts, "100 mV")
    for rows, button in zip(
        (1, 3, 5, 7),
        (device.read_button, device.pulse_button, device.ramp_button, device.sweep_button),
        strict=True,
    ):
        operator.click(button)
        operator.until(lambda rows=rows: len(live.by_hand.table()["step"]) == rows and device.isEnabled())
    operator.click(panel.release_button)
    log = operator.wait_for_the_end()
    assert log.table("manual").end_v.tolist() == [0.1, 1, 0.1, -1, 0.1, 1, 0.1]
    drawn = live.by_hand.resistance.table()
    ohms = drawn["resistance_ohm"]
    assert ohms[0] > 5 * ohms[1] and ohms[2] > 5 * ohms[1] and (np.diff(drawn["time_s"]) > 0).all()
    assert live.by_hand.isVisible() and len(live.by_hand.loop.table()["current_a"]) == 201


def test_a_screening_is_walked_with_single_keys(operator, monkeypatch):
    tray = {"extends": "screen", "tray": {"chips": ["A"], "pins": 4}, "network": {"topology": "1x2"}}
    Path("tray.toml").write_text(tomli_w.dumps(tray))
    window, bar, note = operator.window, operator.window.prompt, operator.view_set.journal.note
    window.open_files([Path("tray.toml")])
    window.activateWindow()
    operator.until(window.isActiveWindow)
    operator.press("start")
    operator.until(lambda: "A-1" in bar.words.text())
    monkeypatch.setattr(single_keys, "_QUIET_S", -1)

    def key(code, repeated=False):
        event = QKeyEvent(QEvent.KeyPress, code, Qt.NoModifier, chr(code).lower(), repeated)
        QApplication.sendEvent(QApplication.focusWidget() or window, event)

    def advance(code, place):
        key(code)
        operator.until(lambda: place in bar.words.text())

    key(Qt.Key_R)  # There is nothing to redo.
    key(Qt.Key_S, repeated=True)
    advance(Qt.Key_Space, "A-2")
    window.docks.bring_up("Journal")
    note.setFocus()
    key(Qt.Key_S)
    assert note.text() == "s" and "Esc" in bar.words.text()
    operator.qtbot.keyClick(note, Qt.Key_Return)
    operator.until(lambda: not note.hasFocus())
    advance(Qt.Key_N, "A-3")
    advance(Qt.Key_R, "A-2")
    advance(Qt.Key_N, "A-3")
    advance(Qt.Key_S, "A-4")
    monkeypatch.setattr(single_keys, "_QUIET_S", 1e6)
    key(Qt.Key_S)  # a bounce
    monkeypatch.setattr(single_keys, "_QUIET_S", -1)
    advance(Qt.Key_Space, "No device")
    key(Qt.Key_Space)
    log = operator.wait_for_the_end()
    assert log.table("curves").device.tolist() == ["A-1", "A-2", "A-2", "A-4"]
    assert (log.table("skips").device.tolist(), log.status) == (["A-3"], "finished")
