import subprocess
import sys

import pytest
from hypothesis import settings

import labctl

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

SHORT = {"training.steps_per_era": 30, "training.steps_per_epoch": 10}


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def short_run(tmp_path):
    """Run a shortened `paper` and open its log."""

    def run(overrides=None, **options):
        log = tmp_path / f"run{len(list(tmp_path.glob('*.h5')))}.h5"
        labctl.run("paper", log=log, overrides={**SHORT, **(overrides or {})}, **options)
        return labctl.open_log(log)

    return run


@pytest.fixture
def prepared(tmp_path):
    """A shortened `paper` that has not begun, and the list that will hold its events."""

    def prepare(overrides=None, **options):
        plan = labctl.check("paper", overrides={**SHORT, **(overrides or {})}, **options)
        run, events = labctl.prepare(plan, tmp_path / "run.h5"), []
        run.subscribe(events.append)
        return run, events

    return prepare


@pytest.fixture
def cli():
    """Run the command in a process of its own."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "labctl", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, **options)

    return run
