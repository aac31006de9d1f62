"""An HDF5 file that stays readable wherever its writer is killed, and is written again if it is lost.

Every table is laid out at full size before the run. Rows are then written straight to their offsets, and
the counts of committed rows last, so HDF5's own metadata never changes while there is anything to lose.
Every later file is made from a spare copy of the rows, so nothing that is done to this one gets into it.
"""

import math
import os
from array import array
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic

import h5py

from labctl.computer.shutdown import shutdown_reason
from labctl.errors import InputError
from labctl.log import disk
from labctl.log.additions import carry_over
from labctl.log.existing import ExistingLog
from labctl.log.format import COMMITTED, Table
from labctl.log.laid_out import Counts, LaidOut, chunks, write_draft
from labctl.log.lock import is_open_for_writing
from labctl.log.place import Place, free_names
from labctl.log.spare import Spare
from labctl.saving import check_new_log, publish_log, swap_in, sync_folder

_SYNC_INTERVAL_S = 1.0
_WATCH_INTERVAL_S = 0.05
_GONE_FOR_S = 0.2  # lets `rm -r` or `mv` finish before the name is taken again
_TRIMMED_IN_TIME_BYTES = 5_000_000  # Windows allows five seconds when it ends a process.
_GONE = "deleted, moved or replaced"
_FAILURES = (OSError, RuntimeError)  # h5py reports some disk errors as the latter

Rows = Mapping[str, bytes]


