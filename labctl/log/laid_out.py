"""One HDF5 file with room for every table: making it, and writing rows straight to their offsets."""

import os
import random
import zlib
from array import array
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

from labctl.computer.held_files import delete_file, open_file, patiently
from labctl.log import disk
from labctl.log.format import COMMITTED, Table
from labctl.log.lock import mark_as_written

_CHUNK_BYTES = 1 << 18
_OVERHEAD_BYTES = 1 << 17
_SIGNATURE = b"\x89HDF\r\n\x1a\n"

Counts = Mapping[str, int]
RowSource = Callable[[str, int, int], bytes]  # of a table, from a row, this many


def size_of(tables: Mapping[str, Table], rows: Counts) -> int:
    return _OVERHEAD_BYTES + sum(table.row_bytes * rows[name] for name, table in tables.items())


def chunks(table: Table, stop: int, start: int = 0) -> list[tuple[int, int]]:
    """The first row and the number of rows of each piece."""
    most = _chunk_rows(table)
    return [(first, min(most, stop - first)) for first in range(start, stop, most)]


def write_draft(
    draft: Path,
    tables: Mapping[str, Table],
    counts: Counts,
    capacity: Counts | None,
    rows: RowSource,
    write_header: Callable[[h5py.File], None],
) -> dict[str, int]:
    """A new file with the rows so far: with room for `capacity`, or else exact and compressed."""
    # HDF5 does not recover from running out of space, so find out first.
    delete_file(draft)
    disk.reserve(draft, size_of(tables, capacity or counts))
    # Aligned to a sector, the counts cannot be torn by a kill or a power cut.
    with patiently(
        h5py.File, draft, "w", locking=False, alignment_threshold=1, alignment_interval=512
    ) as file:
        record = np.array(tuple(counts.values()), [(name, "=i8") for name in counts])
        offsets = {COMMITTED: file.create_dataset(COMMITTED, data=record).id.get_offset()}
        for name, table in tables.items():
            if capacity is None:
                dataset = _create_exact(file, name, table, counts[name])
            else:
                dataset = _create_roomy(file, name, table, capacity[name])
                offsets[name] = dataset.id.get_offset()
            for start, count in chunks(table, counts[name]):
                values = np.frombuffer(rows(name, start, count), table.dtype)
                dataset[start : start + count] = values.reshape(table.shape(count))
        write_header(file)
    if capacity is not None:
        disk.reserve(draft, draft.stat().st_size)
    disk.sync(draft)
    return offsets


class LaidOut:
    """An open file. `record` is its counts of committed rows, as this writer left them."""

    def __init__(
        self, path: Path, tables: Mapping[str, Table], offsets: Counts, capacity: Counts, counts: Counts
    ) -> None:
        self._tables, self.offsets, self.capacity = tables, offsets, capacity
        self.counts_at, self.record = offsets[COMMITTED], array("q", counts.values())
        self.packed = self.record.tobytes()
        # For each table: its place in the record, its offset, the size of a row, and its room.
        self.places = {
            name: (index, offsets[name], tables[name].row_bytes, capacity[name])
            for index, name in enumerate(counts)
        }
        self.open(path)
        self._size = os.fstat(self.fd).st_size
        self._frame = self._outside_tables()
        self._head = self.read(0, offsets[COMMITTED])
        self._end = self.read(self._size - 512, 512)

    def open(self, path: Path) -> None:
        self.file = open_file(path, "r+b", buffering=0)
        self.fd = self.file.fileno()
        mark_as_written(self.fd)

    def read(self, offset: int, size: int) -> bytes:
        return disk.read_at(self.fd, size, offset)

    @property
    def intact(self) -> bool:
        """It has been neither cut short nor written over. It may have grown by a user's additions."""
        try:
            return (
                os.fstat(self.fd).st_size >= self._size
                and self.read(self.counts_at, len(self.packed)) == self.packed
                and self.read(0, len(_SIGNATURE)) == _SIGNATURE
                and (any(self.read(self._size - 512, 512)) or not any(self._end))
            )
        except OSError:  # as on a share where another computer has deleted it
            return False

    @property
    def is_remnant(self) -> bool:
        """What is left is this writer's own or nothing, so replacing it loses no one's data."""
        found = self.read(0, len(ours := self._head + self.packed))
        return ours.startswith(found) or not any(found)

    @property
    def was_edited(self) -> bool:
        """Another program has changed something other than rows."""
        return os.fstat(self.fd).st_size != self._size or self._outside_tables() != self._frame

    def rows(self, name: str, start: int, count: int) -> bytes:
        size = self._tables[name].row_bytes
        return self.read(self.offsets[name] + start * size, count * size)

    def agrees(self, counts: Counts, rows: RowSource, thorough: bool) -> bool:
        """Compare all its rows with the true ones, or else a piece of them."""
        pieces = [(name, *one) for name, table in self._tables.items() for one in chunks(table, counts[name])]
        chosen = pieces if thorough or not pieces else [random.SystemRandom().choice(pieces)]
        return all(self.rows(*piece) == rows(*piece) for piece in chosen)

    def catch_up(self, had: Counts, counts: Counts, rows: RowSource) -> None:
        """Give a file that was only renamed the rest of the run, so that it does not look cut short."""
        if not self.intact or any(counts[name] > self.capacity[name] for name in counts):
            return
        for name, table in self._tables.items():
            for start, count in chunks(table, counts[name], had[name]):
                data = rows(name, start, count)
                if disk.write_at(self.fd, data, self.offsets[name] + start * table.row_bytes) < len(data):
                    return
        disk.sync_data(self.fd)
        disk.write_at(self.fd, array("q", counts.values()).tobytes(), self.counts_at)

    def _outside_tables(self) -> int:
        spans = [(offset, size * room) for _, offset, size, room in self.places.values()]
        digest = start = 0
        for offset, size in sorted([*spans, (self.counts_at, len(self.packed)), (self._size, 0)]):
            digest, start = zlib.crc32(self.read(start, offset - start), digest), offset + size
        return digest

    def close(self) -> None:
        with suppress(OSError):
            self.file.close()


def _chunk_rows(table: Table) -> int:
    return max(1, _CHUNK_BYTES // table.row_bytes)


def _create_roomy(file: h5py.File, name: str, table: Table, rows: int) -> h5py.Dataset:
    early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    fill = {"fill_time": "never"} if table.fill is None else {"fill_time": "alloc", "fillvalue": table.fill}
    return file.create_dataset(name, table.shape(rows), table.dtype, dcpl=early, **fill)


def _create_exact(file: h5py.File, name: str, table: Table, rows: int) -> h5py.Dataset:
    if rows == 0:
        return file.create_dataset(name, table.shape(0), table.dtype)
    chunks = table.shape(min(rows, _chunk_rows(table)))
    options = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    return file.create_dataset(name, table.shape(rows), table.dtype, chunks=chunks, **options)
