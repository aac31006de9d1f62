import runpy
import threading
from pathlib import Path
from typing import Annotated, Literal

import pytest
from PyQt5.QtCore import Qt

import labctl
from labctl import Envelope, LinePlot, Row, pulse
from labctl.config.fields import Quantity
from labctl.config.shipped import SCRIPTS
from labctl.gui.setup import dry_run, session_panel
from labctl.registry import PROCEDURES, RULES


class Ladder(labctl.Procedure):
    """Rising <b>pulses</b>."""

    class Settings(labctl.Settings):
        top: labctl.Volts = 1.0

    defaults = {"simulation.devices": "datasheet"}
    tables = {"rungs": {"pulse_v": float, "share": float, "label": str}}
    plots = [
        LinePlot("rungs", "pulse_v", "share", by="label", caption="<b>Shares</b>"),
        LinePlot("resistances", "step", "resistance_ohm", log_y=True),
    ]

    def envelope(self):
        return Envelope(0, 1 / (1 / self.settings.top), waveforms=6, longest_s=0.1)

    def run(self, bench, first=0):
        for n in range(first, 3):
            bench.apply(pulse("set", volts := self.settings.top * (n + 1) / 3, 0.1))
            yield Row("rungs", pulse_v=volts, share=1e4 / bench.resistance(), label="<i>")

    def resume(self, bench, log):
        return self.run(bench, log.rows["rungs"])

    def summary(self, log):
        return {"rungs": log.rows["rungs"]}


class Poke(labctl.Procedure):
    terminals = "network"

    def envelope(self):
        return Envelope(-1, 0.1, waveforms=2, longest_s=1)

    def run(self, bench):
        bench.apply(labctl.Bias("poke", -1, 1, 0, 1))
        bench.read(1)


class Oven(labctl.Settings):
    heat: Annotated[float, Quantity("K", 0, 500)] = 300.0


class Varied(Ladder):
    class Settings(labctl.Settings):
        top: labctl.Volts
        wet: bool
        levels: list[labctl.Volts] = [0.1, 0.2]
        share: Annotated[float, Quantity("", 0, 1)] = 0.5
        count: int = 1
        gain: float | None = None
        label: str = ""
        mode: Literal["up", "down"] | None = None
        flags: list[bool] = [True]
        level: float | Literal["auto"] = "auto"
        weights: dict[str, float] = {}
        oven: Oven = Oven(heat="310 K")


@pytest.fixture
def opened(operator, held):
    def open_procedure(name, procedure):
        held.callback(PROCEDURES.unregister, name)
        labctl.register_procedure(name, procedure)
        operator.controller.session.open(name)
        operator.until_checked()
        operator.controller.speed.setCurrentText("Flat out")
        return operator.controller.session

    return open_procedure


def drawn(operator):
    return {name: str(values.tolist()) for name, values in operator.view_set.measurements.table().items()}


def test_it_is_stepped_resumed_and_replayed_as_it_was_seen_without_its_plug_in(operator, opened):
    opened("ladder", Ladder)
    player, view, live = operator.window.player, operator.view_set.measurements, {}
    for steps in (1, 2):
        operator.press("step")
        operator.until(lambda n=steps: operator.state == "Paused" and player.steps == n)
        operator.until(lambda: player.recording.log.rows == labctl.open_log(player.recording.log.path).rows)
        live[steps] = drawn(operator)
    assert (operator.window.status.progress.value(), operator.window.status.progress.maximum()) == (2, 6)
    operator.type(operator.view_set.journal.note, "dry")
    operator.press("stop")
    operator.wait_for_the_end()
    operator.press("resume")
    operator.until(lambda: player.recording.log.status == "finished")
    log = operator.wait_for_the_end()
    assert operator.window.status.words.text().startswith("Rungs 3.") and labctl.summarize(log).notes == [
        "dry"
    ]

    PROCEDURES.unregister("ladder")
    operator.replay(log.path)
    assert view.plots[0].table()["share"].tolist() == log.table("rungs").share.tolist()
    assert view.shown == view.plots and view.plots[0].caption.textFormat() == Qt.PlainText
    assert len(view.plots[0].chart.panes[0].axes["left"].tickValues(0.1, 0.5, 300)[0][1]) > 2
    for steps, seen in live.items():
        player.seek(steps)
        assert drawn(operator) == seen
    assert live[1] != live[2]


