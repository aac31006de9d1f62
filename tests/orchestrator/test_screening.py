import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w

import labctl
from labctl.bench.backends.probe_station import TrayEmulation
from labctl.bench.backends.tray import Tray
from labctl.config.loading import load
from labctl.curves import read_curves

SMALL = {"tray.chips": ["A"], "tray.pins": 6, "network.topology": "1x2", "iv.steps": 20}


def answering(*choices):
    """An operator who gives these answers, and then the usual one."""
    left = list(choices)

    def operator(prompt):
        operator.prompts.append(prompt)
        return left.pop(0) if left else prompt.choices[0]

    operator.prompts = []
    return operator


@pytest.mark.parametrize(("bench", "overrides"), [("sim", {}), ("emulated", SMALL)])
def test_the_wiring_has_only_live_devices_and_turns_the_reversed_ones_round(bench, overrides):
    loaded = load("screen", overrides)
    tray, names = Tray.of(loaded), loaded.session.devices
    dead = {name for name, stuck in zip(names, tray.devices.stuck, strict=True) if stuck}
    turned = {names[n] for n in tray.reversed}
    found = labctl.run("screen", bench, "a.h5", overrides=overrides).results
    assert dead and {one["device"] for one in found["ranking"] if not one["hysteretic"]} == dead
    assert turned and {one["device"] for one in found["ranking"] if "reversed" in one["verdict"]} == turned
    edges = list(loaded.session.network.graph.edges)
    assert [(row["from"], row["to"]) for row in found["wiring"]] == edges
    best = sorted(found["curves"], key=lambda curve: -curve["score"])[: len(edges)]
    assert {row["device"] for row in found["wiring"]} == {curve["device"] for curve in best}
    for row in found["wiring"]:
        assert row["hi_pin_to"] == row["to" if row["device"] in turned else "from"] != row["lo_pin_to"]


@pytest.mark.parametrize("devices", ["paper-bench", "linear", "yakopcic"])
def test_a_sweep_changes_only_the_device_under_the_probes(devices):
    labctl.run(
        "screen", log="a.h5", overrides={**SMALL, "simulation.dead": 0.0, "simulation.devices": devices}
    )
    moved = labctl.open_log("a.h5").table("tray_state").diff()[1:] != 0
    assert [list(moved.columns[row]) for row in moved.to_numpy()] == [[f"A-{n}"] for n in range(2, 7)]


def test_skip_and_redo_and_a_device_that_stays_on_keeps_its_loop():
    operator = answering("sweep", "redo", "sweep", "skip")
    overrides = {**SMALL, "simulation.dead": 0.0}
    summary = labctl.run("screen", log="a.h5", overrides=overrides, operator=operator)
    assert [p.device for p in operator.prompts] == [
        "A-1",
        "A-2",
        "A-1",
        "A-2",
        "A-3",
        "A-4",
        "A-5",
        "A-6",
        None,
    ]
    first, again = summary.results["curves"][:2]
    assert (first["hysteretic"], again["verdict"]) == (True, "ohmic")
    assert "so the ranking keeps that loop" in operator.prompts[3].result
    assert next(one for one in summary.results["ranking"] if one["device"] == "A-1")["step"] == 0
    assert (summary.results["skipped"], len(read_curves("a.h5"))) == (["A-2"], 5)

    with pytest.raises(labctl.InputError, match="has finished"):
        labctl.resume("a.h5")
    with pytest.raises(labctl.InputError, match='no device "B-1"'):
        labctl.resume("a.h5", redo=["B-1"])
    later = labctl.resume("a.h5", redo=["A-2", "A-3"]).results
    assert later["skipped"] == [] and [one["verdict"] == "ohmic" for one in later["curves"][-2:]] == [
        False,
        True,
    ]


