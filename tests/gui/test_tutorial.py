import csv
from pathlib import Path

from PyQt5.QtCore import Qt

import labctl
from labctl.config.profile import load_profile
from labctl.gui.jobs.result_view import Figure


def test_the_tutorial_is_walked_without_a_terminal(open_dashboard):
    operator = open_dashboard()
    window, session, prompt = operator.window, operator.controller.session, operator.window.prompt
    operator.controller.speed.setCurrentText("Flat out")

    def pick(name):
        session.picker.showPopup()
        (view := session.picker.view()).setCurrentIndex(view.model().index(session.picker.findText(name), 0))
        operator.qtbot.keyClick(view, Qt.Key_Return)

    def at_the_prompt(device, button):
        operator.until(lambda: f"{device} " in prompt.words.text() and button.isEnabled())
        operator.click(button)

    pick("iv")
    operator.press("start")
    first = operator.wait_for_the_end().path.name

    pick("screen-tutorial")
    operator.set("sample", "tray-1")
    operator.press("start")
    for pin in range(1, 9):
        at_the_prompt(f"A-{pin}", prompt.buttons["sweep"])
    at_the_prompt("B-1", prompt.buttons["quit"])
    tray = operator.wait_for_the_end().path.name
    browser = operator.browse(tray)
    operator.click(browser.buttons["resume"])
    at_the_prompt("B-1", prompt.rest)
    operator.until(lambda: browser.buttons["devices"].isEnabled() and not operator.worker.busy)

    pick("self-calibrating")
    operator.answer("Discard")
    operator.set("training.steps_per_era", "240")
    operator.click(operator.browse(tray).buttons["fit"])
    jobs = window.side.jobs
    jobs.fit.model.setCurrentText("threshold")
    operator.click(jobs.start_button)
    fit = operator.result()
    assert "g_on" in [cells[0] for cells in fit.sheets[0].cells]
    assert [figure.picture.isNull() for figure in jobs.view.findChildren(Figure)] == [False]
    operator.click(jobs.view.use_button)
    assert session.loaded().device_profile() == load_profile(fit.profile, "fitted")

    operator.start_job("Tune", trials=30, search_networks=1, networks=2, workers=1)
    tuned = operator.result()
    assert tuned.pictures and tuned.report.is_file()
    operator.click(jobs.view.use_button)
    assert session.draft.path == tuned.session and not operator.boxes()
    assert session.loaded().device_profile() == load_profile(fit.profile, "fitted")

    menu = operator.browse(tray).export_menu
    menu.aboutToShow.emit()
    next(entry for entry in menu.actions() if entry.text() == "wiring").trigger()
    operator.choose("wiring.csv")
    with operator.result().table.open(encoding="utf-8-sig") as file:
        wired = [row["device"] for row in csv.DictReader(file)]

    operator.click(operator.browse(tray).buttons["devices"])
    operator.set("sample", "tray-1")
    operator.press("start")
    trained = operator.wait_for_the_end()
    assert [labctl.open_log(tray).devices[n] for n in trained.bench["screened"]["chosen"]] == wired
    assert len(wired) == 16 and trained.eras.learned.all()
    for key, _, value in tuned.sheets[0].cells:
        table, name = key.split(".")
        assert str(trained.session[table][name]) == value

    operator.click(operator.browse(first, trained.path.name).buttons["report"])
    operator.choose("first-day.html")
    assert operator.result().report == Path("first-day.html").absolute()
    assert "Learned 3 of 3 eras" in Path("first-day.html").read_text(encoding="utf-8")
