"""The manual as a site. A strict build fails on a dead link or anchor, or a page left out of it."""

import html
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

import labctl
from labctl.cli.app import app
from labctl.config.shipped import SESSIONS
from labctl.registry import INSTRUMENTS, MODELS

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", errors="replace")
    assert done.returncode == 0, done.stderr
    return {page.stem: page.read_text("utf-8") for page in folder.glob("*.html")}


def section(page, anchor):
    """The text under a heading, up to the next one."""
    found = re.search(f'<h[23] id="{re.escape(anchor)}">(.*?)(<h[23] |</article>)', page, re.DOTALL)
    assert found, f"no heading {anchor}"
    return html.unescape(found[1])


def commands(command, name):
    yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name}-{word}")


def test_every_page_is_in_the_navigation(site):
    linked = re.findall(r'<a href="([\w-]+)\.html" class="md-nav__link', site["index"])
    assert set(linked) == {page.stem for page in (ROOT / "docs").glob("*.md")}


def test_no_page_loads_anything_from_a_network(site):
    for page in site.values():
        assert not re.findall(r'<(?:script|link|img)\b[^>]*(?:src|href)="(?:https?:)?//[^"]*', page)


def test_the_reference_has_every_command_and_option(site):
    for name, command in commands(typer.main.get_command(app), "labctl"):
        text = section(site["command-reference"], name)
        flags = [flag for one in command.params if not one.hidden for flag in one.opts if flag[0] == "-"]
        assert [flag for flag in flags if flag not in text] == []


def test_the_reference_has_every_setting(site):
    page = site["settings-reference"]
    for session in SESSIONS.files().keys() - {"classify"}:  # That one needs a table; iris has its keys.
        written = labctl.load_session(session).as_written()
        text = section(page, "every-session") + section(page, f"procedure-{written.pop('procedure')}")
        for name, value in written.items():
            for key in [f"{name}.{inner}" for inner in value] if isinstance(value, dict) else [name]:
                assert f"<code>{key}</code>" in text
    for name in filter(INSTRUMENTS.is_built_in, INSTRUMENTS.names()):
        assert all(
            f"<code>{key}" in section(page, f"driver-{name}") for key in INSTRUMENTS.get(name).model_fields
        )
    for name in filter(MODELS.is_built_in, MODELS.names()):
        assert all(
            f"parameters.{key}<" in section(page, f"model-{name}") for key in MODELS.get(name).parameters
        )


def test_a_setting_has_its_default_range_and_help(site):
    row = re.search(
        "<code>limits.current<.*?</tr>", section(site["settings-reference"], "procedure-train"), re.S
    )
    assert all(part in row[0] for part in ('"60 uA"', "1 nA to 1 A", "compliance"))


def test_the_reference_has_every_public_name(site):
    texts = {name: section(site["api-reference"], f"labctl.{name}") for name in labctl.__all__}
    assert "overrides" in texts["run"] and "Run.pause(" in texts["Run"]


def test_no_setting_is_without_its_meaning(site):
    rows = re.findall(
        r"<tr>\s*<td><code>([^<]+)</code>.*?<td>([^\n]*)</td>\s*</tr>", site["settings-reference"], re.S
    )
    assert len(rows) > 200
    assert [key for key, meaning in rows if not meaning.partition("<br")[0].strip()] == []
