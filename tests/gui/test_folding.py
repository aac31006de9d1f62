import re
from pathlib import Path

import pytest
from PyQt5.QtCore import Qt

import labctl
from labctl.config.prominence import first_settings
from labctl.config.shipped import SESSIONS
from labctl.gui.help.help_window import HelpWindow
from labctl.gui.setup.draft import Draft
from labctl.registry import PROCEDURES


class Anneal(labctl.Procedure):
    class Settings(labctl.Settings):
        shown_first = ("hold",)

        ramp: labctl.Seconds = 1.0
        hold: labctl.Seconds = 2.0
        recipe_file: str = ""

    def envelope(self):
        return labctl.Envelope(0, 1, waveforms=1, longest_s=1)

    def run(self, bench):
        bench.resistance()


def shown(form):
    return {name for name, field in form.fields.items() if field.editor.isVisible()}


def test_the_form_opens_short_follows_the_rule_and_hides_nothing_silently(operator):
    panel = operator.controller.session
    form = panel.form
    assert {"correction.voltage", "normalization.voltage", "limits.current"} <= shown(form)
    assert len(shown(form)) < len(form.fields) / 4 and "reinforcement.voltage" not in shown(form)
    assert "defaults" not in form.folding.note.text()  # The paper's values, however they are spelt.
    form.fields["training.rule"].editor.setCurrentText("push-pull")
    operator.until(lambda: "reinforcement.voltage" in shown(form))
    assert "normalization.voltage" not in shown(form)

    form.folding.search.setText("mains")
    assert shown(form) == {"read.nplc"}
    operator.set("read.nplc", "2")
    form.folding.search.clear()
    assert "read.nplc" in shown(form)
    form.folding.everything.setChecked(True)
    assert shown(form) == set(form.fields)
    form.folding.everything.setChecked(False)

    Path("mine.toml").write_text('extends = "paper"\nseed = 4\n[read]\nfactor = 0.5\n')
    panel.open("mine.toml")
    operator.answer("Discard")
    assert "seed = 4" in form.folding.note.text() and "read.nplc" not in shown(form)
    assert "read.factor" in shown(form) and form.fields["read.factor"].notice.isVisible()


def test_a_lab_names_its_first_settings_and_a_file_is_browsed_for(operator, held):
    held.callback(PROCEDURES.unregister, "anneal")
    labctl.register_procedure("anneal", Anneal)
    (panel := operator.controller.session).open("anneal")
    assert {name for name in shown(panel.form) if "anneal" in name} == {"anneal.hold", "anneal.recipe_file"}
    (recipe := Path("my recipe.txt").absolute()).touch()
    operator.click(panel.form.fields["anneal.recipe_file"].browse)
    operator.choose(recipe)
    operator.until_checked()
    assert recipe.samefile(panel.loaded().session.anneal.recipe_file)


def test_a_session_saved_elsewhere_still_finds_its_files():
    Path("sub").mkdir()
    Path("recipe.txt").touch()
    Path("mine.toml").write_text('[anneal]\nrecipe_file = "recipe.txt"\nfile = "new.txt"\n')
    (draft := Draft(Path("mine.toml"), SESSIONS)).save(Path("sub/copy.toml"))
    saved = draft.document().values["anneal"]
    assert Path("sub", saved["recipe_file"]).samefile("recipe.txt") and saved["file"] == "new.txt"


def test_a_table_that_says_nothing_shows_its_first_six_and_what_has_no_default():
    names = {"__annotations__": dict.fromkeys("abcdefgh", int), **dict.fromkeys("abcdefg", 1)}
    assert set(first_settings(type("Plain", (labctl.Settings,), names))) == set("abcdefh")


def test_a_misspelt_first_setting_is_refused():
    class Misspelt(Anneal):
        class Settings(Anneal.Settings):
            shown_first = ("hodl",)

    with pytest.raises(labctl.InputError, match="ramp, hold"):
        labctl.register_procedure("misspelt", Misspelt)


def test_help_has_the_guide_the_keys_and_opens_at_the_setting_in_hand(operator, qtbot):
    editor = operator.controller.session.form.fields["limits.current"].editor
    operator.window.activateWindow()
    editor.setFocus()
    operator.until(editor.hasFocus)
    qtbot.keyClick(editor, Qt.Key_F1)
    window = operator.window.findChild(HelpWindow)
    guide, keys, settings = (page.toPlainText() for page in window.pages.values())
    assert "UNSAFE" in guide and re.search(r"F12\s+OUTPUTS OFF", keys) and "Default: 60 µA" in settings
    assert window.tabs.currentWidget() is window.pages["Settings"] and not window.isModal()
    assert window.pages["Settings"].verticalScrollBar().value() > 0
