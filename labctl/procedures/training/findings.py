"""The tables that an interactive rule adds to a log, and what it found."""

from collections.abc import Mapping
from typing import Any

from labctl.bench.bias import MAX_KIND_BYTES, Bias
from labctl.config.session import ReadSettings
from labctl.config.units import format_quantity
from labctl.log.format import ANNOUNCED_BIASES, PREPARATION, Table, record_type, split_unit
from labctl.log.reader import Log
from labctl.procedures.training.rules.interactive import MAX_NAME_BYTES, single_read

REPLIES, FINDINGS = "replies", "findings"
GIVEN_UP = "given up: "  # begins the reason of a run that its rule ended


def interactive_tables(inputs: int, outputs: int) -> dict[str, Table]:
    """`replies` has a row for each row of `biases`."""
    currents = " ".join(f"current_{n}_a:f8" for n in range(outputs))
    shares = " ".join(f"input_{n}_share:f8" for n in range(inputs))
    bias = f"kind:{MAX_KIND_BYTES} input:i4 output:i4 end_v:f8 duration_s:f8 shape:8 idle_inputs:8 points:i4"
    fields = {
        PREPARATION: f"{bias} time_s:f8 energy_j:f8 compliance:b1 complete:b1 {currents} {shares}",
        ANNOUNCED_BIASES: f"step:i8 {bias} time_s:f8 {shares}",
        REPLIES: f"step:i8 {currents}",
        FINDINGS: f"step:i8 time_s:f8 name:{MAX_NAME_BYTES} value:f8",
    }
    return {path: Table(record_type(spec)) for path, spec in fields.items()}


def bias_of(row: Mapping[str, Any]) -> Bias:
    """From a record of the preparation, or of the announced biases."""
    input, output = (None if row[side] < 0 else row[side] for side in ("input", "output"))
    idle: dict[str, Any] = {"idle_inputs": row["idle_inputs"]}
    if row["idle_inputs"] == "share":
        idle = {"shares": tuple(value for name, value in row.items() if name.endswith("_share"))}
    kind, end_v, duration_s = row["kind"], row["end_v"], row["duration_s"]
    return Bias(kind, end_v, duration_s, input, output, row["shape"], points=row["points"], **idle)


def findings_of(log: Log) -> dict[str, float]:
    """The latest value of each."""
    return {row["name"]: row["value"] for row in log.records(FINDINGS)} if FINDINGS in log.rows else {}


def chosen_reads(log: Log) -> list[tuple[float, ReadSettings]]:
    """The session's read, and then each that the rule chose, with the time from which it held."""
    read = ReadSettings.model_validate(log.session["read"])
    reads, known = [(0.0, read)], {"read_v": read.voltage, "read_margin_a": read.margin}
    for row in log.records(FINDINGS) if FINDINGS in log.rows else ():
        known[row["name"]] = row["value"]
        if row["name"] == "read_averages":
            chosen = single_read(read, known["read_v"], known["read_margin_a"], int(row["value"]))
            reads.append((row["time_s"], chosen))
    return reads


def in_words(findings: Mapping[str, float]) -> dict[str, str]:
    """`onset_v` of 0.3 is "onset", "300 mV"."""
    named = ((*split_unit(name), value) for name, value in findings.items())
    return {
        name.replace("_", " "): format_quantity(value, unit, 3) if unit else f"{value:.3g}"
        for name, unit, value in named
    }
