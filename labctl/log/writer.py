"""The one writer: events into rows of the log."""

import json
import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from labctl.bench.bias import Bias
from labctl.bench.checkpoint import Checkpoint
from labctl.bench.results import Applied
from labctl.events import Drift, Event, ExtraRead, Manual, Message, Resumed, RunEnded, Started
from labctl.log.existing import ExistingLog
from labctl.log.file import LogFile
from labctl.log.format import (
    BENCH_USES,
    CHECKPOINT,
    EXTRA_READS,
    MESSAGE_BYTES,
    REASON_BYTES,
    RESULTS,
    TRACEBACK_BYTES,
    Table,
    checkpoint_number,
)
from labctl.log.laid_out import size_of
from labctl.log.store import Rows, Store

SPARE_READS = 500  # for preflights, and for reads after a gap

_CHECKPOINT_HEAD = struct.Struct("<qd")
_OPERATIONS = 200
# The rows that every log has room for to begin with. The file grows if there are more.
_STANDING_ROOM = {
    "manual": _OPERATIONS,
    "truth/manual_state": _OPERATIONS,
    "waveforms": 100 * _OPERATIONS,
    "run/messages": 1000,
    "run/ending": 1,
    "run/drift": _OPERATIONS,
    EXTRA_READS: SPARE_READS,
    CHECKPOINT: 2,
    RESULTS: 50,
}


@dataclass(frozen=True)
class Layout:
    """A log's tables, with room for the worst case."""

    tables: dict[str, Table]
    capacity: dict[str, int]

    @classmethod
    def of(cls, tables: dict[str, Table], rows: Mapping[str, int]) -> "Layout":
        """`rows` is the most that the procedure writes to each table."""
        return cls(tables, {name: rows.get(name, _STANDING_ROOM.get(name, 0)) for name in tables})

    @property
    def size_bytes(self) -> int:
        return size_of(self.tables, self.capacity)


class Recorder(ABC):
    """A procedure's part of the writer. `counts` are the rows that each table has so far."""

    kept: Mapping[str, int] = {}  # tables that a resumed run cuts short

    @abstractmethod
    def write_header(self, file: h5py.File) -> None: ...

    @abstractmethod
    def rows(self, event: Event, counts: Mapping[str, int]) -> Rows:
        """Nothing, for an event that is not the procedure's."""

    @abstractmethod
    def announcement(self, event: Event, counts: Mapping[str, int]) -> Rows:
        """The row that says that a step's biases are about to begin."""

    def last_rows(self) -> Rows:
        return {}