def test_every_type_of_setting_is_edited_and_saved(operator, opened):
    panel = opened("varied", Varied)
    fields = panel.form.fields
    assert operator.state == "Not ready" and fields["varied.top"].notice.isVisible()
    assert list(fields).index("varied.oven.heat") < list(fields).index("read.voltage")
    shown = [fields[key].value() for key in ("simulation.devices", "varied.levels", "varied.oven.heat")]
    assert shown == ["datasheet", ["100 mV", "200 mV"], "310 K"]
    for key, text in (("varied.wet", "false"), ("varied.mode", "down"), ("simulation.devices", "fast")):
        fields[key].editor.setCurrentText(text)
    typed = {
        "top": ("0,5 V", 0.5),
        "levels": ("1 V, -20 mV", [1, -0.02]),
        "share": ("0,25", 0.25),
        "count": ("3", 3),
        "gain": ("2", 2),
        "label": ("<b>", "<b>"),
        "flags": ("false, true", [False, True]),
        "level": ("1.5", 1.5),
        "weights": ("{a = 2.0}", {"a": 2}),
    }
    for key, (text, _) in typed.items():
        operator.set(f"varied.{key}", text)
    operator.set("varied.oven.heat", "4000 mK")
    operator.wait_for("Ready")
    operator.click(panel.save_button)
    operator.choose("mine.toml")
    saved = labctl.load_session("mine.toml")
    assert {key: getattr(saved.varied, key) for key in typed} == {key: pair[1] for key, pair in typed.items()}
    assert (saved.varied.wet, saved.varied.mode, saved.varied.oven.heat) == (False, "down", 4)
    assert saved.simulation.devices == "fast"

    panel.picker.activated.emit(panel.picker.findText("varied"))
    assert panel.form.fields["varied.count"].value() == 1
    PROCEDURES.unregister("varied")
    panel.open("paper")
    with pytest.raises(labctl.InputError, match="no procedure 'varied'"):
        panel.open("mine.toml")
    assert panel.loaded().name == "paper"


def test_a_fault_in_an_envelope_or_a_plug_in_is_told_in_the_form(
    operator, opened, monkeypatch, open_dashboard
):
    panel = opened("ladder", Ladder)
    operator.set("ladder.top", "0 V")
    operator.until(lambda: panel.error.isVisible() and "ZeroDivisionError" in panel.error.text())
    operator.set("ladder.top", "1 V")
    assert not panel.error.isVisible() and operator.window.preview.biases.table()["in0_v"].max() == 1
    monkeypatch.setattr(session_panel, "plugin_problems", lambda: ["the rule <b> cannot be loaded"])
    again = open_dashboard()
    assert again.controller.session.warnings.isVisible() and again.state == "Ready"


def test_a_labs_code_is_not_run_for_the_form_during_a_run(operator, opened, monkeypatch):
    opened("ladder", Ladder)
    operator.press("step")
    operator.wait_for("Paused")
    monkeypatch.setattr(Ladder, "envelope", lambda self: 1 / 0)
    operator.set("ladder.top", "0.5 V")
    operator.controller.enqueue()
    assert not operator.controller.session.error.isVisible() and operator.controller.queue.runs_left == 1


def test_a_hanging_envelope_leaves_the_window_working_and_start_refused(operator, opened, monkeypatch, held):
    panel, envelope, free = opened("ladder", Ladder), Ladder.envelope, threading.Event()
    held.callback(free.set)
    monkeypatch.setattr(
        Ladder, "envelope", lambda self: (self.settings.top < 2 or free.wait()) and envelope(self)
    )
    top = panel.form.fields["ladder.top"].editor
    operator.type(top, "2 V")
    assert operator.state == "Not ready" and "not yet answered" in panel.error.text()
    operator.press("start")
    assert "not yet answered" in operator.answer() and not operator.worker.busy
    operator.set("ladder.top", "0.5 V")
    assert operator.state == "Ready"
    operator.type(top, "2.5 V")
    free.set()
    operator.wait_for("Ready")
    assert operator.window.preview.biases.table()["in0_v"].max() == 2.5


