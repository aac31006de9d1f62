"""Reading a log, whether closed, interrupted or still being written. Nothing here changes a file."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from labctl.computer.held_files import open_file, patiently
from labctl.errors import InputError
from labctl.log.format import ANNOUNCED_BIASES, COMMITTED, FORMAT, FORMAT_VERSION, PREPARATION, RESULTS
from labctl.log.lock import has_writer
from labctl.paths import Anchored

_TIMED = (
    PREPARATION,
    ANNOUNCED_BIASES,
    "steps",
    "probes",
    "biases",
    "measurements",
    "run/announced",
    "run/begun",
    "run/messages",
)


@dataclass(frozen=True)
class Ending:
    """How a run ended."""

    status: str
    reason: str
    outputs_off: bool
    time_s: float
    utc: str
    traceback: str


class LogFile:
    """The header and the committed rows of a log, as NumPy gives them. The file is not held open."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._place = Anchored(path)
        self._absolute = self._place.absolute
        self._held: h5py.File | None = None
        # Asked first: a writer that closes in between leaves an ending, so the log never looks interrupted.
        self._being_written = has_writer(self._absolute)
        with self._open() as file:
            counts = file[COMMITTED][()]
            self.rows: dict[str, int] = dict(zip(counts.dtype.names, counts.item(), strict=True))
            run = file["run"]
            self.session: dict[str, Any] = json.loads(run["session"][()])
            self.bench: dict[str, Any] = json.loads(run["bench"][()])
            self.about: dict[str, Any] = json.loads(run["about"][()])
            self.procedure: str = self.session["procedure"]
            self.devices: list[str] = self.about.get("devices", [])  # of a session on single devices
            self.declaration: dict[str, Any] | None = self.about.get("declaration")  # of a plug-in
            self.software: dict[str, str] = json.loads(run["software"][()])
            self.own_rule: list[dict[str, Any]] | None = (
                json.loads(run["rule"][()]) if "rule" in run else None
            )
            self.started_utc = str(run.attrs["started_utc"])
            self.simulated = bool(run.attrs["simulated"])
            self.edges: list[tuple[str, str]] = [(a, b) for a, b in file["network/edges"].asstr()[()]]
            self.patterns: list[list[int]] = file["patterns"][()].tolist()
            self.ending: Ending | None = None
            if self.rows["run/ending"]:
                values: list[Any] = [_text(v) if isinstance(v, bytes) else v for v in run["ending"][0].item()]
                self.ending = Ending(*values)
        self.status = (
            self.ending.status if self.ending else "running" if self._being_written else "interrupted"
        )

    @property
    def path(self) -> Path:
        """Where the log is."""
        return self._place.path

    def array(self, table: str, fields: Sequence[str] = (), rows: slice = slice(None)) -> NDArray[Any]:
        """Committed rows of a table as NumPy gives them, with all fields or only some."""
        if table not in self.rows:
            raise InputError(f'{self.path}: there is no table "{table}"; it has {", ".join(self.rows)}')
        with self._open() as file:
            dataset = file[table].fields(list(fields)) if fields else file[table]
            return np.asarray(dataset[slice(*rows.indices(self.rows[table]))])

    def records(self, table: str, rows: slice = slice(None)) -> list[dict[str, Any]]:
        """The same as plain values, with None for NaN."""
        data = self.array(table, rows=rows)
        return [dict(zip(data.dtype.names or (), map(_plain, row), strict=True)) for row in data.tolist()]

    def samples(self, step: int) -> NDArray[Any]:
        """The readings of that row of `measurements`."""
        row = range(self.rows["measurements"])[step]
        first, count = self.array("measurements", ["first_sample", "samples"], slice(row, row + 1))[0].item()
        return self.array("samples" if self.devices else "waveforms", rows=slice(first, first + count))

    @property
    def step_table(self) -> str:
        """The table that has a row for each step."""
        return "measurements" if "measurements" in self.rows else "steps"

    def unreported_step(self) -> dict[str, Any] | None:
        """A step that was announced and never logged. Its biases may have reached the devices."""
        table = "run/announced" if self.step_table == "steps" else "run/begun"
        last = self.records(table, slice(-1, None)) if table in self.rows else []
        return last[0] if last and last[0]["step"] == self.rows[self.step_table] else None

    def bench_time_s(self) -> float:
        """The latest time that the log knows of."""
        if self.ending:
            return self.ending.time_s
        latest_s = 0.0
        for table in _TIMED:
            for row in self.records(table, slice(-1, None)) if table in self.rows else ():
                latest_s = max(latest_s, row["time_s"] + row.get("duration_s", 0.0))
        return latest_s

    def stored_results(self) -> dict[str, Any]:
        """What a plug-in's summary said when the run ended."""
        pieces = self.array(RESULTS)["text"].tolist() if RESULTS in self.rows else []
        try:
            return dict(json.loads(b"".join(pieces) or b"{}"))
        except (ValueError, TypeError) as error:
            raise InputError(f"{self.path}: the log's results are damaged ({error})") from None

    @cached_property
    def messages(self) -> list[dict[str, Any]]:
        """Notes, warnings and pauses during the run, each whole."""
        return self.messages_from(0)

    def messages_from(self, row: int) -> list[dict[str, Any]]:
        """The messages that were added since `run/messages` had that many rows."""
        found: list[dict[str, Any]] = []
        for step, time_s, utc, kind, continued, text in self.array(
            "run/messages", rows=slice(row, None)
        ).tolist():
            if continued:
                found[-1]["text"] += _text(text)
            else:
                found.append(
                    {
                        "step": step,
                        "time_s": time_s,
                        "utc": _text(utc),
                        "kind": _text(kind),
                        "text": _text(text),
                    }
                )
        return found

    @contextmanager
    def held_open(self) -> Iterator[h5py.File]:
        """Make several reads with one opening of the file. Not for a Log that threads share."""
        with self._open() as self._held:
            try:
                yield self._held
            finally:
                self._held = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """There is nothing to close."""

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        if self._held:
            yield self._held
            return
        try:
            with open_file(self._absolute):
                pass
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None
        try:
            if not patiently(h5py.is_hdf5, self._absolute):
                raise InputError(f"{self.path}: not a labctl log; it is not an HDF5 file")
            with ExitStack() as stack:
                file = stack.enter_context(self._locked() or self._unlocked(stack))
                self._check_format(file)
                yield file
        except BlockingIOError:
            raise InputError(
                f"{self.path}: another program has it open for writing; close it there"
            ) from None
        except (OSError, KeyError, RuntimeError, OverflowError, json.JSONDecodeError, UnicodeError) as error:
            raise InputError(f"{self.path}: the log is damaged or was not copied whole ({error})") from None

    def _locked(self) -> h5py.File | None:
        """None where the disk has no locks, and under a run, whose writes a lock would fail on Windows."""
        try:
            return None if self._being_written else h5py.File(self._absolute, "r")
        except BlockingIOError:
            raise
        except OSError:  # If the fault is the file's, it shows again without the lock.
            return None

    def _unlocked(self, stack: ExitStack) -> h5py.File:
        return h5py.File(stack.enter_context(open_file(self._absolute, "rb", 0)), "r")

    def _check_format(self, file: h5py.File) -> None:
        version = file.attrs.get("format_version")
        if str(file.attrs.get("format")) != FORMAT or not isinstance(version, np.integer):
            raise InputError(f"{self.path}: an HDF5 file, but not a labctl log")
        if version > FORMAT_VERSION:
            raise InputError(f"{self.path}: log format {version} is newer than this labctl reads; upgrade it")


def _plain(value: Any) -> Any:
    return _text(value) if isinstance(value, bytes) else value if value == value else None


def _text(data: bytes) -> str:
    return data.decode(errors="replace")
