"""Gathering wheels for another computer, from a folder that stands in for the network."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

PROJECT = """
build-system.requires = ["backend"]
project.dependencies = ["library"]
"""
NEEDS = {
    "on_windows": "sys_platform == 'win32'",
    "on_nt": "platform_system == 'Windows' and os_name == 'nt'",
    "on_linux": "sys_platform == 'linux'",
    "on_old": "python_version < '3.13'",
    "on_new": "python_full_version >= '3.13'",
}


def wheel(name, tag="py3-none-any", needs=()):
    with zipfile.ZipFile(f"index/{name}-1-{tag}.whl", "w") as file:
        requires = "".join(f"Requires-Dist: {one}\n" for one in needs)
        file.writestr(
            f"{name}-1.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n{requires}"
        )
        file.writestr(f"{name}-1.dist-info/WHEEL", f"Wheel-Version: 1.0\nTag: {tag}\n")


@pytest.fixture
def bootstrap():
    shutil.copy(Path(__file__).parent.parent / "bootstrap.py", ".")
    Path("pyproject.toml").write_text(PROJECT)
    Path("index").mkdir()
    env = {**os.environ, "PIP_CONFIG_FILE": os.devnull, "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "index"}
    return lambda *words: subprocess.run(
        [sys.executable, "bootstrap.py", *words], env=env, capture_output=True, text=True
    )


@pytest.mark.parametrize(
    ("platform", "python", "tag", "needed"),
    [
        ("windows", "3.13", "cp313-cp313-win_amd64", ["on_new", "on_nt", "on_windows"]),
        ("linux", "3.12", "cp312-cp312-manylinux_2_27_x86_64", ["on_linux", "on_old"]),
    ],
)
def test_wheels_are_those_that_the_other_computer_needs(bootstrap, platform, python, tag, needed):
    for name in (*NEEDS, "backend", "pip"):
        wheel(name)
    for each in (tag, "cp311-cp311-win_amd64"):
        wheel("library", each, [f"{name}; {marker}" for name, marker in NEEDS.items()])
    done = bootstrap("wheels", "--platform", platform, "--python", python)
    assert done.returncode == 0, done.stderr
    names = sorted(path.name.partition("-")[0] for path in Path("wheels").glob("*.whl"))
    assert names == ["backend", "library", *needed, "pip"] and Path(f"wheels/library-1-{tag}.whl").exists()


@pytest.mark.parametrize(
    ("words", "advice"),
    [("install --offline", "bootstrap.py wheels"), ("wheels --python 3.9", "3.11 or later")],
)
def test_bad_input_is_named(bootstrap, words, advice):
    done = bootstrap(*words.split())
    assert done.returncode and advice in done.stderr and not Path(".venv").exists()