class LogWriter:
    def __init__(
        self,
        path: Path,
        start: Started,
        layout: Layout,
        recorder: Recorder,
        save: Callable[[], Checkpoint] | None = None,
        after: tuple[LogFile, Resumed] | None = None,
    ) -> None:
        """`save` gives a simulated bench's state. With `after`, it goes on with that log."""
        self._tables, self._recorder, self._save = layout.tables, recorder, save
        self._outputs: int = start.session.terminals[1]
        existing = self._reopen(start, *after) if after else None
        header = existing.write_header if existing else recorder.write_header
        self._store = Store(path, layout.tables, layout.capacity, header, not start.simulated, existing)
        self.watch, self.warnings = self._store.watch, self._store.warnings

    @property
    def path(self) -> Path:
        """Where the whole log is now."""
        return self._store.path

    def write_extra(self, read: ExtraRead) -> None:
        pulse, bias, taken = read.pulse, read.pulse.bias, read.pulse.complete
        currents = pulse.output_a[0].tolist() if taken and read.of_current else [math.nan] * self._outputs
        row = self._tables[EXTRA_READS].pack(
            *(
                read.step,
                pulse.start_s,
                read.purpose.encode(),
                *map(terminal_field, (bias.input, bias.output)),
            ),
            *(bias.end_v, bias.duration_s, bias.idle_inputs.encode()),
            *(pulse.input_a[0, bias.input or 0] if taken else math.nan, *currents[: self._outputs]),
            *(pulse.energy_j, pulse.compliance, taken),
        )
        self._store.commit({EXTRA_READS: row})

    def write(self, event: Event) -> None:
        """Commit all that the event adds to the log, in one go."""
        rows = self._recorder.rows(event, self._store.counts) or self._common_rows(event)
        if self._save and not BENCH_USES.isdisjoint(rows):
            rows = self._with_checkpoint(rows, self._save())
        self._store.commit(rows)

    def announce(self, event: Event) -> None:
        """Record that a step's biases are about to begin, so that a kill cannot hide them."""
        self._store.commit(self._recorder.announcement(event, self._store.counts))

    def close(
        self, end: RunEnded, results: str = "", warn: Callable[[str], Message] | None = None
    ) -> str | None:
        """Returns why the log could not be trimmed, if it could not. It is whole either way.

        `warn` makes a message of each warning that closing gives rise to.
        """
        reason = next(pieces(end.reason, REASON_BYTES))
        traceback = end.traceback.encode(errors="replace")[-TRACEBACK_BYTES:].decode(errors="ignore").encode()
        row = (end.status.encode(), reason, end.outputs_off, end.time_s, end.utc.encode(), traceback)
        rows = {"run/ending": self._tables["run/ending"].pack(*row), **self._recorder.last_rows()}
        if results:
            rows[RESULTS] = b"".join(map(self._tables[RESULTS].pack, pieces(results, MESSAGE_BYTES)))
        return self._store.close(rows, lambda text: self._common_rows(warn(text)) if warn else {})

    def _reopen(self, start: Started, log: LogFile, resumed: Resumed) -> ExistingLog:
        """The log without its ending, and with a row for the gap."""
        row = (resumed.step, resumed.time_s, resumed.utc.encode(), resumed.gap_s, resumed.status.encode())
        added = {"run/resumes": self._tables["run/resumes"].pack(*row, resumed.reason.encode())}
        existing = ExistingLog(log, self._tables, {"run/ending": 0, RESULTS: 0, **self._recorder.kept}, added)
        if any(start.bench.get(key) != log.bench.get(key) for key in ("path", "file")):
            old = {key: value for key, value in log.bench.items() if key != "before"}
            before = [*log.bench.get("before", []), {**old, "until_step": resumed.step}]
            existing.replaced["run/bench"] = json.dumps({**start.bench, "before": before}, indent=1)
        return existing

    def _with_checkpoint(self, rows: Rows, saved: Checkpoint) -> Rows:
        number = checkpoint_number(self._store.counts) + 1
        row = _CHECKPOINT_HEAD.pack(number, saved.time_s) + saved.state.tobytes() + saved.streams
        row = row.ljust(self._tables[CHECKPOINT].row_bytes, b"\0")
        if not self._store.counts[CHECKPOINT]:
            return {**rows, CHECKPOINT: row * 2}
        self._store.overwrite(CHECKPOINT, number % 2, row)
        return rows

    def _common_rows(self, event: Event) -> Rows:
        if isinstance(event, Message):
            head = (event.step, event.time_s, event.utc.encode(), event.kind.encode())
            pack = partial(self._tables["run/messages"].pack, *head)
            parts = enumerate(pieces(event.text, MESSAGE_BYTES))
            return {"run/messages": b"".join(pack(n > 0, piece) for n, piece in parts)}
        if isinstance(event, Drift):
            pairs = enumerate(zip(event.before_s, event.after_s, strict=True))
            pack = partial(self._tables["run/drift"].pack, event.step, event.input)
            return {"run/drift": b"".join(pack(n, *pair, event.biases_since) for n, pair in pairs)}
        return self._manual_rows(event) if isinstance(event, Manual) else {}

    def _manual_rows(self, done: Manual) -> Rows:
        rows = {"truth/manual_state": done.truth.state.tobytes()} if done.truth else {}
        action, samples = b"gate", len(done.applied.input_v) if done.applied else 0
        if done.applied:
            rows["waveforms"] = sample_rows(done.applied)
        waveform: tuple[object, ...] = (0.0, 0.0, b"", b"", 0)
        currents, outcome = (math.nan,) * self._outputs, (0.0, False, True)
        if reading := done.reading:
            action, waveform = b"read", (reading.read_v, *waveform[1:])
            currents, outcome = reading.currents_a, (reading.energy_j, reading.compliance, done.complete)
        elif applied := done.applied:
            action, waveform = b"bias", waveform_fields(applied.bias)
            outcome = (applied.energy_j, applied.compliance, applied.complete)
        rows["manual"] = self._tables["manual"].pack(
            *(done.step, done.time_s, action, terminal_field(done.input)),
            *(n in done.gated for n in range(self._outputs)),
            *(*waveform, *currents, *outcome),
            *(self._store.counts["waveforms"], samples),
        )
        return rows


def waveform_fields(bias: Bias) -> tuple[object, ...]:
    idle_inputs = "share" if bias.shares else bias.idle_inputs
    return bias.end_v, bias.duration_s, bias.shape.encode(), idle_inputs.encode(), bias.points


def terminal_field(number: int | None) -> int:
    return -1 if number is None else number


def sample_rows(applied: Applied) -> bytes:
    columns = (applied.time_s[:, None], applied.input_v, applied.input_a, applied.output_a)
    return np.concatenate(columns, axis=1, dtype="<f4").tobytes()


def pieces(text: str, size: int) -> Iterator[bytes]:
    """UTF-8 in pieces of at most `size` bytes, cut between characters."""
    data = text.replace("\0", " ").encode(errors="replace")
    while True:
        piece = data[:size].decode(errors="ignore").encode()
        yield piece
        if not (data := data[len(piece) :]):
            return
