"""Log format 1: its standard tables. A procedure fills those that it needs, and adds its own."""

import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from labctl.bench.bias import MAX_KIND_BYTES
from labctl.bench.checkpoint import STREAM_BYTES

FORMAT = "labctl"
FORMAT_VERSION = 1
COMMITTED = "committed"  # one record: how many rows of each table are whole
EPOCH, ERROR_RATE = "entry/error/epoch", "entry/error/error_rate"
# Its two rows are overwritten in turn, so a kill in the middle of one write leaves the other whole.
CHECKPOINT = "run/checkpoint"
EXTRA_READS = "run/extra_reads"
PREPARATION = "preparation"  # an interactive rule's waveforms before the first era
ANNOUNCED_BIASES = "run/announced_biases"  # such a rule's waveforms after a mistake, each before it begins
SHARES = "bias_shares"  # only where a rule can give the inputs shares of a bias
RESULTS = "run/results"  # a plug-in's summary, as JSON in pieces

MESSAGE_BYTES = 240
REASON_BYTES = 2000
TRACEBACK_BYTES = 8000
VERDICT_REASON_BYTES = 200
CURVE_FIGURES = ("r_on_ohm", "r_off_ohm", "v_set", "v_reset", "loop_area_w", "score")

# Each row of these is one use of the bench.
BENCH_USES = frozenset(("steps", "probes", "manual", "measurements", PREPARATION))

_UNITS = {"v": "V", "a": "A", "s": "s", "j": "J", "ohm": "Ohm", "w": "W", "siemens": "S", "hz": "Hz"}
_CODES = {"i4": "i", "i8": "q", "f4": "f", "f8": "d", "b1": "?"}


@dataclass(frozen=True)
class Table:
    """Rows of named fields or, where `width` is set, of that many plain numbers."""

    dtype: np.dtype[Any]
    width: int | None = None
    fill: float | None = None  # of the rows that are not yet written, where a viewer would draw them

    def shape(self, rows: int) -> tuple[int, ...]:
        return (rows,) if self.width is None else (rows, self.width)

    @cached_property
    def row_bytes(self) -> int:
        return self.dtype.itemsize * (self.width or 1)

    @cached_property
    def pack(self) -> Callable[..., bytes]:
        """Makes a row of its values."""
        kinds = [self.dtype[name] for name in self.dtype.names or ()]
        return struct.Struct("<" + "".join(_CODES.get(k.str[1:], f"{k.itemsize}s") for k in kinds)).pack


def tables(inputs: int, outputs: int, devices: int | None) -> dict[str, Table]:
    """The tables of every log, by path. `devices` is None on a bench whose inner state is unknown."""
    currents = "".join(f" current_{n}_a:f8" for n in range(outputs))
    samples = "".join(f" input_{n}_{unit}:f4" for unit in "va" for n in range(inputs))
    samples += "".join(f" output_{n}_a:f4" for n in range(outputs))
    gates = "".join(f" output_{n}_gated:b1" for n in range(outputs))
    answer = "input:i4 target:i4 winner:i4 ambiguous:b1 mistake:b1"
    fields = {
        "steps": f"step:i8 era:i4 epoch:i4 time_s:f8 {answer} corrected_output:i4 read_v:f8 {currents}"
        " energy_j:f8 compliance:b1 complete:b1",
        "reads": f"step:i8 read_v:f8 {currents} energy_j:f8 compliance:b1",
        "biases": f"step:i8 kind:{MAX_KIND_BYTES} input:i4 output:i4 end_v:f8 duration_s:f8 shape:8"
        " idle_inputs:8 points:i4 time_s:f8 energy_j:f8 compliance:b1 complete:b1 first_sample:i8 samples:i4",
        "waveforms": f"time_s:f4 {samples}",
        "probes": f"era:i4 phase:8 time_s:f8 {answer} read_v:f8 {currents} energy_j:f8",
        "eras": "era:i4 first_step:i8 steps:i8 corrections:i8 learned:b1",
        "manual": f"step:i8 time_s:f8 action:8 input:i4 {gates} end_v:f8 duration_s:f8 shape:8 idle_inputs:8"
        f" points:i4 {currents} energy_j:f8 compliance:b1 complete:b1 first_sample:i8 samples:i4",
        "run/messages": f"step:i8 time_s:f8 utc:32 kind:8 continued:b1 text:{MESSAGE_BYTES}",
        "run/resumes": f"step:i8 time_s:f8 utc:32 gap_s:f8 status:12 reason:{REASON_BYTES}",
        "run/drift": "step:i8 input:i4 output:i4 conductance_before_s:f8 conductance_after_s:f8"
        " biases_since:i8",
        EXTRA_READS: "step:i8 time_s:f8 purpose:12 input:i4 output:i4 read_v:f8 duration_s:f8 idle_inputs:8"
        f" input_a:f8 {currents} energy_j:f8 compliance:b1 complete:b1",
        "run/ending": f"status:12 reason:{REASON_BYTES} outputs_off:b1 time_s:f8 utc:32"
        f" traceback:{TRACEBACK_BYTES}",
    }
    found = {path: Table(record_type(spec)) for path, spec in fields.items()}
    found["run/announced"] = found["steps"]
    found[EPOCH] = found[ERROR_RATE] = Table(np.dtype("<f8"), fill=np.nan)
    if devices is not None:
        streams = ("streams", "u1", STREAM_BYTES * (outputs + 1))
        found[CHECKPOINT] = Table(
            np.dtype([("number", "<i8"), ("time_s", "<f8"), ("state", "<f8", (devices,)), streams])
        )
        for path in ("truth/conductance_s", "truth/state", "truth/era_end_state", "truth/manual_state"):
            found[path] = Table(np.dtype("<f8"), devices)
    return found


