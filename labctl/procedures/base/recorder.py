"""The events of a procedure other than training, as rows of the log."""

import math
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from labctl.events import DevicesStarted, Event, Judgement, Measured, NetworkRead, Row, Skipped
from labctl.log.format import CURVE_FIGURES, VERDICT_REASON_BYTES
from labctl.log.header import write_header
from labctl.log.store import Rows
from labctl.log.writer import Layout, Recorder, pieces, sample_rows, terminal_field


class MeasurementRecorder(Recorder):
    def __init__(self, start: DevicesStarted, layout: Layout, about: Mapping[str, Any]) -> None:
        self._start, self._tables, self._about = start, layout.tables, about
        self._names = [name.encode() for name in start.session.devices]
        self._has_limits = "limit_a" in (layout.tables["measurements"].dtype.names or ())
        self._truth = "truth/tray_state" if self._names else "truth/network_state"

    def write_header(self, file: h5py.File) -> None:
        network = getattr(self._start.session, "network", None)
        write_header(file, self._start, self._about, network.graph.edges if network else ())

    def rows(self, event: Event, counts: Mapping[str, int]) -> Rows:
        if isinstance(event, Row):
            table = self._tables[event.table]
            values = (event.values[name] for name in table.dtype.names or ())
            return {event.table: table.pack(*(v.encode() if isinstance(v, str) else v for v in values))}
        if isinstance(event, Skipped):
            return {"skips": self._tables["skips"].pack(event.step, self._names[event.device], event.time_s)}
        if isinstance(event, NetworkRead):
            rows = self._read_rows(event, counts)
        elif isinstance(event, Measured):
            rows = self._device_rows(event, counts) if self._names else self._network_rows(event, counts)
        else:
            return {}
        return {**rows, self._truth: event.truth.state.tobytes()} if event.truth else rows

    def announcement(self, event: Event, counts: Mapping[str, int]) -> Rows:
        return {"run/begun": self.rows(event, counts)["measurements"]}

    def _device_rows(self, event: Measured, counts: Mapping[str, int]) -> Rows:
        applied, name = event.applied, self._names[event.device]
        samples = np.zeros(count := len(applied.input_v), self._tables["samples"].dtype)
        samples["step"], samples["time_s"] = event.step, applied.time_s
        samples["level_v"] = applied.bias.levels_v()[:count]
        samples["voltage_v"], samples["current_a"] = applied.input_v[:, 0], applied.input_a[:, 0]
        samples["compliance"] = False if applied.limited is None else applied.limited
        row = self._row(event, (name,), (event.resistance_ohm,), counts["samples"])
        rows = {"samples": samples.tobytes(), "measurements": row}
        if event.judgement:
            rows["curves"] = self._tables["curves"].pack(event.step, name, count, *_verdict(event.judgement))
        return rows

    def _network_rows(self, event: Measured, counts: Mapping[str, int]) -> Rows:
        applied = event.applied
        terminals = (terminal_field(applied.bias.input), terminal_field(applied.bias.output))
        row = self._row(event, terminals, (math.nan,) * applied.output_a.shape[1], counts["waveforms"])
        return {"waveforms": sample_rows(applied), "measurements": row}

    def _read_rows(self, event: NetworkRead, counts: Mapping[str, int]) -> Rows:
        reading, read = event.reading, self._start.session.read
        row = (
            *(event.step, event.input, -1, event.cycle, b"read", event.time_s),
            *(reading.read_v, read.width * read.averages, *reading.currents_a),
            *(reading.energy_j, reading.compliance, True, counts["waveforms"], int(bool(event.sample))),
            *[event.limit_a] * self._has_limits,
        )
        samples = {"waveforms": sample_rows(event.sample)} if event.sample else {}
        return {**samples, "measurements": self._tables["measurements"].pack(*row)}

    def _row(
        self, event: Measured, where: tuple[Any, ...], read: tuple[float, ...], first_sample: int
    ) -> bytes:
        applied, bias = event.applied, event.applied.bias
        return self._tables["measurements"].pack(
            *(event.step, *where, event.cycle, bias.kind.encode(), applied.start_s),
            *(bias.end_v, bias.duration_s, *read, applied.energy_j),
            *(applied.compliance, applied.complete, first_sample, len(applied.input_v)),
            *[event.limit_a] * self._has_limits,
        )


def _verdict(found: Judgement) -> tuple[object, ...]:
    figures = (math.nan if (value := getattr(found, name)) is None else value for name in CURVE_FIGURES)
    return (
        found.verdict.encode(),
        found.hysteretic,
        *figures,
        next(pieces(found.reason, VERDICT_REASON_BYTES)),
    )
