"""The sweeps in a log."""

from labctl.curves.curve import Curve
from labctl.errors import InputError
from labctl.log.reader import Log
from labctl.log.selection import standing


def curves_in(log: Log) -> list[Curve]:
    """For a screening, the sweep that stands for each device."""
    if log.procedure not in ("iv", "screen"):
        raise InputError(
            f'{log.path}: this log is of the procedure "{log.procedure}", which has no IV sweeps; '
            "`labctl run iv` and `labctl screen` make them"
        )
    rows = standing(log.records("curves")).values()
    if not rows:
        raise InputError(f"{log.path}: the log holds no whole sweep")
    alone = log.procedure == "iv"
    with log.held_open():
        return [sweep_at(log, row["step"], str(log.path) + f"/{row['device']}" * (not alone)) for row in rows]


def sweep_at(log: Log, step: int, name: str) -> Curve:
    rows = log.samples(step)
    return Curve(name, rows["voltage_v"], rows["current_a"], rows["time_s"], rows["compliance"])
