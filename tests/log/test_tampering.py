"""What a lab does to a log while it is being written, and where it keeps it."""

import errno
import os
import shutil
import sys
from pathlib import Path

import h5py
import pytest

import labctl
from labctl import locks
from labctl.bench.bench import Bench
from labctl.log import store

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="changes a file that is open")

SMALL = {
    "paper": {"training.steps_per_era": 6, "training.steps_per_epoch": 2},
    "endurance": {"endurance.cycles": 6},
}
LOG = Path("today/run.h5")


def tables(path):
    log = labctl.open_log(path)
    return {name: log.array(name).tobytes() for name in log.rows if not name.startswith("run/")}


def run_with(actions, session="paper"):
    """`actions` maps the number of a read pulse to what is done just before it."""
    LOG.parent.mkdir(exist_ok=True)
    sense, pulses = Bench.sense, iter(range(10**6))

    def sensing(*arguments):
        actions.get(next(pulses), lambda: None)()
        return sense(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Bench, "sense", sensing)
        return labctl.run(session, log=LOG, overrides=SMALL[session])


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return {one: tables(labctl.run(one, log=folder / f"{one}.h5", overrides=SMALL[one]).log) for one in SMALL}


def cut(share):
    os.truncate(LOG, int(LOG.stat().st_size * share))


def scribble():
    with h5py.File(LOG, "r+") as file:
        table = file["measurements" if "measurements" in file else "steps"]
        table[0] = table[1]


def replace():
    Path("mine").write_text("precious")
    Path("mine").replace(LOG)


KEEPS_ITS_NAME = {
    "deleted": LOG.unlink,
    "renamed": lambda: LOG.rename("elsewhere.h5"),
    "moved to another disk": lambda: (shutil.copy(LOG, "elsewhere.h5"), LOG.unlink()),
    "folder deleted": lambda: shutil.rmtree("today"),
    "folder renamed": lambda: Path("today").rename("old"),
    "emptied": lambda: cut(0),
    "halved": lambda: cut(0.5),
    "a row changed": scribble,
}
LOSES_ITS_NAME = {"replaced": replace, "overwritten": lambda: LOG.write_text("precious")}


@pytest.mark.parametrize("session", SMALL)
@pytest.mark.parametrize("fate", [*KEEPS_ITS_NAME, *LOSES_ITS_NAME])
def test_the_whole_log_is_written_again_and_the_summary_says_where(whole, session, fate):
    summary = run_with({9: {**KEEPS_ITS_NAME, **LOSES_ITS_NAME}[fate]}, session)
    where = LOG if fate in KEEPS_ITS_NAME else LOG.with_name("run-recovered.h5")
    assert (summary.status, Path(summary.log).resolve()) == ("finished", where.resolve())
    assert tables(where) == whole[session]
    assert sum(str(where.resolve()) in warning for warning in summary.warnings) == 1
    assert fate in KEEPS_ITS_NAME or LOG.read_text() == "precious"
    assert {path.name for path in LOG.parent.iterdir()} == {LOG.name, where.name}


def test_an_older_copy_that_is_put_back_gets_no_row_that_never_happened(whole):
    summary = run_with({6: lambda: shutil.copy(LOG, "copy.h5"), 14: lambda: shutil.copy("copy.h5", LOG)})
    assert (LOG.read_bytes(), tables(summary.log)) == (Path("copy.h5").read_bytes(), whole["paper"])


@pytest.mark.parametrize("fate", ["deleted", "halved"])
def test_it_is_back_before_the_run_ends_and_can_be_resumed_after_a_kill(whole, monkeypatch, fate):
    monkeypatch.setattr(store, "_WATCH_INTERVAL_S", 0)
    monkeypatch.setattr(store, "_GONE_FOR_S", 0)
    run_with({6: KEEPS_ITS_NAME[fate], 20: lambda: shutil.copy(LOG, "killed.h5")})
    labctl.resume("killed.h5")
    assert tables("killed.h5") == whole["paper"]


def test_what_a_user_adds_is_kept_or_they_are_told(held):
    def add():
        with h5py.File(LOG, "r+") as file:
            file["mine/kelvin"], file["run/also"], file["alias"] = [295.0], "text", h5py.SoftLink("/steps")
            file.attrs["room"] = file["steps"].attrs["room"] = "B12"

    def change():
        with h5py.File(LOG, "r+") as file:
            file["patterns"][0, 0] = 7

    told = run_with({3: add, 6: change, 9: lambda: held.enter_context(h5py.File(LOG, "r+"))}).warnings[-1]
    assert "the change to /patterns" in told and "has it open for writing" in told
    with h5py.File(LOG) as file:
        assert (file["mine/kelvin"][0], file["run/also"][()]) == (295, b"text")
        assert file.attrs["room"] == file["alias"].attrs["room"] == "B12"


def test_it_is_kept_through_a_second_rewriting():
    def add():
        with h5py.File(LOG, "r+") as file:
            file.attrs["room"] = "B12"
        LOG.unlink()

    run_with({3: add})
    with h5py.File(LOG) as file:
        assert file.attrs["room"] == "B12"


def test_a_disk_with_no_room_for_the_spare_copy_costs_no_row(whole, monkeypatch):
    if not Path("/dev/full").exists():
        pytest.skip("needs a full device")
    monkeypatch.setattr("tempfile.TemporaryFile", lambda **options: Path("/dev/full").open("r+b", 0))  # noqa: SIM115
    assert "no spare copy" in run_with({}).warnings[-1]
    assert tables(LOG) == whole["paper"]


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_disk_without_locks_takes_a_run_and_shows_it(monkeypatch, number):
    real, seen = h5py.File, []

    def refuse(*arguments):
        raise OSError(number, "Unable to synchronously open file (unable to lock file)")

    def opening(name, *arguments, **options):
        locks_it = isinstance(name, str | Path) and options.get("locking") is not False
        return refuse() if locks_it else real(name, *arguments, **options)

    monkeypatch.setattr(h5py, "File", opening)
    monkeypatch.setattr(locks.fcntl, "flock", refuse)
    monkeypatch.setattr(locks.fcntl, "fcntl", refuse)
    assert run_with({3: lambda: seen.append(labctl.open_log(LOG).status)}).status == "finished"
    assert seen == ["running"]


def test_changing_the_working_folder_disturbs_neither_a_run_nor_a_series(tmp_path):
    Path("other").mkdir()
    assert run_with({3: lambda: os.chdir("other")}).log == str(tmp_path / LOG)
    os.chdir(tmp_path)
    Path("mine.toml").write_text('extends = "datasheet"')
    overrides = {**SMALL["endurance"], "simulation.devices": "mine.toml"}
    runs = labctl.run_series(
        "endurance",
        "all",
        overrides=overrides,
        repeat=2,
        carry=True,
        on_event=lambda _: os.chdir(tmp_path / "other"),
    )
    assert [Path(run.log).parent for run in runs] == [tmp_path / "all"] * 2
    assert not any(Path().iterdir())


def test_a_report_on_a_folder_names_the_logs_that_it_cannot_read():
    run_with({}, "endurance")
    Path("today/a.h5").write_bytes(LOG.read_bytes()[:5000])
    told = []
    (page,) = labctl.report("today", warn=told.append)
    assert len(told) == 1 and "a.h5: the log is damaged" in page.read_text("utf-8")
    with pytest.raises(labctl.InputError, match="damaged"):
        labctl.report(["today/a.h5", LOG], "named.html")
