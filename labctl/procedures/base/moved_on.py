"""Whether the devices of a resumed procedure are still as its log left them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from labctl.bench.bias import pulse
from labctl.bench.program import Sensing
from labctl.config.units import format_quantity
from labctl.log.reader import Log
from labctl.procedures.base.runner import RunContext

MOVED_ON = (
    "If this log is an older copy, or the devices have been used since, its rows before and after the gap "
    "do not belong together"
)

_SHARE = 0.1
_FLOOR_A = 1e-10
_READS = 3
_RECENT = 50

Row = dict[str, Any]


def warn_if_moved_on(run: RunContext, session: Any) -> None:
    """Repeat the log's last read, and set it beside what the log leads one to expect."""
    bench = run.bench
    rows = Log(run.log).records("measurements", slice(-_RECENT, None))
    if not (reads := _comparable(rows)):
        if rows:
            run.tell("check", "drift: the log has no read of the present state to compare a new one with")
        return
    last, volts = reads[-1], reads[-1]["peak_v"]
    with run.reading("drift"):
        if _of_all_inputs(last):
            sample = Log(run.log).samples(last["step"])[0]
            levels = np.clip([sample[f"input_{n}_v"] for n in range(bench.inputs)], -volts, volts)
            now = np.array([bench.read_all(np.nan_to_num(levels).tolist()).currents_a for _ in range(_READS)])
        elif bench.outputs and 0 < volts <= session.read.max_voltage:
            now = np.array([bench.read(last["input"], volts).currents_a for _ in range(_READS)])
        elif not bench.outputs and hasattr(session, "read") and volts == session.read.voltage:
            read, sensing = (
                pulse("read", volts, session.read.width),
                Sensing("integrate", limit_a=session.read.range),
            )
            taken = [bench.sense(read, sensing) for _ in range(_READS)]
            now = np.array([one.input_a[0] * volts / max(one.input_v.item(), 1e-9) for one in taken])
        else:
            return
    expected = [_amps(row) for row in (reads if last is not rows[-1] else [last])]
    if last is rows[-1] and reads[1:] and reads[-2] is rows[-2]:  # It may go on relaxing as it did.
        pace = (bench.now() - last["time_s"]) / max(last["time_s"] - rows[-2]["time_s"], 1e-3)
        expected.append(_amps(last) + 2 * pace * (_amps(last) - _amps(rows[-2])))
    after, before = now.mean(axis=0), _amps(last)
    slack = _SHARE * np.maximum(abs(after), abs(before)) + 5 * np.ptp(now, axis=0) + _FLOOR_A
    excess = np.maximum(np.min(expected, axis=0) - after, after - np.max(expected, axis=0)) - slack
    n = int(excess.argmax())
    was, found = (format_quantity(float(amps[n]), "A", 3) for amps in (before, after))
    change = f"a read at {format_quantity(volts, 'V')} gave {was} before the gap, and gives {found} now"
    if excess[n] > 0:
        run.tell("warning", f"the devices have changed: {change}. {MOVED_ON}")
    else:
        run.tell("check", f"drift: {change}")


def _comparable(rows: Sequence[Row]) -> list[Row]:
    """Reads like the last row or, if that is a whole pulse on one device, those that followed its like."""
    if not rows or not rows[-1]["complete"]:
        return []
    if _of_all_inputs(rows[-1]):
        return [rows[-1]]
    whole = [
        row["kind"] == "read" and row["complete"] and ("device" in row or not row["samples"]) for row in rows
    ]
    looks = [(row["kind"], row["peak_v"], row["duration_s"], row.get("input")) for row in rows]
    if whole[-1]:
        return [row for n, row in enumerate(rows) if whole[n] and looks[n] == looks[-1]]
    found = [row for n, row in enumerate(rows) if n and whole[n] and looks[n - 1] == looks[-1]]
    return found if "device" in rows[-1] and len(found) > 1 else []


def _of_all_inputs(row: Row) -> bool:
    """A pulse that is only named a read has no currents in its row."""
    return row.get("input") == -1 and row["current_0_a"] is not None


def _amps(row: Row) -> Any:
    if "resistance_ohm" in row:
        return np.array([row["peak_v"] / row["resistance_ohm"] if row["resistance_ohm"] else 0.0])
    return np.array([value for name, value in row.items() if name.startswith("current_")])
