import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from labctl.cli.app import app
from labctl.computer.shortcut import SUFFIX, desktop_entry, shell_script


def shortcut(*arguments):
    return CliRunner().invoke(app, ["shortcut", "--to", ".", *arguments])


def test_it_opens_this_python_in_this_folder_and_is_replaced_only_if_asked():
    assert shortcut("paper-dc", "--bench", "emulated").exit_code == 0
    content = Path(f"labctl{SUFFIX}").read_bytes()
    python = "pythonw.exe" if sys.platform == "win32" else sys.executable
    for text in (python, str(Path.cwd()), "--bench=emulated", "paper-dc"):
        assert text.encode() in content or text.encode("utf-16-le") in content
    assert (shortcut().exit_code, shortcut("--force").exit_code) == (2, 0)


@pytest.mark.parametrize("arguments", [["papr"], ["--bench", "absent.toml"], ["--to", "absent"]])
def test_one_that_would_not_work_is_refused(arguments):
    assert shortcut(*arguments).exit_code == 2 and not list(Path().iterdir())


def test_a_desktop_entry_keeps_text_as_text():
    lines = desktop_entry("a\nExec=b", ["/my python", '5% $x "\\'], Path("lab")).splitlines()
    assert [line for line in lines if line.startswith("Exec")] == [r'Exec="/my python" "5%% \\$x \\"\\\\"']


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_a_script_for_macos_keeps_text_as_text():
    (folder := Path("it's $here")).mkdir()
    subprocess.run(["sh", "-c", shell_script(["touch", "a; b"], folder)], check=True)
    assert (folder / "a; b").exists()
