"""A training's recording, with its steps arranged for drawing."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from labctl.config.session import ReadSettings
from labctl.errors import InputError
from labctl.gui.replay.recording import News, Recording
from labctl.gui.replay.series import Array, Column, Series
from labctl.log.reader import Log
from labctl.procedures.training.findings import FINDINGS, chosen_reads
from labctl_sim.topology import Topology


@dataclass
class InputReads:
    """The steps that read one input. A marker sits on the largest current."""

    steps: Column
    currents: list[Series]
    wrong: Series = field(default_factory=Series)
    ambiguous: Series = field(default_factory=Series)


class TrainingRecording(Recording):
    def __init__(self, log: Log) -> None:
        if log.step_table != "steps":
            raise InputError(f"{log.path}: only the log of a training has an error curve to overlay")
        self.graph = Topology.from_edges(log.edges)
        # Ascending step numbers, to search in. NumPy would copy a field of `tables` for each search.
        self.corrections, self.limited, self.epoch_starts, self.bias_steps = (
            Column(np.int64) for _ in range(4)
        )
        every = self._every = Column(np.int64)
        self.error, self.read_v, self.read_power = Series(), Series(every), Series(every)
        self.bias_power: dict[str, Series] = defaultdict(Series)
        self.reads = [
            InputReads(steps, [Series(steps) for _ in range(self.graph.outputs)])
            for steps in [Column(np.int64) for _ in range(self.graph.inputs)]
        ]
        self._read = ReadSettings.model_validate(log.session["read"])
        super().__init__(log, ("steps", "biases", "probes", "eras", "manual", *{FINDINGS} & log.rows.keys()))

    def take(self, news: News) -> None:
        super().take(news)
        if FINDINGS in self.tables and FINDINGS in news.rows:
            self._read = chosen_reads(news.log)[-1][1]
        if len(steps := news.rows.get("steps", np.empty(0))):
            self._add_steps(steps)
            self._add_power(steps, news.rows.get("biases", self.tables["biases"].values[:0]))

    def _add_steps(self, rows: Array) -> None:
        first, numbers, every = len(self._every), rows["step"], self.tables["steps"].values
        self._every.extend(numbers)
        self.read_v.extend(rows["read_v"])
        self.mistakes.extend(numbers[rows["mistake"]])
        self.corrections.extend(numbers[rows["corrected_output"] >= 0])
        self.limited.extend(numbers[rows["compliance"]])
        for name, starts in (("era", self.era_starts), ("epoch", self.epoch_starts)):
            starts.extend(numbers[np.diff(rows[name], prepend=every[name][first - 1] if first else -1) != 0])
        # An epoch gets its point once the next has begun. The one under way is the ReplayPosition's.
        bounds = self.epoch_starts.values[len(self.error) :]
        self.error.extend(
            np.diff(self.mistakes.values.searchsorted(bounds)) / np.diff(bounds), bounds[1:] - 1
        )

        currents = np.array([rows[f"current_{n}_a"] for n in range(self.graph.outputs)])
        wrong, largest = rows["mistake"] & ~rows["ambiguous"], currents.max(axis=0)
        for input, reads in enumerate(self.reads):
            mine = rows["input"] == input
            reads.steps.extend(numbers[mine])
            for series, amps in zip(reads.currents, currents, strict=True):
                series.extend(amps[mine])
            for marks, marked in ((reads.wrong, mine & wrong), (reads.ambiguous, mine & rows["ambiguous"])):
                marks.extend(largest[marked], numbers[marked])

    def _add_power(self, steps: Array, biases: Array) -> None:
        """Mean power while the sources were on: of each step's reads, and of each bias that was finished."""
        self.bias_steps.extend(biases["step"])
        in_biases_j = np.bincount(biases["step"] - steps["step"][0], biases["energy_j"], len(steps))
        pulses = (np.searchsorted(self._read.ladder_v, steps["read_v"]) + 1) * self._read.averages
        self.read_power.extend((steps["energy_j"] - in_biases_j) / (pulses * self._read.width))
        left, watts = biases["complete"].copy(), biases["energy_j"] / biases["duration_s"]
        while left.any():
            kind = biases["kind"][left.argmax()]
            mine = left & (biases["kind"] == kind)
            self.bias_power[kind.decode(errors="replace")].extend(watts[mine], biases["step"][mine])
            left &= ~mine