def shares_table(inputs: int) -> Table:
    return Table(record_type("bias:i8" + "".join(f" input_{n}_share:f8" for n in range(inputs))))


def measurement_tables(inputs: int, outputs: int, devices: int | None, built_in: bool) -> dict[str, Table]:
    """Those of a procedure other than training, on single devices if there is no output."""
    tail = "energy_j:f8 compliance:b1 complete:b1 first_sample:i8 samples:i4" + " limit_a:f8" * (not built_in)
    waveform = f"cycle:i4 kind:{8 if built_in else MAX_KIND_BYTES} time_s:f8 peak_v:f8 duration_s:f8"
    if outputs:
        currents = "".join(f" current_{n}_a:f8" for n in range(outputs))
        fields = {"measurements": f"step:i8 input:i4 output:i4 {waveform} {currents} {tail}"}
    else:
        figures = " ".join(f"{name}:f8" for name in CURVE_FIGURES)
        fields = {
            "measurements": f"step:i8 device:48 {waveform} resistance_ohm:f8 {tail}",
            "samples": "step:i8 time_s:f8 level_v:f8 voltage_v:f8 current_a:f8 compliance:b1",
            "curves": f"step:i8 device:48 points:i4 verdict:20 hysteretic:b1 {figures}"
            f" reason:{VERDICT_REASON_BYTES}",
            "skips": "step:i8 device:48 time_s:f8",
        }
    found = {path: Table(record_type(spec)) for path, spec in fields.items()}
    standard = tables(inputs, outputs, devices)
    if devices is not None:
        found["truth/network_state" if outputs else "truth/tray_state"] = standard["truth/state"]
        for path in ("truth/conductance_s", "truth/state", "truth/era_end_state"):
            del standard[path]
    return {**found, **standard, "run/begun": found["measurements"]}


def checkpoint_number(rows: Mapping[str, int]) -> int:
    """How many times a log with these rows has used the bench."""
    return sum(rows.get(table, 0) for table in BENCH_USES)


def split_unit(field: str) -> tuple[str, str]:
    """A field's name without its unit's suffix, and that unit: current_0_a gives current_0, A."""
    name, _, suffix = field.rpartition("_")
    if not name or (unit := _UNITS.get(suffix.lower())) is None:
        return field, ""
    return name, "S" if unit == "s" and (suffix == "S" or "conductance" in name) else unit


def record_type(spec: str) -> np.dtype[Any]:
    """From "name:type ...", where a bare number is that many bytes of UTF-8 text."""
    fields = (field.split(":") for field in spec.split())
    return np.dtype(
        [
            (name, h5py.string_dtype("utf-8", int(kind)) if kind.isdigit() else f"<{kind}")
            for name, kind in fields
        ]
    )