class Store:
    """`warnings` collects what the user must be told. `path` changes if the log loses its name for good."""

    def __init__(
        self,
        path: Path,
        tables: Mapping[str, Table],
        capacity: Counts,
        write_header: Callable[[h5py.File], None],
        durable: bool,
        existing: ExistingLog | None = None,
    ) -> None:
        """Create the file, whole or not at all. If `durable`, every commit reaches the disk itself.

        With `existing`, it replaces that log by a copy with room to go on.
        """
        self.counts = existing.counts if existing else dict.fromkeys(tables, 0)
        self.warnings: list[str] = []
        self._edited = False  # A user's additions go on from each file to the next.
        self._lost: list[str] = []  # of a user's additions, as last told
        self._tables, self._row_bytes = tables, {name: table.row_bytes for name, table in tables.items()}
        self._write_header, self._durable = write_header, durable
        self._moved: list[tuple[LaidOut, Counts]] = []  # files that go on under other names, with their rows
        self._checked, self._watch_due, self._gone_at = monotonic(), 0.0, math.inf
        room = {name: max(capacity[name], self.counts[name], 1) for name in tables}
        if not existing:
            check_new_log(path)
        try:
            with ExitStack() as undo:
                self._place = place = Place(path)
                undo.callback(place.release)
                self.path = self._first_path = place.path
                self._spare = Spare(self.path.parent, self._row_bytes, self.warnings.append)
                undo.callback(self._spare.close)
                if existing:
                    existing.take_up()
                    for name, table in tables.items():
                        for piece in chunks(table, self.counts[name]):
                            self._spare.add({name: existing.rows(name, *piece).tobytes()})
                offsets = write_draft(place.draft, tables, self.counts, room, self._rows, write_header)
                (swap_in if existing else publish_log)(place.draft, self.path)
                sync_folder(self.path)
                self._file = LaidOut(self.path, tables, offsets, room, self.counts)
                undo.pop_all()
        except _FAILURES as error:
            raise disk.storage_error(path, error) from None

    def commit(self, rows: Rows) -> None:
        """Add rows to several tables: all of them or, if the process dies or the disk fails, none."""
        try:
            self._look()
            while (full := self._put(rows)) is not None:
                self._replace({**self._file.capacity, **full}, {})
            self._spare.add(rows)
            if self._durable:
                self.sync()
        except _FAILURES as error:
            raise disk.storage_error(self.path, error) from error

    def overwrite(self, name: str, row: int, data: bytes) -> None:
        """Only for a row that nothing committed depends on."""
        try:
            self._look()
            self._write(self._file.fd, data, self._file.offsets[name] + row * len(data))
            self._spare.overwritten.setdefault(name, {})[row] = data
        except _FAILURES as error:
            raise disk.storage_error(self.path, error) from error

    def watch(self, thorough: bool = False) -> None:
        """Write the log again if it has been lost. If `thorough`, compare every row, and wait for nothing."""
        try:
            if thorough or monotonic() >= self._watch_due:
                self._watch(thorough)
        except _FAILURES as error:
            raise disk.storage_error(self.path, error) from error

    def close(self, last_rows: Rows, as_rows: Callable[[str], Rows] = lambda warning: {}) -> str | None:
        """Commit the last rows, and each warning, and replace the file by a trimmed and compressed copy.

        Returns why it could not: no room or no time for the copy, or a reader on Windows holds the file.
        """

        def log_warnings() -> bool:
            any_new = bool(self.warnings)
            while self.warnings:
                self.commit(as_rows(self.warnings.pop(0)))
            return any_new

        try:
            size = sum(rows * self._row_bytes[name] for name, rows in self.counts.items())
            if shutdown_reason() and size > _TRIMMED_IN_TIME_BYTES:
                log_warnings()
                self.commit(last_rows)
                self.sync()
                return f"{shutdown_reason()}, which left no time"
            self.watch(thorough=True)
            log_warnings()
            try:
                self._replace(None, last_rows, log_warnings)
            except _FAILURES as error:
                self.commit(last_rows)
                self.watch(thorough=True)  # which syncs it
                return str(error)
            return None
        finally:
            for file, counts in self._moved:
                with suppress(*_FAILURES, ValueError):
                    file.catch_up(
                        {**counts, **dict.fromkeys(self._spare.overwritten, 0)}, self.counts, self._rows
                    )
                file.close()
            self._file.close()
            self._spare.close()
            self._place.release()

    def sync(self) -> None:
        disk.sync_data(self._file.fd)

    def _put(self, rows: Rows) -> Counts | None:
        """Write the rows and then their counts, or else return the room that a table needs."""
        file, counts, write = self._file, self.counts, self._write
        fd, record, packed = file.fd, file.record, None
        try:
            for name, data in rows.items():
                index, offset, size, room = file.places[name]
                before = record[index]
                record[index] = counts[name] = after = before + len(data) // size
                if after > room:
                    return {name: 2 * after}
                write(fd, data, offset + before * size)
            if self._durable:
                self.sync()  # The rows must reach the disk before the counts that vouch for them.
            write(fd, staged := record.tobytes(), file.counts_at)
            file.packed = packed = staged
            return None
        finally:
            if packed is None:
                file.record = array("q", file.packed)
                counts.update(zip(counts, file.record, strict=True))

    def _write(self, fd: int, data: bytes, offset: int) -> None:
        while (written := disk.write_at(fd, data, offset)) < len(data):
            data, offset = data[written:], offset + written

    def _rows(self, name: str, start: int, count: int) -> bytes:
        if (rows := self._spare.rows(name, start, count)) is not None:
            return rows
        if not self._file.intact:
            raise OSError("it was overwritten, and the disk had no room for a spare copy")
        return self._file.rows(name, start, count)

    def _look(self) -> None:
        """Before each write, since counts that land in someone else's file would vouch for its bytes."""
        file = self._file
        try:
            if (
                monotonic() < self._watch_due
                and disk.read_at(file.fd, len(file.packed), file.counts_at) == file.packed
            ):
                return
        except OSError:
            pass
        self._watch(False)

    def _watch(self, thorough: bool) -> None:
        now, file = monotonic(), self._file
        self._watch_due, intact = now + _WATCH_INTERVAL_S, file.intact
        if intact and (thorough or now - self._checked > _SYNC_INTERVAL_S):
            intact = file.agrees(self.counts, self._rows, thorough)
            self._checked = now
            self.sync()
        named = disk.names(self.path, file.fd)
        self._gone_at = math.inf if named else min(self._gone_at, now)
        if named and not intact and file.is_remnant:
            self._replace(file.capacity, {})
            self.warnings.append(f"the log was damaged during the run, and is whole again as {self.path}")
        elif not intact or (not named and (thorough or now - self._gone_at > _GONE_FOR_S)):
            self._write_anew(intact, "overwritten" if named else _GONE)

    def _draft(self, draft: Path, counts: Counts, capacity: Counts | None, last_rows: Rows) -> dict[str, int]:
        def rows(name: str, start: int, count: int) -> bytes:
            size, kept = self._row_bytes[name], max(0, min(count, self.counts[name] - start))
            last = last_rows.get(name, b"")[max(0, start - self.counts[name]) * size :]
            return (self._rows(name, start, kept) + last)[: count * size]

        def header(new: h5py.File) -> None:
            self._write_header(new)
            edited = self._file.intact and (self._edited or self._file.was_edited)
            self._edited |= edited
            lost = carry_over(self._file.file, new, {COMMITTED, *self._tables}) if edited else []
            if is_open_for_writing(self._file.fd):
                lost.append("whatever the program that has it open for writing has yet to save")
            if lost and lost != self._lost:
                self._lost = lost
                self.warnings.append(f"the log was written anew, without {', and '.join(lost)}")

        return write_draft(draft, self._tables, counts, capacity, rows, header)

    def _replace(
        self, capacity: Counts | None, last_rows: Rows, log_warnings: Callable[[], bool] = lambda: False
    ) -> None:
        while True:
            counts = {
                name: rows + len(last_rows.get(name, b"")) // self._row_bytes[name]
                for name, rows in self.counts.items()
            }
            if not disk.names(self.path, self._file.fd):  # What has the name now is not ours to replace.
                self._write_anew(self._file.intact, _GONE)
            offsets = self._draft(self._place.draft, counts, capacity, last_rows)
            if not log_warnings() and disk.names(self.path, self._file.fd):
                break
        self._file.close()  # Windows replaces no file that is open.
        try:
            swap_in(self._place.draft, self.path)
        except BaseException:
            self._file.open(self.path)
            raise
        sync_folder(self.path)
        self.counts = counts
        if capacity:
            self._file = LaidOut(self.path, self._tables, offsets, capacity, counts)
        else:
            self._spare.add(last_rows)

    def _write_anew(self, intact: bool, fate: str) -> None:
        old, failure = self._file, OSError()
        self._place.release()
        for path in free_names(self._first_path):
            try:
                with ExitStack() as undo:
                    place = Place(path)
                    undo.callback(place.release)
                    offsets = self._draft(place.draft, self.counts, old.capacity, {})
                    publish_log(place.draft, place.path)
                    self._file = LaidOut(place.path, self._tables, offsets, old.capacity, self.counts)
                    undo.pop_all()
                break
            except (InputError, *_FAILURES) as error:
                failure = OSError(f"it was {fate} during the run, and cannot be written again ({error})")
        else:
            raise failure
        self._place, self.path, self._gone_at = place, place.path, math.inf
        self.warnings.append(f"the log was {fate} during the run; the whole log is now {self.path}")
        if intact and os.fstat(old.fd).st_nlink:
            self._moved.append((old, dict(self.counts)))
        else:
            old.close()
