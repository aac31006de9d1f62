"""Events into rows of the log."""

import json
import math
import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from labctl.bench.bias import Bias
from labctl.bench.checkpoint import Checkpoint
from labctl.bench.results import Applied
from labctl.config.session import Session
from labctl.events import (
    Answer,
    Drift,
    EraEnded,
    Event,
    Manual,
    Message,
    Probe,
    Resumed,
    RunEnded,
    RunStarted,
    Step,
)
from labctl.log.default_plot import EpochTally
from labctl.log.earlier import Earlier
from labctl.log.format import (
    CHECKPOINT,
    EPOCH,
    ERROR_RATE,
    MESSAGE_BYTES,
    REASON_BYTES,
    TRACEBACK_BYTES,
    Table,
    checkpoint_number,
    tables,
)
from labctl.log.header import write_header
from labctl.log.reader import Log
from labctl.log.store import Rows, Store, size_of

_MESSAGES = 1000  # to begin with; the file grows if there are more
_OPERATIONS = 200  # likewise
_CHECKPOINT_HEAD = struct.Struct("<qd")


@dataclass(frozen=True)
class Layout:
    """A log's tables, with room for the worst case: every step a mistake after the whole ladder."""

    tables: dict[str, Table]
    capacity: dict[str, int]

    @classmethod
    def of(cls, session: Session, has_truth: bool, biases_per_step: int, samples_per_step: int) -> "Layout":
        graph, steps, eras = session.network.graph, session.training.max_steps, len(session.patterns)
        training = session.training
        capacity = {
            "steps": steps,
            "reads": steps * len(session.read.ladder_v),
            "biases": steps * biases_per_step,
            "waveforms": steps * samples_per_step if session.log.waveforms else 0,
            "probes": 2 * eras * graph.inputs,
            "eras": eras,
            "run/announced": 0 if has_truth else steps,
            **dict.fromkeys(
                (EPOCH, ERROR_RATE), eras * -(-training.steps_per_era // training.steps_per_epoch)
            ),
            "truth/conductance_s": steps,
            "truth/state": steps,
            "truth/era_end_state": eras,
        }
        found = tables(graph.inputs, graph.outputs, len(graph.edges) if has_truth else None)
        return cls(found, {**cls.by_hand(found).capacity, **capacity})

    @classmethod
    def by_hand(cls, tables: dict[str, Table]) -> "Layout":
        """For manual operation, with no steps."""
        capacity = {
            "manual": _OPERATIONS,
            "truth/manual_state": _OPERATIONS,
            "waveforms": 100 * _OPERATIONS,
            "run/messages": _MESSAGES,
            "run/ending": 1,
            "run/drift": _OPERATIONS,
            CHECKPOINT: 2,
        }
        return cls(tables, {**dict.fromkeys(tables, 0), **capacity})

    @property
    def size_bytes(self) -> int:
        return size_of(self.tables, self.capacity)


def continuation(
    layout: Layout, log: Log, resumed: Resumed, kept: Mapping[str, int], bench: Mapping[str, Any]
) -> Earlier:
    """The log without its ending, and with a row for the gap."""
    row = (resumed.step, resumed.time_s, resumed.utc.encode(), resumed.gap_s, resumed.status.encode())
    added = {"run/resumes": layout.tables["run/resumes"].pack(*row, resumed.reason.encode())}
    earlier = Earlier(log, layout.tables, {"run/ending": 0, **kept}, added)
    if any(bench.get(key) != log.bench.get(key) for key in ("path", "file")):
        old = {key: value for key, value in log.bench.items() if key != "before"}
        before = [*log.bench.get("before", []), {**old, "until_step": resumed.step}]
        earlier.replaced["run/bench"] = json.dumps({**bench, "before": before}, indent=1)
    return earlier


class RunWriter:
    """What the log of every procedure has: messages and an ending."""

    def __init__(self, store: Store, layout: Layout) -> None:
        self._store, self._tables = store, layout.tables

    def write(self, event: Event) -> None:
        if isinstance(event, Message):
            head = (event.step, event.time_s, event.utc.encode(), event.kind.encode())
            pack = partial(self._tables["run/messages"].pack, *head)
            parts = enumerate(pieces(event.text, MESSAGE_BYTES))
            self._store.commit({"run/messages": b"".join(pack(n > 0, piece) for n, piece in parts)})

    def close(self, end: RunEnded) -> str | None:
        """Returns why the log could not be trimmed, if it could not. It is whole either way."""
        reason = next(pieces(end.reason, REASON_BYTES))
        traceback = end.traceback.encode(errors="replace")[-TRACEBACK_BYTES:].decode(errors="ignore").encode()
        row = (end.status.encode(), reason, end.outputs_off, end.time_s, end.utc.encode(), traceback)
        return self._store.close({"run/ending": self._tables["run/ending"].pack(*row), **self._last_rows()})

    def _last_rows(self) -> Rows:
        return {}


class LogWriter(RunWriter):
    def __init__(
        self,
        path: Path,
        start: RunStarted,
        layout: Layout,
        save: Callable[[], Checkpoint] | None = None,
        after: tuple[Log, Resumed] | None = None,
    ) -> None:
        """`save` gives a simulated bench's state. With `after`, it goes on with that log."""
        self._save = save
        self._pack_step, self._pack_read = layout.tables["steps"].pack, layout.tables["reads"].pack
        self._keeps_waveforms = start.session.log.waveforms
        self._outputs = start.session.network.graph.outputs
        self._epoch, earlier = EpochTally(start.session.training.steps_per_epoch), None
        if after:
            log, resumed = after
            self._epoch, epochs = EpochTally.of(log)
            earlier = continuation(layout, log, resumed, {EPOCH: epochs, ERROR_RATE: epochs}, start.bench)
        header = earlier.write_header if earlier else partial(write_header, start)
        super().__init__(
            Store(path, layout.tables, layout.capacity, header, not start.simulated, earlier), layout
        )

    def announce(self, step: Step) -> None:
        """Record that a step's biases are about to begin, so that a kill cannot hide them."""
        self._store.commit({"run/announced": self._step_rows(step)["steps"]})

    def write(self, event: Event) -> None:
        """Commit all that the event adds to the log, in one go."""
        if isinstance(event, Step):
            self._commit_with_checkpoint(self._step_rows(event) | self._epoch.add(event))
        elif isinstance(event, Probe):
            answer = event.answer
            read = (answer.rungs[-1].read_v, *answer.rungs[-1].currents_a)
            row = (event.era, event.phase.encode(), event.time_s, *_verdict(answer), *read, answer.energy_j)
            self._commit_with_checkpoint({"probes": self._tables["probes"].pack(*row)})
        elif isinstance(event, EraEnded):
            era = (event.era, event.first_step, event.steps, event.corrections, event.learned)
            truth = {"truth/era_end_state": event.truth.state.tobytes()} if event.truth else {}
            self._store.commit({"eras": self._tables["eras"].pack(*era), **truth, **self._epoch.end()})
        elif isinstance(event, Manual):
            self._commit_with_checkpoint(self._manual_rows(event))
        elif isinstance(event, Drift):
            pairs = enumerate(zip(event.before_s, event.after_s, strict=True))
            pack = partial(self._tables["run/drift"].pack, event.step, event.input)
            self._store.commit(
                {"run/drift": b"".join(pack(n, *pair, event.biases_since) for n, pair in pairs)}
            )
        else:
            super().write(event)

    def _last_rows(self) -> Rows:
        return self._epoch.end()

    def _commit_with_checkpoint(self, rows: Rows) -> None:
        if self._save:
            number, saved = checkpoint_number(self._store.counts) + 1, self._save()
            row = _CHECKPOINT_HEAD.pack(number, saved.time_s) + saved.state.tobytes() + saved.streams
            row = row.ljust(self._tables[CHECKPOINT].row_bytes, b"\0")
            if number == 1:
                rows = {**rows, CHECKPOINT: row * 2}
            else:
                self._store.overwrite(CHECKPOINT, number % 2, row)
        self._store.commit(rows)

    def _step_rows(self, step: Step) -> dict[str, bytes]:
        answer, number, reads = step.answer, step.step, b""
        for rung in answer.rungs:
            reads += self._pack_read(number, rung.read_v, *rung.currents_a, rung.energy_j, rung.compliance)
        head = (number, step.era, step.epoch, step.time_s, *_verdict(answer), _index(step.corrected_output))
        tail = (rung.read_v, *rung.currents_a, step.energy_j, step.compliance, step.complete)
        rows = {"steps": self._pack_step(*head, *tail), "reads": reads}
        if step.biases:
            rows["biases"] = b"".join(self._bias_rows(step))
            if self._keeps_waveforms:
                rows["waveforms"] = b"".join(map(_samples, step.biases))
        if step.truth:
            rows["truth/conductance_s"] = step.truth.conductance_s.tobytes()
            rows["truth/state"] = step.truth.state.tobytes()
        return rows

    def _manual_rows(self, done: Manual) -> Rows:
        rows = {"truth/manual_state": done.truth.state.tobytes()} if done.truth else {}
        action, samples = b"gate", 0
        waveform: tuple[object, ...] = (0.0, 0.0, b"", b"", 0)
        currents, outcome = (math.nan,) * self._outputs, (0.0, False, True)
        if reading := done.reading:
            action, waveform = b"read", (reading.read_v, *waveform[1:])
            currents, outcome = reading.currents_a, (reading.energy_j, reading.compliance, True)
        elif applied := done.applied:
            action, waveform, samples = b"bias", _waveform(applied.bias), len(applied.input_v)
            outcome = (applied.energy_j, applied.compliance, applied.complete)
            rows["waveforms"] = _samples(applied)
        rows["manual"] = self._tables["manual"].pack(
            *(done.step, done.time_s, action, _index(done.input)),
            *(n in done.gated for n in range(self._outputs)),
            *(*waveform, *currents, *outcome),
            *(self._store.counts["waveforms"], samples),
        )
        return rows

    def _bias_rows(self, step: Step) -> Iterator[bytes]:
        first_sample = self._store.counts["waveforms"]
        for applied in step.biases:
            bias, samples = applied.bias, len(applied.input_v) if self._keeps_waveforms else 0
            yield self._tables["biases"].pack(
                *(step.step, bias.kind.encode(), _index(bias.input), _index(bias.output)),
                *_waveform(bias),
                *(applied.start_s, applied.energy_j, applied.compliance, applied.complete),
                *(first_sample, samples),
            )
            first_sample += samples


def _verdict(answer: Answer) -> tuple[int, int, int, bool, bool]:
    return answer.input, answer.target, answer.winner, answer.ambiguous, answer.mistake


def _waveform(bias: Bias) -> tuple[object, ...]:
    return bias.end_v, bias.duration_s, bias.shape.encode(), bias.idle_inputs.encode(), bias.points


def _index(number: int | None) -> int:
    return -1 if number is None else number


def _samples(applied: Applied) -> bytes:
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
