from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl.registry import PROCEDURES


class Map(labctl.Procedure):
    terminals = "network"
    tables = {"cells": {"pattern": str, "output": int, "current_a": float}}
    plots = [labctl.MatrixPlot("cells", "pattern", "output", value="current_a")]
    patterns = {"a": [0.04, 0.0], "b": [0.0, 0.04], "c": [0.04, -0.02]}

    def envelope(self):
        return labctl.Envelope(-0.03, 0.05, waveforms=3, longest_s=0.1)

    def run(self, bench):
        for name, volts in self.patterns.items():
            for output, amps in enumerate(bench.read_all(volts).currents_a):
                yield labctl.Row("cells", pattern=name, output=output, current_a=amps)


@pytest.fixture(autouse=True)
def registered():
    labctl.register_procedure("map", Map)
    yield
    PROCEDURES.unregister("map")


def test_a_labs_reads_of_all_inputs_add_up_and_replay_as_a_matrix(operator):
    labctl.run("map", log="map.h5", overrides={"simulation.noise": "0 A"})
    PROCEDURES.unregister("map")
    assert labctl.open_log("map.h5").samples(2)["input_1_v"] == pytest.approx(-0.02)
    operator.replay(Path("map.h5"))
    view = operator.view_set.measurements
    view.show_steps(view.recording, 3)
    a, b, c = view.table()["current_a"].reshape(3, 2)
    assert c == pytest.approx(a - b / 2, abs=1e-13) and np.all(a > 1e-8)
    view.show_steps(view.recording, 1)
    assert view.table()["pattern"].tolist() == ["a", "a"] and not view.plots[0].grab().isNull()


@pytest.mark.parametrize(
    ("volts", "cause"), [([0.0, -0.04], "envelope"), ([0.2, 0.0], "read.max_voltage"), ([0.01], "2 inputs")]
)
def test_a_read_of_all_inputs_keeps_to_the_limits(volts, cause, monkeypatch):
    monkeypatch.setattr(Map, "patterns", {"a": volts})
    with pytest.raises(labctl.InputError, match=cause):
        labctl.run("map", log="map.h5")
    assert labctl.open_log("map.h5").rows["measurements"] == 0


def test_a_run_that_classifies_shows_its_accuracy_and_its_confusion(operator):
    Path("t.csv").write_text(
        "x,label\n" + "".join(f"{n % 2 * 5 + n / 20},{'ab'[n % 2]}\n" for n in range(20))
    )
    Path("s.toml").write_text('extends = "classify"\n[data]\nfile = "t.csv"\n[classify]\nrounds = 1\n')
    operator.window.open_files([Path("s.toml")])
    operator.controller.speed.setCurrentText("Flat out")
    operator.press("start")
    operator.wait_for_the_end()
    view = operator.view_set.measurements
    operator.until(lambda: view.shown and view.shown[1].table()["count"].tolist() == [3, 0, 0, 3])
    assert view.shown[0].lines[1].y[-1] == 1
