"""Files that another program holds, names that Windows refuses, and long paths."""

import io
import os
import sys
import threading
from pathlib import Path

import h5py
import pytest
from typer.testing import CliRunner

import labctl
from labctl.cli.app import app
from labctl.computer import held_files
from labctl.curves.reading.files import read_curves
from labctl.orchestrator.signals import diverting_signals
from labctl.paths import extended, portable_name, reachable
from labctl.procedures.classifying.tables.lines import read_lines
from labctl.saving import replace_file, write_new_file

SHORT = {"training.steps_per_era": 10, "training.steps_per_epoch": 10}
windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows has the restriction")


def use_every_kind_of_file(folder):
    write_new_file(session := folder / "mine.toml", 'extends = "paper"')
    replace_file(session, 'extends = "paper"\nseed = 3')
    log = labctl.run(session, log=folder / "run.h5", overrides=SHORT).log
    assert labctl.open_log(log).session["seed"] == 3
    labctl.export(log, "steps", folder / "steps.csv")
    write_new_file(
        curve := folder / "iv.csv",
        "V (V),I (A)\n" + "".join(f"{n / 10},{n / 1e4}\n" for n in (*range(10), *range(10, -1, -1))),
    )
    assert read_curves(curve) and read_lines(curve)[0]
    with h5py.File(reachable(folder / "run.h5")) as file:
        assert file["steps"].compression  # It was trimmed.
    assert {path.name for path in reachable(folder).iterdir()} == {
        "mine.toml",
        "run.h5",
        "steps.csv",
        "iv.csv",
    }


def test_every_use_of_a_file_is_tried_again(monkeypatch, tmp_path):
    (folder := tmp_path / "scanned").mkdir()
    refused = []

    def scanned(real):
        def operation(path, *arguments, **options):
            if Path(str(path)).parent == folder and Path(path).exists():
                refused.append(not (refused and refused[-1]))
                if refused[-1]:
                    raise PermissionError(13, "used by another process")
            return real(path, *arguments, **options)

        return operation

    for name in ("open", "replace", "rename", "unlink"):
        monkeypatch.setattr(Path, name, scanned(getattr(Path, name)))
    monkeypatch.setattr(held_files, "_PAUSES_S", [0])
    use_every_kind_of_file(folder)
    assert sum(refused) > 10


def test_a_file_that_stays_held_is_an_error_and_is_kept(monkeypatch):
    def refuse(*arguments):
        raise PermissionError(13, "used by another process")

    write_new_file(path := Path("a.csv"), "old")
    monkeypatch.setattr(held_files, "_PAUSES_S", [0])
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(labctl.StorageError, match="another process"):
        replace_file(path, "new")
    assert [one.read_text() for one in Path().iterdir()] == ["old"]


@windows
def test_a_log_that_is_really_held_is_read_once_it_is_free(short_run):
    import _winapi

    path = short_run().path
    handle = _winapi.CreateFile(str(path), _winapi.GENERIC_READ, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
    with pytest.raises(PermissionError):
        path.read_bytes()
    threading.Timer(0.3, _winapi.CloseHandle, [handle]).start()
    assert labctl.open_log(path).status == "finished"


@pytest.fixture
def deep(monkeypatch, tmp_path):
    """Windows may be set to allow long paths, and Wine always does, so the limit is applied here."""

    def limited(real):
        def operation(path, *arguments, **options):
            name = "" if isinstance(path, int) or sys.platform != "win32" else os.fspath(path)
            if len(name) >= 260 and not name.startswith("\\\\?\\"):
                caller = sys._getframe(1).f_globals["__name__"]
                assert caller.startswith(("typer", "click"))  # They look at a path, which need not exist.
                raise FileNotFoundError(name)
            return real(path, *arguments, **options)

        return operation

    reachable(folder := tmp_path.joinpath(*["Pr\u00f6be \u03a9 \u8bd5" * 8] * 4)).mkdir(parents=True)
    for name in ("open", "stat", "lstat", "replace", "rename", "unlink", "mkdir", "listdir"):
        monkeypatch.setattr(os, name, limited(getattr(os, name)))
    monkeypatch.setattr(io, "open", limited(io.open))
    return folder


def test_a_long_path_in_any_alphabet_works(deep):
    use_every_kind_of_file(deep)


@windows
@pytest.mark.parametrize(
    "command",
    [
        "copy demo {}",
        "check classify --set data.file={}/table.csv --set data.label=kind",
        "iv {}/iv*.h5 -o {}/iv.png --csv {}/cycles.csv",
        "fit {}/iv.h5 --model linear -o {}/fit.toml",
        "tune demo -o {}/tuned.toml --trials 30 --search-networks 1 --networks 1 --workers 1",
        "design --inputs 2 --outputs 2 --devices 6 --session demo --topologies 1 --networks 1 -o {}/d",
    ],
    ids=lambda command: command.split()[0],
)
def test_each_command_takes_long_paths(deep, command):
    write_new_file(deep / "table.csv", "a,b,kind\n" + "".join(f"{n},{n % 7},k{n // 10}\n" for n in range(20)))
    if "/iv" in command:
        labctl.run("iv", log=deep / "iv.h5")
    before = len(list(reachable(deep).iterdir()))
    with diverting_signals(print):  # It puts back the handlers that the command changes.
        done = CliRunner().invoke(app, [word.format(deep) for word in command.split()])
    assert done.exit_code == 0, done.output
    assert len(list(reachable(deep).iterdir())) > before or command.startswith("check")


def test_the_form_without_a_limit():
    assert extended(r"C:\a") == extended(r"\\?\C:\a") == r"\\?\C:\a"
    assert extended(r"\\server\share\a") == r"\\?\UNC\server\share\a"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("12:30 a/b?", "12_30 a_b_"),
        ("aux", "aux_"),
        ("Con.2", "Con_.2"),
        ("COM1 .x", "COM1_ .x"),
        ("end.", "end_"),
        ("console-\u03a9", "console-\u03a9"),
    ],
)
def test_default_names_suit_every_system(text, name):
    assert portable_name(text) == name == portable_name(name)


@windows
@pytest.mark.parametrize("name", ["12:30.h5", "nul.h5", "why?.h5"])
def test_a_name_that_windows_would_mistake_is_refused(name):
    with pytest.raises(labctl.InputError, match="Windows allows no such name"):
        labctl.run("paper", log=name)
    assert not list(Path().iterdir())