def test_a_redo_replaces_a_loop_unless_the_device_is_merely_still_on():
    from labctl.curves.reading.logs import sweeps_that_count

    loop = {"device": "A-1", "hysteretic": True, "verdict": "hysteretic", "r_on_ohm": 1e5, "r_off_ohm": 1e6}
    for verdict, ohms in (("open", None), ("ohmic", 1e6), ("ohmic", 1e3)):
        later = {"device": "A-1", "hysteretic": False, "verdict": verdict, "r_on_ohm": ohms}
        assert sweeps_that_count([loop, later])["A-1"] is later


def test_another_day_gives_what_one_day_would_have():
    whole = labctl.run("screen", log="whole.h5", overrides=SMALL)
    part = labctl.run("screen", log="a.h5", overrides=SMALL, operator=answering("sweep", "sweep", "quit"))
    assert (part.status, part.results["left"]) == ("stopped", ["A-3", "A-4", "A-5", "A-6"])
    assert labctl.resume("a.h5").results == whole.results


def test_the_outputs_are_off_at_each_prompt_and_a_bench_file_needs_an_operator(held):
    emulation = TrayEmulation.of(load("screen", SMALL))
    Path("smu.toml").write_text(tomli_w.dumps(emulation.bench_values(lab := emulation.serve(held))))
    with pytest.raises(labctl.InputError, match="move the probes"):
        labctl.run("screen", "smu.toml", "a.h5", overrides=SMALL)
    seen = []

    def operator(prompt):
        seen.append((lab.outputs_on(), len(lab.history()["smu.a"])))
        if len(seen) == 3:
            raise ZeroDivisionError
        return "sweep"

    with pytest.raises(ZeroDivisionError):
        labctl.run("screen", "smu.toml", "a.h5", overrides=SMALL, operator=operator)
    assert seen == [([], 0), ([], 1), ([], 2)]
    summary = labctl.resume("a.h5", operator=answering("skip", "sweep", "quit"))
    assert ([one["device"] for one in summary.results["curves"]], summary.outputs_off) == (
        ["A-1", "A-2", "A-4"],
        True,
    )


def test_too_few_loops_give_no_wiring():
    summary = labctl.run("screen", log="a.h5", overrides={**SMALL, "network.topology": "2x4x2"})
    assert (
        summary.results["wiring"] == [] and "needs 16 devices with a loop, and has 5" in summary.outcome[-1]
    )


def test_chips_names_stay_text():
    overrides = {**SMALL, "tray.chips": ["=<b>$\\x$"], "tray.pins": 3, "simulation.dead": 0.0}
    labctl.run("screen", log="a.h5", overrides=overrides)
    page = labctl.report("a.h5")[0].read_text(encoding="utf-8")
    assert "<b>" not in page and "=&lt;b&gt;" in page
    files = labctl.export("a.h5", "all")
    assert {"measurements", "samples", "curves", "ranking", "wiring"} <= {path.stem for path in files}
    assert ",'=<b>" in Path("a-tables/wiring.csv").read_text(encoding="utf-8")


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_the_walk_survives_a_kill_and_ctrl_c_at_a_prompt():
    def walk_until(device, how, *arguments):
        command = [sys.executable, "-m", "labctl", "screen", "--json", *arguments]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen(command, text=True, **pipes) as walk:
            walk.stdin.write("what?\n\n")
            walk.stdin.flush()
            assert any(f"probes on {device}" in line for line in walk.stderr)
            walk.send_signal(how)
            return walk.stdout.read(), walk.wait()

    walk_until("A-2", signal.SIGKILL, "-o", "a.h5")
    log = labctl.open_log("a.h5")
    assert (log.status, len(read_curves("a.h5"))) == ("interrupted", 1)
    printed, status = walk_until("A-3", signal.SIGINT, "a.h5")
    summary = json.loads(printed)
    assert (status, summary["status"], summary["outputs_off"], summary["left"][0]) == (
        130,
        "stopped",
        True,
        "A-3",
    )
