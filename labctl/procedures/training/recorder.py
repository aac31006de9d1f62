"""A training's events as rows of the log."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace

import h5py

from labctl.bench.bias import Bias
from labctl.bench.results import Applied
from labctl.events import Answer, EraEnded, Event, Prepared, Probe, Row, RunStarted, Step
from labctl.log.format import (
    ANNOUNCED_BIASES,
    EPOCH,
    ERROR_RATE,
    EXTRA_READS,
    PREPARATION,
    SHARES,
    shares_table,
    tables,
)
from labctl.log.header import write_header
from labctl.log.reader import Log
from labctl.log.store import Rows
from labctl.log.writer import SPARE_READS, Layout, Recorder, sample_rows, terminal_field, waveform_fields
from labctl.procedures.training.conversation import reply_to
from labctl.procedures.training.default_plot import EpochTally, mark_default_plot
from labctl.procedures.training.findings import FINDINGS, REPLIES, interactive_tables
from labctl.procedures.training.settings import Session


def training_layout(
    session: Session,
    has_truth: bool,
    biases_per_step: int,
    samples_per_step: int,
    shares: bool = False,
    prepared: int | None = None,
) -> Layout:
    """With room for every step to be a mistake after the whole ladder.

    `prepared` is the most waveforms of an interactive rule before the first era.
    """
    graph, training, eras = session.network.graph, session.training, len(session.patterns)
    steps, epochs = training.max_steps, eras * -(-training.steps_per_era // training.steps_per_epoch)
    rows = {
        **dict.fromkeys(("steps", "truth/conductance_s", "truth/state"), steps),
        **dict.fromkeys(("eras", "truth/era_end_state"), eras),
        **dict.fromkeys((EPOCH, ERROR_RATE), epochs),
        "reads": steps * len(session.read.ladder_v),
        **dict.fromkeys(("biases", SHARES), steps * biases_per_step),
        "waveforms": steps * samples_per_step if session.log.waveforms else 0,
        "probes": 2 * eras * graph.inputs,
        EXTRA_READS: SPARE_READS
        + 2 * eras * graph.inputs * (len(session.read.ladder_v) - 1) * session.read.averages,
        "run/announced": 0 if has_truth else steps,
    }
    held = tables(graph.inputs, graph.outputs, len(graph.edges) if has_truth else None)
    if shares:
        held[SHARES] = shares_table(graph.inputs)
    if prepared is not None:
        held |= interactive_tables(graph.inputs, graph.outputs)
        rows |= {PREPARATION: prepared, REPLIES: rows["biases"], FINDINGS: 100}
        rows[ANNOUNCED_BIASES] = 0 if has_truth else rows["biases"]
    return Layout.of(held, rows)


class TrainingRecorder(Recorder):
    def __init__(
        self, start: RunStarted, layout: Layout, resumed_log: Log | None = None, adaptive: bool = False
    ) -> None:
        self._start, self._tables, self._adaptive = start, layout.tables, adaptive
        self._pack_step, self._pack_read = layout.tables["steps"].pack, layout.tables["reads"].pack
        self._inputs, self._announced_step = start.session.terminals[0], -1
        self._keeps_waveforms = start.session.log.waveforms
        self._epoch = EpochTally(start.session.training.steps_per_epoch)
        if resumed_log:
            self._epoch, epochs = EpochTally.of(resumed_log)
            self.kept = {EPOCH: epochs, ERROR_RATE: epochs}

    def write_header(self, file: h5py.File) -> None:
        start, session = self._start, self._start.session
        about = {"rule": start.rule, "manual": start.manual, **({"adaptive": True} if self._adaptive else {})}
        write_header(file, start, about, session.network.graph.edges, session.patterns)
        if start.own_rule is not None and not start.manual:
            table = [
                {"mistake": key, "biases": list(map(_fields, one))} for key, one in start.own_rule.items()
            ]
            file["run/rule"] = json.dumps(table, default=lambda number: number.item())
        mark_default_plot(file)

    def rows(self, event: Event, counts: Mapping[str, int]) -> Rows:
        if isinstance(event, Step):
            rows = self._step_rows(event, counts)
            return rows | epoch if (epoch := self._epoch.add(event)) else rows
        if isinstance(event, Probe):
            answer = event.answer
            read = (answer.rungs[-1].read_v, *answer.rungs[-1].currents_a)
            row = (event.era, event.phase.encode(), event.time_s, *_verdict(answer), *read, answer.energy_j)
            return {"probes": self._tables["probes"].pack(*row)}
        if isinstance(event, Prepared):
            tail = *reply_to(event.applied).currents_a, *self._shares(event.applied.bias)
            return {PREPARATION: self._tables[PREPARATION].pack(*_played(event.applied), *tail)}
        if isinstance(event, Row):
            step, time_s, name, value = event.values.values()
            return {FINDINGS: self._tables[FINDINGS].pack(step, time_s, name.encode(), value)}
        if isinstance(event, EraEnded):
            era = (event.era, event.first_step, event.steps, event.corrections, event.learned)
            truth = {"truth/era_end_state": event.truth.state.tobytes()} if event.truth else {}
            return {"eras": self._tables["eras"].pack(*era), **truth, **self._epoch.end()}
        return {}

    def announcement(self, event: Event, counts: Mapping[str, int]) -> Rows:
        assert isinstance(event, Step)
        rows = {}
        if event.step != self._announced_step:
            rows["run/announced"] = self._step_rows(replace(event, biases=()), counts)["steps"]
        self._announced_step = event.step
        for one in event.biases:
            row = (event.step, *_begun(one), *self._shares(one.bias))
            rows[ANNOUNCED_BIASES] = self._tables[ANNOUNCED_BIASES].pack(*row)
        return rows

    def last_rows(self) -> Rows:
        return self._epoch.end()

    def _step_rows(self, step: Step, counts: Mapping[str, int]) -> dict[str, bytes]:
        answer, number, reads = step.answer, step.step, b""
        for rung in answer.rungs:
            reads += self._pack_read(number, rung.read_v, *rung.currents_a, rung.energy_j, rung.compliance)
        whole = step if step.biases or len(answer.rungs) > 1 else rung  # which spares most steps two sums
        head = (number, step.era, step.epoch, step.time_s, *_verdict(answer))
        tail = (rung.read_v, *rung.currents_a, whole.energy_j, whole.compliance, step.complete)
        row = self._pack_step(*head, terminal_field(step.corrected_output), *tail)
        rows = {"steps": row, "reads": reads}
        if step.biases:
            rows["biases"] = b"".join(self._bias_rows(step, counts["waveforms"]))
            if replies := self._tables.get(REPLIES):
                rows[REPLIES] = b"".join(replies.pack(number, *reply_to(b).currents_a) for b in step.biases)
            if shares := b"".join(self._share_rows(step, counts["biases"])):
                rows[SHARES] = shares
            if self._keeps_waveforms:
                rows["waveforms"] = b"".join(map(sample_rows, step.biases))
        if step.truth:
            rows["truth/conductance_s"] = step.truth.conductance_s.tobytes()
            rows["truth/state"] = step.truth.state.tobytes()
        return rows

    def _bias_rows(self, step: Step, first_sample: int) -> Iterator[bytes]:
        for applied in step.biases:
            samples = len(applied.input_v) if self._keeps_waveforms else 0
            yield self._tables["biases"].pack(step.step, *_played(applied), first_sample, samples)
            first_sample += samples

    def _share_rows(self, step: Step, first_bias: int) -> Iterator[bytes]:
        for number, applied in enumerate(step.biases, first_bias):
            if applied.bias.shares:
                yield self._tables[SHARES].pack(number, *self._shares(applied.bias))

    def _shares(self, bias: Bias) -> list[float]:
        return [math.nan if share is None else share for share in bias.input_shares(self._inputs)]


def _fields(bias: Bias) -> dict[str, object]:
    """Without empty shares, which an older labctl would not take."""
    return {name: value for name, value in asdict(bias).items() if name != "shares" or value}


def _begun(applied: Applied) -> tuple[object, ...]:
    bias = applied.bias
    ends = terminal_field(bias.input), terminal_field(bias.output)
    return bias.kind.encode(), *ends, *waveform_fields(bias), applied.start_s


def _played(applied: Applied) -> tuple[object, ...]:
    return *_begun(applied), applied.energy_j, applied.compliance, applied.complete


def _verdict(answer: Answer) -> tuple[int, int, int, bool, bool]:
    return answer.input, answer.target, answer.winner, answer.ambiguous, answer.mistake
