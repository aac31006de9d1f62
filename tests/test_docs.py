import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import labctl
from labctl.cli.app import app
from labctl.config.profile import load_profile

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", text_of(page), re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "python.md", "emulators.md", "single-devices.md"])
def test_the_python_examples_run(page, capsys):
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


def test_the_examples_of_extending_run():
    """In a process of their own, since they register names."""
    Path("examples.py").write_text("\n".join(blocks("extending.md", "python")), "utf-8")
    done = subprocess.run([sys.executable, "examples.py"], capture_output=True, text=True)
    assert done.returncode == 0 and "Last pulse" in done.stdout, done.stderr


def test_the_readmes_commands_run(cli):
    commands = [
        line.partition("#")[0].split() for block in blocks("README.md", "sh") for line in block.splitlines()
    ]
    statuses = [cli(*words[1:]).returncode for words in commands if words[0] == "labctl"]
    assert set(statuses) == {0}


def test_the_example_profile_loads():
    Path("example.toml").write_text(blocks("simulator.md", "toml")[0], "utf-8")
    assert load_profile(Path("example.toml"), "example").profile.cycle_noise == 0.1


@pytest.mark.parametrize(
    "page", ["install.md", "commands.md", "sessions.md", "runs.md", "settings-reference.md"]
)
def test_a_pages_commands_run(page):
    Path("mine.toml").write_text(blocks("sessions.md", "toml")[0], "utf-8")
    lines = "".join(blocks(page, "sh")).splitlines()
    assert lines
    for line in lines:
        done = CliRunner().invoke(app, line.partition("#")[0].split()[1:])
        assert done.exit_code == 0, done.output


def test_the_example_of_the_log_format_runs(capsys):
    labctl.run("demo", log="first.h5", overrides={"training.steps_per_era": 5})
    exec(blocks("log-format.md", "python")[0], {})
    assert capsys.readouterr().out.count("(") == 5


def test_every_table_and_field_is_documented(short_run):
    labctl.run("iv", log="iv.h5")
    logs = {table: log for log in (labctl.open_log("iv.h5"), short_run()) for table in log.rows}
    rows = [line for line in text_of("log-format.md").splitlines() if line.startswith("|")]
    for table, log in logs.items():
        row = next(row for row in rows if f"`/{table}`" in row.split("|")[1])
        for field in log.array(table).dtype.names or ():
            assert field.replace("_1_", "_0_") in row


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\(([^)#]+)", text_of(page))
    assert [link for link in links if not (PAGES[page].parent / link).exists()] == []


def test_the_tutorials_commands_run(monkeypatch):
    answers = [*[""] * 8, "q", *[""] * 17]
    monkeypatch.setattr("labctl.cli.operator._read_line", lambda: answers.pop(0))
    for line in "".join(blocks("tutorial.md", "sh")).splitlines():
        done = CliRunner().invoke(app, line.split()[1:])
        assert done.exit_code == 0, done.output
    assert answers == []
    tray = labctl.open_log("tray.h5")
    assert (tray.status, tray.table("resumes").step.tolist()) == ("finished", [8])
    assert "IV curves" in Path("tray.html").read_text(encoding="utf-8")
    assert len(Path("wiring.csv").read_text(encoding="utf-8").splitlines()) == 1 + 16
    assert load_profile(Path("fitted.toml"), "fitted").model == "threshold"
    assert tray.table("ranking").query("chosen").v_reset.notna().all()
    trained = labctl.open_log("trained.h5")
    assert [tray.devices[n] for n in trained.bench["screened"]["chosen"]] == [*tray.table("wiring").device]
    assert trained.eras.learned.all()
