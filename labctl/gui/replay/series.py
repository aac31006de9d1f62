"""Columns that grow, and that can be drawn in a time that hardly depends on their length."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Points = tuple[Array, Array]

_BLOCK = 64


class Column:
    def __init__(self, dtype: DTypeLike) -> None:
        self._room: Array = np.empty(0, dtype)
        self.values = self._room

    def __len__(self) -> int:
        return len(self.values)

    def extend(self, new: Array) -> None:
        have, need = len(self), len(self) + len(new)
        if need > len(self._room):
            self._room = np.empty(need + need // 2, self._room.dtype)
            self._room[:have] = self.values
        self._room[have:need] = new
        self.values = self._room[:need]

    def before(self, value: int) -> int:
        """How many values of an ascending column are below `value`."""
        return int(self.values.searchsorted(value))


class Series:
    """Values against ascending steps, with the extremes of each block of them kept ready."""

    def __init__(self, steps: Column | None = None) -> None:
        """Series that have their steps in common can share a column, which its owner extends."""
        self.steps = Column(np.int64) if steps is None else steps
        self._values, self._lows, self._highs = Column(float), Column(float), Column(float)

    def __len__(self) -> int:
        return len(self._values)

    def extend(self, values: Array, steps: Array | None = None) -> None:
        if steps is not None:
            self.steps.extend(steps)
        self._values.extend(values)
        blocks = self._values.values[len(self._lows) * _BLOCK : len(self) // _BLOCK * _BLOCK].reshape(
            -1, _BLOCK
        )
        self._lows.extend(np.fmin.reduce(blocks, axis=1))
        self._highs.extend(np.fmax.reduce(blocks, axis=1))

    def points(self, end: int) -> Points:
        """Every point before the step `end`."""
        count = self.steps.before(end)
        return self.steps.values[:count], self._values.values[:count]

    def nearest(self, step: float, end: int) -> tuple[int, float] | None:
        steps, values = self.points(end)
        after = self.steps.before(round(step))
        near = [n for n in (after - 1, after) if 0 <= n < len(steps)] or range(len(steps))[-1:]
        best = min(near, key=lambda n: abs(steps[n] - step), default=None)
        return None if best is None else (int(steps[best]), float(values[best]))

    def outline(self, low: int, high: int, end: int, bins: int) -> Points:
        """The points from step `low` to `high` or, if they are many, the extremes of about `bins` groups.

        A spike is never lost, and nothing at or after the step `end` takes part.
        """
        steps, values = self.points(end)
        first, last = max(self.steps.before(low) - 1, 0), min(self.steps.before(high) + 1, len(steps))
        if last - first <= 2 * bins:
            return steps[first:last], values[first:last]
        size = -(-(last - first) // bins)
        if size < _BLOCK:
            starts = np.arange(first // size * size, last, size)
            lows, highs = np.fmin.reduceat(values[:last], starts), np.fmax.reduceat(values[:last], starts)
        else:
            whole, size = last // _BLOCK, size // _BLOCK + 1
            blocks = np.arange(first // _BLOCK // size * size, whole, size)
            rest = values[min(whole * _BLOCK, last - 1) : last]
            starts = np.append(blocks * _BLOCK, last - 1)
            lows = np.append(np.fmin.reduceat(self._lows.values[:whole], blocks), np.fmin.reduce(rest))
            highs = np.append(np.fmax.reduceat(self._highs.values[:whole], blocks), np.fmax.reduce(rest))
        return steps[starts].repeat(2), np.column_stack((lows, highs)).ravel()

    def thinned(self, low: int, high: int, end: int, bins: int) -> Points:
        """For markers: the first point in each of `bins` equal spans of steps, so a lone one is kept."""
        steps, values = self.points(end)
        edges = steps.searchsorted(np.linspace(low, high + 1, bins + 1).astype(np.int64))
        kept = edges[:-1][np.diff(edges) > 0]
        return steps[kept], values[kept]
