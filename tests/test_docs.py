import re
from pathlib import Path

import pytest

import labctl
from labctl.config.profile import load_profile

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", text_of(page), re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "python.md", "emulators.md"])
def test_the_python_examples_run(page, capsys):
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


def test_the_readmes_commands_run(cli):
    commands = [
        line.partition("#")[0].split() for block in blocks("README.md", "sh") for line in block.splitlines()
    ]
    statuses = [cli(*words[1:]).returncode for words in commands if words[0] == "labctl"]
    assert set(statuses) == {0}


def test_the_example_profile_loads():
    Path("example.toml").write_text(blocks("simulator.md", "toml")[0])
    assert load_profile(Path("example.toml"), "example").profile.cycle_noise == 0.1


def test_every_setting_is_documented():
    for name, value in labctl.load_session("paper").as_written().items():
        for key in [f"{name}.{inner}" for inner in value] if isinstance(value, dict) else [name]:
            assert f"`{key}`" in text_of("sessions.md") + text_of("bench.md")


def test_every_table_and_field_is_documented(short_run):
    log = short_run()
    for table in log.rows:
        row = next(line for line in text_of("log-format.md").splitlines() if f"`/{table}`" in line)
        for field in log.array(table).dtype.names or ():
            assert field.replace("_1_", "_0_") in row


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\(([^)#]+)", text_of(page))
    assert [link for link in links if not (PAGES[page].parent / link).exists()] == []
