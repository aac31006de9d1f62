"""A network of the devices that a screening chose."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import labctl
from labctl.bench.backends.simulated import circuit_of
from labctl.bench.backends.tray import Tray
from labctl.cli.app import app
from labctl.codesign import export_spice, study_trainability
from labctl.config.loading import load
from labctl.config.shipped import BENCHES
from labctl.orchestrator.sources import load_source

SMALL = {"network.topology": "2x2", "tray.chips": ["A"], "simulation.reversed": 0.5, "iv.steps": 20}
SHORT = {"network.topology": "2x2", "training.steps_per_era": 4, "training.steps_per_epoch": 2}
SHORT |= {"simulation.devices": "tray.h5"}


@pytest.fixture(scope="module")
def _tray(tmp_path_factory):
    path = tmp_path_factory.mktemp("tray") / "tray.h5"
    settings = [f"--set={key}={value}".replace("'", '"') for key, value in SMALL.items()]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("labctl.cli.operator._read_line", lambda: "")
        patch.setattr("labctl.cli.ending.exit_on_signals", lambda *_: None)
        done = CliRunner().invoke(app, ["screen", "screen-tutorial", *settings, "-o", str(path)])
    assert done.exit_code == 0, done.output
    return path


@pytest.fixture
def tray(_tray):
    return labctl.open_log(shutil.copy(_tray, "tray.h5"))


def test_each_edge_gets_its_device_in_its_state_and_the_way_that_the_table_says(tray):
    wiring, drawn = tray.table("wiring"), Tray.of(load("screen-tutorial", SMALL))
    chosen = [tray.devices.index(name) for name in wiring.device]
    loaded = load_source("push-pull", SHORT, seed=7)[0]
    graph, devices = circuit_of(loaded)
    assert (wiring.polarity == "reversed").any() and graph == loaded.session.network.graph
    np.testing.assert_array_equal(devices.parameters, drawn.devices.parameters[chosen])
    np.testing.assert_array_equal(devices.x0, tray.array("truth/tray_state")[-1][chosen])
    assert (devices.x0 != drawn.devices.x0[chosen]).all()
    # Had the screening misjudged the first device's polarity, it would lie backwards.
    pins = [loaded.screened.wiring[0][::-1], *loaded.screened.wiring[1:]]
    misjudged = circuit_of(replace(loaded, screened=replace(loaded.screened, wiring=pins)))[0]
    assert misjudged.edges == (graph.edges[0][::-1], *graph.edges[1:])


@pytest.mark.parametrize("bench", ["sim", "emulated"])
def test_the_log_resumes_and_runs_again_without_the_tray(tray, bench):
    devices = circuit_of(load_source("push-pull", SHORT)[0])[1]
    whole = labctl.open_log(labctl.run("push-pull", bench, "whole.h5", overrides=SHORT).log)
    cut = labctl.prepare(labctl.check("push-pull", bench, overrides=SHORT), "cut.h5")
    cut.stop()
    assert cut.execute().status == "stopped"
    Path("tray.h5").unlink()
    labctl.resume("cut.h5")
    labctl.run("whole.h5", bench, "again.h5")
    assert whole.array("truth/state")[-1].max() > 0.01
    for name in ("cut.h5", "again.h5"):
        np.testing.assert_array_equal(circuit_of(load_source(name)[0])[1].parameters, devices.parameters)
        assert labctl.open_log(name).steps.winner.tolist() == whole.steps.winner.tolist()
    np.testing.assert_array_equal(export_spice("whole.h5").netlist.devices.parameters, devices.parameters)


@pytest.mark.parametrize(
    ("session", "changes", "complaint"),
    [
        ("push-pull", {"network.topology": "2x3x2"}, "4 devices for another network"),
        ("push-pull", {"simulation.devices": "gone.h5"}, "gone.h5"),
        ("push-pull", {"simulation.devices": "iv.h5"}, 'a log of "iv"'),
        ("iv", {}, "here give a device profile"),
    ],
)
@pytest.mark.parametrize("bench", ["sim", "emulated"])
def test_what_does_not_fit_is_refused(tray, bench, session, changes, complaint):
    labctl.run("iv", log="iv.h5", overrides={"iv.steps": 5})
    settings = SHORT | changes if changes else {"simulation.devices": "tray.h5"}
    with pytest.raises(labctl.InputError, match=f"simulation.devices.*{complaint}"):
        labctl.check(session, bench, overrides=settings)


def test_a_study_does_not_quietly_draw_other_devices(tray):
    with pytest.raises(labctl.InputError, match="a study draws many"):
        study_trainability("push-pull", overrides=SHORT)


def test_real_instruments_ignore_it():
    assert labctl.check("push-pull", BENCHES.files()["bench-relay"], overrides=SHORT).max_duration_s > 0
