"""Events into rows of the log."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from labctl.bench.bias import Bias
from labctl.bench.results import Applied
from labctl.config.session import Session
from labctl.events import Answer, EraEnded, Event, Manual, Message, Probe, RunEnded, RunStarted, Step
from labctl.log.format import MESSAGE_BYTES, REASON_BYTES, TRACEBACK_BYTES, Table, tables
from labctl.log.header import write_header
from labctl.log.store import Rows, Store, size_of

_MESSAGES = 1000  # to begin with; the file grows if there are more
_OPERATIONS = 200  # likewise


@dataclass(frozen=True)
class Layout:
    """A log's tables, with room for the worst case: every step a mistake after the whole ladder."""

    tables: dict[str, Table]
    capacity: dict[str, int]

    @classmethod
    def of(cls, session: Session, has_truth: bool, biases_per_step: int, samples_per_step: int) -> "Layout":
        graph, steps, eras = session.network.graph, session.training.max_steps, len(session.patterns)
        capacity = {
            "steps": steps,
            "reads": steps * len(session.read.ladder_v),
            "biases": steps * biases_per_step,
            "waveforms": steps * samples_per_step if session.log.waveforms else 0,
            "probes": 2 * eras * graph.inputs,
            "eras": eras,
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
        }
        return cls(tables, {**dict.fromkeys(tables, 0), **capacity})

    @property
    def size_bytes(self) -> int:
        return size_of(self.tables, self.capacity)


class LogWriter:
    def __init__(self, path: Path, start: RunStarted, layout: Layout) -> None:
        self._tables = layout.tables
        self._keeps_waveforms = start.session.log.waveforms
        self._outputs = start.session.network.graph.outputs
        header = partial(write_header, start)
        self._store = Store(path, layout.tables, layout.capacity, header, durable=not start.simulated)

    def write(self, event: Event) -> None:
        """Commit all that the event adds to the log, in one go."""
        if isinstance(event, Step):
            self._store.commit(self._step_rows(event))
        elif isinstance(event, Probe):
            answer = event.answer
            read = (answer.rungs[-1].read_v, *answer.rungs[-1].currents_a)
            row = (event.era, event.phase.encode(), event.time_s, *_verdict(answer), *read, answer.energy_j)
            self._store.commit({"probes": self._tables["probes"].pack(*row)})
        elif isinstance(event, EraEnded):
            era = (event.era, event.first_step, event.steps, event.corrections, event.learned)
            truth = {"truth/era_end_state": event.truth.state.tobytes()} if event.truth else {}
            self._store.commit({"eras": self._tables["eras"].pack(*era), **truth})
        elif isinstance(event, Manual):
            self._store.commit(self._manual_rows(event))
        elif isinstance(event, Message):
            head = (event.step, event.time_s, event.utc.encode(), event.kind.encode())
            pack = partial(self._tables["run/messages"].pack, *head)
            pieces = enumerate(_pieces(event.text, MESSAGE_BYTES))
            self._store.commit({"run/messages": b"".join(pack(n > 0, piece) for n, piece in pieces)})

    def close(self, end: RunEnded) -> str | None:
        """Returns why the log could not be trimmed, if it could not. It is whole either way."""
        reason = next(_pieces(end.reason, REASON_BYTES))
        traceback = end.traceback.encode(errors="replace")[-TRACEBACK_BYTES:].decode(errors="ignore").encode()
        row = (end.status.encode(), reason, end.outputs_off, end.time_s, end.utc.encode(), traceback)
        return self._store.close({"run/ending": self._tables["run/ending"].pack(*row)})

    def _step_rows(self, step: Step) -> Rows:
        answer, last = step.answer, step.answer.rungs[-1]
        pack_read = self._tables["reads"].pack
        rows = {
            "steps": self._tables["steps"].pack(
                *(step.step, step.era, step.epoch, step.time_s),
                *_verdict(answer),
                _index(step.corrected_output),
                *(last.read_v, *last.currents_a),
                *(step.energy_j, step.compliance, step.complete),
            ),
            "reads": b"".join(
                pack_read(step.step, r.read_v, *r.currents_a, r.energy_j, r.compliance) for r in answer.rungs
            ),
        }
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


def _pieces(text: str, size: int) -> Iterator[bytes]:
    """UTF-8 in pieces of at most `size` bytes, cut between characters."""
    data = text.replace("\0", " ").encode(errors="replace")
    while True:
        piece = data[:size].decode(errors="ignore").encode()
        yield piece
        if not (data := data[len(piece) :]):
            return
