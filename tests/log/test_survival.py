import errno
import os
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import h5py
import pytest

import labctl
from labctl.log import disk
from labctl.log.store import Store


def assert_whole_prefix(path, finished):
    """The file opens with plain h5py, and holds the finished run's first steps with all that is theirs."""
    with h5py.File(path) as file:
        counts = file["committed"][()]
        rows = {
            name: file[name][: counts[name]] for name in counts.dtype.names if not name.startswith("run/")
        }
    for name, data in rows.items():
        assert data.tobytes() == finished.array(name)[: len(data)].tobytes(), name
    steps = len(rows["steps"])
    assert len(rows["truth/conductance_s"]) == len(rows["truth/state"]) == steps
    assert len(rows["reads"]) == (finished.reads.step < steps).sum()
    assert len(rows["biases"]) == (finished.biases.step < steps).sum()
    assert len(rows["waveforms"]) == rows["biases"]["samples"].sum()
    return steps


def test_the_file_is_whole_before_every_write_and_rename(short_run, monkeypatch, tmp_path):
    """A copy taken between two system calls is what a kill at that moment would leave."""
    copies = []
    (tmp_path / "copies").mkdir()

    def copying(real):
        def copy_first(*arguments):
            if (tmp_path / "run0.h5").exists():
                copies.append(shutil.copy(tmp_path / "run0.h5", tmp_path / "copies" / f"{len(copies)}.h5"))
            return real(*arguments)

        return copy_first

    monkeypatch.setattr(Store, "_write", copying(Store._write))
    monkeypatch.setattr(Path, "replace", copying(Path.replace))
    finished = short_run({"training.steps_per_era": 3})

    assert {assert_whole_prefix(copy, finished) for copy in copies} == set(range(10))
    assert {labctl.summarize(labctl.open_log(copy)).status for copy in copies} == {"interrupted"}


def test_a_durable_log_syncs_rows_before_counting_them(prepared, monkeypatch):
    run, _ = prepared()
    store = Store(run.log, run.plan.layout.tables, run.plan.layout.capacity, lambda file: None, durable=True)
    calls = []
    monkeypatch.setattr(store, "_write", lambda *arguments: calls.append("write"))
    monkeypatch.setattr(disk, "sync_data", lambda fd: calls.append("sync"))
    store.commit({"truth/state": bytes(128)})
    assert calls == ["write", "sync", "write", "sync"]
    monkeypatch.undo()
    store.close({})


def test_a_log_that_cannot_be_replaced_is_closed_in_place(short_run, monkeypatch, tmp_path):
    finished = short_run()

    def refuse(*arguments):
        raise PermissionError("a reader has it open")

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr("labctl.computer.held_files._PAUSES_S", [0])
    log = short_run()
    assert (log.status, assert_whole_prefix(log.path, finished)) == ("finished", 90)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("noticed_by", ["free space", "allocation"])
def test_a_full_disk_is_reported_before_any_voltage(prepared, monkeypatch, tmp_path, noticed_by):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "full")

    if noticed_by == "free space":
        monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    else:
        monkeypatch.setattr(disk, "reserve", full)
    monkeypatch.setattr(labctl.Bench, "apply", lambda *arguments: pytest.fail("a voltage was applied"))
    run, _ = prepared()
    with pytest.raises(labctl.StorageError, match=r"run.h5: cannot write the log: (it needs|No space)"):
        run.execute()
    assert (run.state, list(tmp_path.iterdir())) == ("failed", [])


@pytest.mark.parametrize("platform", sorted({sys.platform, "win32"}))
def test_reserved_space_is_real_and_keeps_what_was_there(monkeypatch, platform):
    monkeypatch.setattr(disk, "sys", SimpleNamespace(platform=platform))
    Path("file").write_bytes(b"head")
    disk.reserve(Path("file"), 3_000_000)
    assert Path("file").read_bytes() == b"head" + bytes(2_999_996)
    if sys.platform != "win32":  # It does not tell a file's blocks.
        assert Path("file").stat().st_blocks * 512 >= 3_000_000


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_that_appears_meanwhile_is_not_overwritten(prepared, monkeypatch, hard_links):
    run, _ = prepared()
    monkeypatch.setattr(disk, "sync", lambda path: run.log.write_text("precious"))
    if not hard_links:
        monkeypatch.setattr(os, "link", lambda *paths: os.stat("no such file"))  # noqa: PTH116
    with pytest.raises(labctl.InputError, match="never overwrites"):
        run.execute()
    assert run.log.read_text() == "precious"
