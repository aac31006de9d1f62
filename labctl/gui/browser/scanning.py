"""Reading a folder's logs, again and again. This runs in a process of its own, which a bad file may crash."""

import json
import os
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from labctl.errors import InputError
from labctl.gui.jobs.child import Tell
from labctl.saving import LOG_SUFFIXES, replace_file
from labctl.version import VERSION

UNREADABLE = "Unreadable"

_REST_S, _LONGEST_REST_S = 1.5, 15.0
_TELL_S, _SAVE_S = 0.4, 10.0
_RETRY_PASSES = 10  # between tries of a file that another program may have been holding
_MOST_CHARACTERS = 2000
_CHANGEABLE = (UNREADABLE, "Running")  # while the file stays as it is

Stamp = tuple[int, int]  # when the file was last changed, in ns, and its size


class Listed(NamedTuple):
    """A log's row."""

    name: str  # its path from the folder
    result: str
    tone: str
    said: str
    started_utc: str = ""
    procedure: str = ""
    session: str = ""
    bench: str = ""
    simulated: bool = True
    sample: str = ""
    operator: str = ""
    notes: str = ""
    resumable: bool = False
    repeatable: bool = False
    has_curves: bool = False
    has_devices: bool = False  # simulated ones, chosen for a network
    tables: tuple[str, ...] = ()


class Changes(NamedTuple):
    rows: list[Listed]
    gone: list[str]
    left: int  # logs that are still to be read
    problem: str = ""


def watch(folder: Path, deep: bool, cache: Path | None, skipped: Collection[str], tell: Tell) -> None:
    """Tells `Changes`, and each log's name before it is opened. Those in `skipped` are never opened."""
    known = _recall(cache)
    told: dict[str, Listed] = {}
    for passes in count():
        began = time.perf_counter()
        try:
            stamps, problem = dict(_logs_in(folder, deep)), ""
        except OSError as error:
            stamps, problem = {}, f"{folder}: cannot be read: {error.strerror}"
        due = {name for name, stamp in stamps.items() if name not in known or known[name][0] != stamp}
        news = [known[name][1] for name in stamps.keys() - due - told.keys()]
        gone = list(told.keys() - stamps.keys())
        told = {name: row for name, row in told.items() if name in stamps} | {row.name: row for row in news}
        doubted = _CHANGEABLE if passes % _RETRY_PASSES == 0 else ("Running",)
        again = [name for name, row in told.items() if row.result in doubted and name not in due]
        tell(Changes(news, gone, len(due - told.keys()), problem))

        news, told_at, saved_at, unsaved = [], 0.0, time.perf_counter(), False
        waiting = [*again, *sorted(due, key=stamps.__getitem__)]
        while waiting:
            tell(name := waiting.pop())  # the newest first
            row = _unreadable(name, "reading it crashed or hung") if name in skipped else _read(folder, name)
            known[name] = stamps[name], row
            unsaved |= row.result not in _CHANGEABLE
            news += [row] * (told.get(name) != row)
            told[name], now = row, time.perf_counter()
            if not waiting or now - told_at > _TELL_S:
                tell(Changes(news, [], len(stamps) - len(told)))
                news, told_at = [], now
            if unsaved and (not waiting or now - saved_at > _SAVE_S):
                _remember(cache, {name: known[name] for name in stamps.keys() & known.keys()})
                saved_at, unsaved = now, False
        tell(None)
        # Long logs that are still growing, or a slow share, are looked at less often.
        time.sleep(min(_REST_S + 2 * (time.perf_counter() - began) * bool(passes), _LONGEST_REST_S))


def _logs_in(folder: Path, deep: bool, prefix: str = "") -> Iterator[tuple[str, Stamp]]:
    with os.scandir(folder) as entries:
        for entry in (entry for entry in entries if not entry.name.startswith(".")):
            with suppress(OSError):
                if entry.name.lower().endswith(LOG_SUFFIXES) and entry.is_file():
                    found = os.stat(entry)  # noqa: PTH116 (on Windows, the entry's own lags behind a writer)
                    yield prefix + entry.name, (found.st_mtime_ns, found.st_size)
                elif deep and entry.is_dir(follow_symlinks=False):
                    yield from _logs_in(Path(entry), deep, f"{prefix}{entry.name}/")


def _read(folder: Path, name: str) -> Listed:
    from labctl.gui.running.outcome import outcome
    from labctl.log.reader import Log
    from labctl.procedures.base.results import summarize

    try:
        log = Log(folder / name)
        with log.held_open():
            run = summarize(log)
        result, tone, said = outcome(run)
        return Listed(
            name,
            result,
            tone,
            said[:_MOST_CHARACTERS],
            started_utc=run.started_utc,
            procedure=str(run.procedure),
            session=str(run.session),
            bench=Path(run.bench).name,
            simulated=run.simulated,
            sample=str(run.sample)[:_MOST_CHARACTERS],
            operator=str(run.operator)[:_MOST_CHARACTERS],
            notes="\n".join(run.notes)[:_MOST_CHARACTERS],
            resumable=run.resumable,
            repeatable=not log.about["manual"],
            has_curves=bool(log.devices and log.rows.get("curves")),
            has_devices=bool(run.results.get("wiring") and "devices" in log.bench)
            and run.status != "running",
            tables=tuple(log.tables),
        )
    except InputError as error:
        return _unreadable(name, str(error).removeprefix(f"{folder / name}: "))
    except Exception as error:
        return _unreadable(name, f"the log is damaged ({type(error).__name__}: {error})")


def _unreadable(name: str, why: str) -> Listed:
    return Listed(name, UNREADABLE, "alarm", why[:_MOST_CHARACTERS])


def _recall(cache: Path | None) -> dict[str, tuple[Stamp, Listed]]:
    """Nothing, if the cache is damaged or is another version's."""
    with suppress(OSError, ValueError, TypeError, IndexError):
        version, entries = json.loads(cache.read_bytes() if cache else b"")
        kinds = list(map(type, _unreadable("", "")))
        rows = [
            ((changed, size), Listed._make([*row[:-1], tuple(row[-1])])) for changed, size, row in entries
        ]
        if version == [VERSION, *Listed._fields] and all(list(map(type, row)) == kinds for _, row in rows):
            return {row.name: (stamp, row) for stamp, row in rows}
    return {}


def _remember(cache: Path | None, known: dict[str, tuple[Stamp, Listed]]) -> None:
    entries = [(*stamp, row) for stamp, row in known.values() if row.result not in _CHANGEABLE]
    if cache:
        with suppress(OSError, InputError):  # It only saves time.
            cache.parent.mkdir(parents=True, exist_ok=True)
            replace_file(cache, json.dumps([[VERSION, *Listed._fields], entries]))
