"""A recording as it stood after some number of steps."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from labctl.gui.replay.series import Array
from labctl.gui.replay.training import TrainingRecording
from labctl.orchestrator.manual import described_shares


@dataclass(frozen=True)
class Waveform:
    name: str
    samples: Array  # rows of /waveforms; none if the log keeps none


@dataclass(frozen=True)
class Terminals:
    """What the latest step or manual operation did to the terminals, and what it read."""

    caption: str
    driven: frozenset[int] = frozenset()
    gated: frozenset[int] = frozenset()
    volts: float | None = None
    currents_a: tuple[float, ...] = ()
    target: int | None = None
    shares: tuple[float | None, ...] = ()  # of `volts`, if the inputs each had their own

    def commanded_v(self, input: int) -> float | None:
        if self.volts is None or input not in self.driven:
            return None
        return self.volts * ((self.shares[input] or 0) if self.shares else 1)


def _form_of(bias: Any) -> str:
    return "ramp" if bias["shape"] == b"ramp" else "pulse" if bias["points"] == 1 else "bias"


@dataclass(frozen=True)
class ReplayPosition:
    """Nothing here looks past `steps`, which is why a replay shows what the live view showed."""

    recording: TrainingRecording
    steps: int

    @cached_property
    def step(self) -> Any:
        """The latest row of /steps, or None."""
        return self.recording.tables["steps"].values[self.steps - 1] if self.steps else None

    @cached_property
    def manual(self) -> Array:
        rows = self.recording.tables["manual"].values
        return rows[: np.count_nonzero(rows["step"] <= self.steps)]

    @property
    def by_hand(self) -> bool:
        """The last thing to happen was a manual operation."""
        return bool(len(self.manual) and self.manual[-1]["step"] == self.steps)

    @property
    def at_end(self) -> bool:
        return self.steps == len(self.recording) and self.recording.log.status != "running"

    def epoch_error(self) -> float:
        """Of the epoch under way, so far."""
        mistakes, starts = self.recording.mistakes, self.recording.epoch_starts
        first = int(starts.values[starts.before(self.steps) - 1])
        return (mistakes.before(self.steps) - mistakes.before(first)) / (self.steps - first)

    def learned(self, era: int) -> bool | None:
        """An era's verdict, which comes after its last step."""
        eras = self.recording.tables["eras"].values
        if era < len(eras) and (self.at_end or eras[era]["first_step"] + eras[era]["steps"] < self.steps):
            return bool(eras[era]["learned"])
        return None

    def pattern(self) -> list[int] | None:
        log = self.recording.log
        return log.patterns[self.step["era"] if self.steps else 0] if log.planned_steps else None

    def conductance_s(self) -> Array:
        """[input, output]: current over voltage in the latest read of each input. NaN if there was none."""
        tables, graph = self.recording.tables, self.recording.graph
        found = np.full((graph.inputs, graph.outputs), np.nan)
        by_hand = self.manual[(self.manual["action"] == b"read") & (self.manual["end_v"] != 0)]
        for input, reads in enumerate(self.recording.reads):
            count, manual = reads.steps.before(self.steps), by_hand[by_hand["input"] == input]
            step = reads.steps.values[count - 1] if count else -1
            if len(manual) and manual[-1]["step"] > step:
                found[input] = np.divide(self._currents(manual[-1]), manual[-1]["end_v"])
            elif count or input < len(tables["probes"]):  # The first probes come before the first step.
                row = tables["steps"].values[step] if count else tables["probes"].values[input]
                found[input] = np.divide(self._currents(row), row["read_v"])
        return found

    def device_states(self) -> Array | None:
        """Before the latest step's read, or after a manual operation. Only a simulator knows them."""
        table, row = ("truth/manual_state", len(self.manual)) if self.by_hand else ("truth/state", self.steps)
        known = row and table in self.recording.log.rows
        return self.recording.stored(table, row - 1, 1)[0] if known else None

    def latest_biases(self) -> tuple[str, list[Waveform]]:
        """The biases of the last step that had any, or a manual one since then, and a title for them."""
        steps = self.recording.bias_steps
        count, manual = steps.before(self.steps), self.manual[self.manual["action"] == b"bias"]
        step = int(steps.values[count - 1]) if count else -1
        if len(manual) and manual[-1]["step"] > step:
            return "By hand", [Waveform(_form_of(manual[-1]), self.recording.samples(manual[-1]))]
        rows = self.recording.tables["biases"].values[steps.before(step) : count]
        return f"Step {step}", [
            Waveform(r["kind"].decode(errors="replace"), self.recording.samples(r)) for r in rows
        ]

    def terminals(self) -> Terminals:
        if self.by_hand:
            return self._manual_terminals(self.manual[-1])
        if (step := self.step) is None:
            return Terminals("No step yet")
        verdict = "ambiguous" if step["ambiguous"] else "wrong" if step["mistake"] else "right"
        caption, gated = f"in{step['input']} read: {verdict}", frozenset[int]()
        if step["corrected_output"] >= 0:
            bias = self.recording.tables["biases"].values[self.recording.bias_steps.before(self.steps - 1)]
            caption += f"; out{step['corrected_output']} corrected"
            gated = frozenset(n for n in range(self.recording.graph.outputs) if bias["output"] not in (-1, n))
        driven = frozenset([int(step["input"])])
        return Terminals(caption, driven, gated, step["read_v"], self._currents(step), int(step["target"]))

    def _manual_terminals(self, row: Any) -> Terminals:
        graph, action = self.recording.graph, row["action"].decode()
        gated = frozenset(n for n in range(graph.outputs) if row[f"output_{n}_gated"])
        if action == "gate":
            return Terminals("By hand: gates", gated=gated)
        driven = frozenset(n for n in range(graph.inputs) if row["input"] in (-1, n))
        currents = self._currents(row) if action == "read" else ()
        terminals = Terminals(f"By hand: {action}", driven, gated, row["end_v"], currents)
        said = [message["text"] for message in self.recording.messages if message["kind"] == "manual"]
        shares = described_shares("".join(said[len(self.manual) - 1 : len(self.manual)]))
        if len(shares) != graph.inputs:
            return terminals
        return replace(terminals, driven=frozenset(n for n, one in enumerate(shares) if one), shares=shares)

    def _currents(self, row: Any) -> tuple[float, ...]:
        return tuple(float(row[f"current_{n}_a"]) for n in range(self.recording.graph.outputs))
