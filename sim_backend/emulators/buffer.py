"""A reading buffer."""

from typing import NamedTuple


class Row(NamedTuple):
    reading: float
    time_s: float
    status: int = 0
    source: float = 0.0


class Buffer:
    def __init__(self, capacity: int, wraps: bool = False) -> None:
        self.capacity, self.wraps = capacity, wraps
        self.rows: list[Row] = []
        self._oldest = 0

    def add(self, row: Row) -> None:
        if len(self.rows) < self.capacity:
            self.rows.append(row)
        elif self.wraps:
            self.rows[self._oldest] = row
            self._oldest = (self._oldest + 1) % self.capacity

    def clear(self) -> None:
        self.rows, self._oldest = [], 0

    def row(self, index: int) -> Row | None:
        """Counted from 1, oldest first, with the time since the oldest."""
        if not 1 <= index <= len(self.rows):
            return None
        row = self.rows[(self._oldest + index - 1) % len(self.rows)]
        return Row(row.reading, row.time_s - self.rows[self._oldest].time_s, row.status, row.source)
