"""A log of any procedure, held in memory and kept up with its writer. Long tables stay in the file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from labctl.errors import InputError
from labctl.gui.replay.series import Array, Column
from labctl.log.reader import Log
from labctl.procedures.base.matrix_plot import DeclaredPlot

# Rows of the tables that stay in the file, enough to show the latest step without going back to it.
_LATEST = {"waveforms": 1000, "samples": 2000, "truth/state": 1, "truth/manual_state": 1}
_READ_AHEAD = 500  # rows, since playing asks for the next ones


@dataclass(frozen=True)
class News:
    """What a log has gained."""

    log: Log
    rows: dict[str, Array] = field(default_factory=dict)
    curves: Sequence[dict[str, Any]] = ()
    messages: Sequence[dict[str, Any]] = ()


class Recording:
    """`tables` has the whole of those that are `kept`, and of those that the `plots` draw."""

    def __init__(self, log: Log, kept: Iterable[str], plots: Sequence[DeclaredPlot] = ()) -> None:
        self.log, self.plots = log, plots
        self._kept = {log.step_table, *kept, *(plot.stored_table for plot in plots)}
        if missing := self._kept - log.rows.keys():
            raise InputError(f'{log.path}: the log has no table "{min(missing)}", so it cannot be replayed')
        news = self._news(log, {})
        self.tables = {table: Column(news.rows[table].dtype) for table in self._kept}
        self.curves: list[dict[str, Any]] = []
        self.messages: list[dict[str, Any]] = []
        self.mistakes, self.era_starts = Column(np.int64), Column(np.int64)  # steps for the timeline to go to
        self._pieces: dict[str, tuple[int, Array]] = {}
        self.take(news)

    def __len__(self) -> int:
        return len(self.tables[self.log.step_table])

    def fetch_news(self) -> News:
        """Only reads, so it may run on another thread."""
        return self._news(Log(self.log.path), self.log.rows)

    def take(self, news: News) -> None:
        self.log = news.log
        self.curves += news.curves
        self.messages += news.messages
        for table, rows in news.rows.items():
            if table in self.tables:
                self.tables[table].extend(rows)
            else:
                self._pieces[table] = (self.log.rows[table] - len(rows), rows)

    def rows_at(self, table: str, steps: int) -> Array:
        """A kept table after that many steps. A row from before the first step has the step 0 too."""
        rows = self.tables[table].values
        return rows[: rows["step"].searchsorted(max(steps, 1))]

    def stored(self, table: str, first: int, count: int) -> Array:
        """Rows of a table that may have stayed in the file."""
        start, rows = (0, self.tables[table].values) if table in self.tables else self._pieces[table]
        if not start <= first <= first + count <= start + len(rows):
            start, rows = first, self.log.array(table, rows=slice(first, first + count + _READ_AHEAD))
            self._pieces[table] = start, rows
        return rows[first - start : first - start + count]

    def samples(self, row: Any) -> Array:
        """The readings of the waveform that a row describes."""
        table = "samples" if "device" in row.dtype.names else "waveforms"
        return self.stored(table, int(row["first_sample"]), int(row["samples"]))

    def _news(self, log: Log, have: Mapping[str, int]) -> News:
        if log.started_utc != self.log.started_utc or any(
            log.rows.get(t, -1) < have.get(t, 0) for t in self._kept
        ):
            raise InputError(f"{log.path}: another log has taken this one's place; open it again")
        if not (
            new := {t: slice(have.get(t, 0), None) for t, count in log.rows.items() if count != have.get(t)}
        ):
            return News(log)
        wanted = {
            **{t: slice(-n, None) for t, n in _LATEST.items()},
            **{t: new[t] for t in self._kept & {*new}},
        }
        with log.held_open():
            return News(
                log,
                {table: log.array(table, rows=rows) for table, rows in wanted.items() if table in new},
                log.records("curves", new["curves"]) if "curves" in new else (),
                log.messages_from(new["run/messages"].start) if "run/messages" in new else (),
            )