def test_a_hanging_envelope_holds_up_only_the_command_that_needs_it(operator, opened, monkeypatch, held):
    opened("ladder", Ladder)
    controller, envelope, free = operator.controller, Ladder.envelope, threading.Event()
    held.callback(free.set)
    controller.queue.repeats.setValue(2)
    controller.enqueue()
    operator.until(lambda: controller.queue.runs_left == 2)
    operator.press("step")
    operator.wait_for("Paused")
    controller.session.open("iv")
    monkeypatch.setattr(dry_run, "_PATIENCE_S", 0.01)
    monkeypatch.setattr(Ladder, "envelope", lambda self: free.wait() and envelope(self))
    operator.press("pause")
    operator.wait_for("Checking")  # as the queue moves on
    log = labctl.open_log(controller.queue.entries[0].logs[0])
    for again in (controller.start, lambda: controller.run_again(log), controller.start):
        operator.press("stop")
        assert not operator.worker.busy and controller.queue.runs_left == 1
        again()
        assert operator.state == "Checking" and not operator.window.run_bar.start.isEnabled()
    free.set()
    operator.until(lambda: not (controller.queue.runs_left or operator.worker.busy))
    assert len(list(Path().glob("ladder*.h5"))) == 2


def test_a_queue_mixes_procedures_and_one_without_plots_shows_its_waveform(operator, opened):
    operator.open_session()
    operator.controller.enqueue()
    operator.controller.session.open("iv")
    operator.controller.enqueue()
    assert opened("poke", Poke).form.fields["network.topology"].value() == "2x4x2"
    operator.controller.enqueue()
    operator.until(lambda: not operator.worker.busy)
    operator.press("start")
    log, view = operator.wait_for_the_end(), operator.view_set.measurements
    done = [labctl.open_log(entry.logs[0]).procedure for entry in operator.controller.queue.entries]
    assert done == ["train", "iv", "poke"] and view.isVisible()
    assert view.table()["in0_v"].tolist() == log.samples(0)["input_0_v"].tolist()
    assert view.caption.text().startswith("Latest read, of in1: out0 ")


def test_a_single_device_takes_a_ramp_by_hand(operator):
    operator.controller.session.open("iv")
    panel = operator.window.manual
    operator.window.docks.bring_up("Manual")
    assert not panel.gate_button.isVisible()
    panel.device.then_read.setChecked(False)
    operator.click(panel.device.ramp_button)
    operator.until(panel.result.text)
    operator.click(panel.release_button)
    assert operator.wait_for_the_end().table("manual").end_v.tolist() == [-1]


def test_a_labs_rule_is_offered_and_its_log_replays_without_it(operator, held):
    held.callback(RULES.unregister, "insistent")
    runpy.run_path(str(SCRIPTS.files()["own_adaptive_rule"]))
    operator.controller.session.open("iv")
    operator.open_session()
    operator.controller.session.form.fields["training.rule"].editor.setCurrentText("insistent")
    operator.set("sample", "")
    operator.press("start")
    log = operator.wait_for_the_end()
    assert "with the rule insistent" in operator.window.status.words.text()
    RULES.unregister("insistent")
    operator.replay(log.path)
    assert len(operator.view_set.error.table()["error"]) == 4


def test_outputs_off_reaches_the_other_instruments_when_a_driver_is_missing(operator, served):
    import pyvisa

    lab = served()
    absent = '\n[sources.absent]\ndriver = "not-installed"\naddress = "port 3"\n'
    Path("bench.toml").write_text(Path("bench.toml").read_text() + absent)
    operator.window.open_files([Path("bench.toml")])
    with pyvisa.ResourceManager("@py").open_resource(lab.address("smu0"), write_termination="\n") as smu:
        smu.write("smua.source.levelv = 0.05 smua.source.output = 1")
        operator.until(lab.outputs_on)
    operator.click(operator.window.run_bar.off_button)
    assert "not-installed" in operator.answer()
    assert lab.outputs_on() == [] and operator.state == "UNSAFE"
