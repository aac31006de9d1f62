from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PyQt5.QtCore import Qt

import labctl
from labctl.curves import read_curves
from labctl.gui import launch
from labctl.gui.views.curves.columns_dialog import ColumnsDialog

PERIOD = np.concatenate([np.arange(30), np.arange(30, -30, -1), np.arange(-30, 0)]) / 20


def write_loops(name, header="Voltage (V),Current (A)", on_ohms=(4e3, 5e3, 8e3), scale=1.0):
    """A device that sets at 1 V and resets at -1 V, with 100 kOhm when it is off."""
    lines, ohms = [header], 1e5
    for on in on_ohms:
        for volts in PERIOD:
            ohms = on if volts >= 1 else 1e5 if volts <= -1 else ohms
            lines.append(f"{volts},{scale * volts / ohms}")
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("\n".join([*lines, "0,0"]))
    return Path(name)


def read(operator, *paths):
    view = operator.view_set.files
    if paths:
        operator.window.open_files(list(paths))
    operator.until(lambda: not view.reading)
    return view


def keys(panel):
    return [name for _, _, name in panel.plot.legend.keys]


def question(view):
    return next((one for one in view.findChildren(ColumnsDialog) if one.isVisible()), None)


def test_a_file_shows_its_figures_cycles_and_spread_and_exports_them(operator):
    view = read(operator, write_loops("=a<b>.csv"))
    panel, plot = view.panel, view.panel.plot
    assert panel.isVisible() and panel.caption.text().startswith("=a<b>.csv: hysteretic")
    assert {"Ron 5 kΩ", "Roff 100 kΩ", "read at 50 mV", "cycle 1", "cycle 3"} <= set(keys(panel))
    (x, y), *_ = plot.chart.panes[0].drawn()
    assert 10 ** y[x == -1.5] == pytest.approx(1.5e-5)
    positive = [(x0, y0, x1) for x0, y0, x1, _ in plot.arrows.ends if 0.1 < x0 < 0.9]
    assert positive and all((x1 > x0) == (x0 / 10**y0 > 5e4) for x0, y0, x1 in positive)  # out off, back on

    panel.cycle.setCurrentText("Cycle 3")
    operator.type(panel.read, "0,2 V")
    read(operator)
    assert {"Ron 8 kΩ", "read at 200 mV"} <= set(keys(panel)) and "cycle 1" not in keys(panel)
    operator.type(panel.read, "0 V")
    assert panel.error.isVisible() and panel.read_v == 0.2
    operator.menu("File", "Export data", "IV files")
    operator.choose("one.csv")
    operator.until(Path("one.csv").exists)
    table = pd.read_csv("one.csv")
    assert set(table.curve) == {"'=a<b>.csv"} and table.current_a.max() == pytest.approx(1.5 / 8e3)

    panel.kind.setCurrentText("Spread of R")
    assert panel.table()["value"][:3] == pytest.approx([4e3, 5e3, 8e3])
    view.close_files()
    assert operator.window.docks.by_title["Network"].isVisible()


def test_a_folder_is_asked_about_once_and_a_wrong_guess_is_mended(operator, qtbot):
    for name in ("lab/a.csv", "lab/b.csv"):
        write_loops(name, "V,I", scale=1e6)
    Path("lab/notes.txt").write_text("no table")
    view = read(operator, Path("lab"))
    dialog = question(view)
    assert dialog.choices["current_unit"].currentText() == "µA" and not dialog.isModal()
    assert dialog.table.topLevelItem(1).text(0) == "0.05" and "1 other file " in dialog.alike.text()
    dialog.choices["shunt"].setEditText("lots")
    operator.click(dialog.read_button)
    assert dialog.error.text().startswith('"Shunt" lots')
    dialog.choices["shunt"].setEditText("")
    operator.click(dialog.read_button)
    assert not question(read(operator)) and view.count.text() == "2 curves; 1 file with no table"

    operator.click(view.columns_button)
    question(view).choices["current_unit"].setCurrentText("nA")
    question(view).alike.setChecked(False)
    operator.click(question(view).read_button)
    read(operator)
    assert [view.list.topLevelItem(n).text(4) for n in range(2)] == ["5 MΩ", "5 kΩ"]
    qtbot.keyClick(view.list, Qt.Key_A, Qt.ControlModifier)
    with qtbot.waitSignal(operator.view_set.fit_asked) as asked:
        operator.click(view.panel.fit_button)
    assert [Path(curve.name).name for curve in asked.args[0]] == ["a.csv", "b.csv"]


def test_files_that_cannot_be_read_or_drawn_are_explained_in_place(operator):
    Path("words.dat").write_text("only words")
    Path("flat.csv").write_text("Voltage (V),Current (A)\n" + "0,0\n" * 30)
    view = read(operator, Path("words.dat"), Path("flat.csv"))
    for kind in range(view.panel.kind.count()):
        view.panel.kind.setCurrentIndex(kind)
        view.grab()
    view.list.setCurrentItem(view.list.findItems("not read", Qt.MatchExactly, 1)[0])
    assert (
        view.message.text().startswith("words.dat: ") and not view.panel.isVisible() and not operator.boxes()
    )


def test_a_run_shows_its_limit_and_a_screening_offers_every_device_to_the_fit(operator, qtbot):
    labctl.run(
        "screen", log="tray.h5", overrides={"tray.chips": ["A"], "tray.pins": 3, "limits.current": "50 uA"}
    )
    operator.replay(Path("tray.h5"))
    panel = operator.view_set.measurements.loop
    assert "limit 50 µA" in keys(panel)
    with qtbot.waitSignal(operator.view_set.fit_asked) as asked:
        operator.click(panel.fit_button)
    in_log = read_curves("tray.h5")
    assert [curve.amps.tolist() for curve in asked.args[0]] == [curve.amps.tolist() for curve in in_log]


def test_the_commands_tell_sessions_from_iv_files(operator):
    window = operator.window
    write_loops("iv/sweep.xyz")  # The folder has a session's name.
    paths = launch.load_session(window, ["iv", "iv/sweep.xyz"])
    launch.load_files(window, paths, None, at_once=True)
    assert operator.controller.session.name == "iv" and len(window.view_set.files.panel.shown) == 1
    for names, step, cause in ((["absent.csv"], None, "no such file"), (paths, 3, "--at is for a log")):
        with pytest.raises(labctl.InputError, match=cause):
            launch.load_files(window, list(map(Path, names)), step, at_once=False)


def test_the_file_that_was_answered_for_is_the_one_on_show(operator):
    volts = [*range(20), *range(20, -20, -1), *range(-20, 1)]
    Path("a.csv").write_text("V (V),I (A)\n" + "".join(f"{v / 10},{v * 1e-6}\n" for v in volts))
    Path("b.txt").write_text("".join(f"{v / 10}\t{v / 100}\t{n}\n" for n, v in enumerate(volts)))
    files = operator.view_set.files
    operator.window.open_files([Path("a.csv"), Path("b.txt")])
    operator.until(lambda: files.findChild(ColumnsDialog))
    assert [one.name for one in files.panel.shown] == ["a.csv"]
    operator.click(files.findChild(ColumnsDialog).read_button)
    operator.until(lambda: not files.reading)
    assert [one.name for one in files.panel.shown] == ["b.txt"]
