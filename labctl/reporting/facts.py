"""The report's tables and sentences."""

from collections.abc import Sequence

import pandas as pd

from labctl.config.units import format_duration, format_quantity
from labctl.log.frames import flatten
from labctl.log.reader import Log
from labctl.output.tables import Table
from labctl.procedures.base.results import results_type, unreported_biases
from labctl.procedures.base.summary import Summary


def runs(logs: Sequence[Log], summaries: Sequence[Summary]) -> Table:
    rows = [
        {
            "run": number,
            "log": log.path.name,
            "sample": one.sample,
            "bench": "simulated" if one.simulated else "real",
            "status": one.status,
            "seed": one.seed,
            "steps": one.steps,
            **results_type(one).columns(one),
            "bench time": format_duration(one.bench_time_s),
            "energy": format_quantity(one.energy_j, "J", 3),
            **({"result": one.outcome[0]} if one.outcome else {}),
        }
        for number, (log, one) in enumerate(zip(logs, summaries, strict=True), 1)
    ]
    return Table(pd.DataFrame(rows).fillna(""), "The runs")


def messages(log: Log) -> Table:
    rows = [("", "warning", text) for text in log.about["warnings"]]
    rows += [("", "warning", text) for text in unreported_biases(log)]
    rows += [("", "note", text) for text in [log.session["notes"]] if text]
    rows += [(str(message["step"]), message["kind"], message["text"]) for message in log.messages]
    return Table(pd.DataFrame(rows, columns=["before step", "kind", "text"]), "Warnings, notes and checks")


def instruments(log: Log) -> Table:
    rows = [{"name": name, **identity} for name, identity in log.bench["instruments"].items()]
    return Table(pd.DataFrame(rows), "Instruments")


def settings(logs: Sequence[Log]) -> list[Table]:
    """Those that all runs share, and those that differ."""
    values = [
        dict(flatten({**log.session, "rule": _rule(log), "bench": _bench(log), "software": log.software}))
        for log in logs
    ]
    table = pd.DataFrame(values).fillna("")
    shared = table.nunique() == 1
    same = pd.DataFrame({"setting": table.columns[shared], "value": table.iloc[0][shared]})
    different = table.loc[:, ~shared].T.rename(columns=lambda n: f"run {n + 1}").reset_index(names="setting")
    return [
        Table(different, "Settings that differ"),
        Table(same[same["value"] != ""], "Settings" + " that all runs share" * (len(logs) > 1)),
    ]


def _bench(log: Log) -> dict[str, object]:
    return {key: value for key, value in log.bench.items() if key not in ("instruments", "path", "before")}


def _rule(log: Log) -> str:
    biases = (bias for entry in log.own_rule or () for bias in entry["biases"])
    kinds = dict.fromkeys(f"; {b['kind']} {b['end_v']:g} V for {b['duration_s']:g} s" for b in biases)
    return str(log.about["rule"]) + "".join(list(kinds)[:8])


def story(run: Summary) -> list[str]:
    """A run in a few sentences."""
    kind = "simulated" if run.simulated else "real instruments"
    who = "".join(
        f" {label}: {text}." for label, text in (("Sample", run.sample), ("Operator", run.operator)) if text
    )
    off = "" if run.outputs_off or run.status == "running" else " The outputs were not confirmed off."
    results = results_type(run)
    return [
        f"{run.session} on {run.bench} ({kind}), started {run.started_utc[:19].replace('T', ' ')} UTC.{who}",
        f"{run.status.capitalize()}{run.reason and f': {run.reason}'}.{off}",
        *results.sentences(run),
        results.effort(run),
    ]
