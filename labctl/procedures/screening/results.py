"""What the log of a screening says."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from labctl.config.units import counted, format_quantity
from labctl.log.reader import Log
from labctl.procedures.base.declaration import Findings
from labctl.procedures.base.results import Cells, Results
from labctl.procedures.base.summary import Summary
from labctl.procedures.screening.ranking import (
    RANKING,
    WIRING,
    progress_of,
    ranking,
    ranking_of,
    wiring,
    wiring_of,
)

if TYPE_CHECKING:
    import pandas as pd

WIRING_KEY = "The HI pin is the one that the HI probe touched. Wired so, a positive input sets each device."


class ScreeningResults(Results):
    def sweeps(self, summary: Summary) -> dict[int, str]:
        ranked = summary.results["ranking"]
        return {one["step"]: f"{one['rank']}. {one['device']}" + ", chosen" * one["chosen"] for one in ranked}

    @classmethod
    def listings(cls, summary: Summary, wide: bool = False) -> dict[str, Cells]:
        return {
            "Ranking" * wide: ranking_cells(summary.results.get("ranking", ())),
            f"Wiring. {WIRING_KEY}": wiring_cells(summary.results.get("wiring", ())),
        }

    @classmethod
    def advice(cls, summary: Summary) -> str:
        left = summary.results.get("left") if summary.status != "running" else None
        return f"`labctl screen {summary.log}` goes on from {left[0]}." if left else ""


def findings(log: Log) -> Findings:
    curves, (skipped, left) = log.records("curves"), progress_of(log)
    ranked = ranking(curves, len(log.edges))
    wired = wiring(ranked, log.edges)
    verdicts = ", ".join(f"{n} {verdict}" for verdict, n in Counter(one["verdict"] for one in ranked).items())
    sentences = [
        f"Swept {len(ranked)} of {counted(len(log.devices), 'device')}{verdicts and ': ' + verdicts}."
    ]
    if skipped:
        sentences.append(f"Skipped: {', '.join(skipped)}.")
    latest = {curve["device"]: curve["step"] for curve in curves}
    if still_on := [one["device"] for one in ranked if one["step"] != latest[one["device"]]]:
        sentences.append(f"Still on when swept again, so ranked by the earlier sweep: {', '.join(still_on)}.")
    network, need = log.session["network"].get("topology", "the network"), len(log.edges)
    if wired:
        turned = sum(row["polarity"] == "reversed" for row in wired)
        sentences.append(
            f"Chose the best {need}{' so far' * bool(left)} for {network}, {turned} of them reversed."
        )
    else:
        have = sum(one["chosen"] for one in ranked)
        sentences.append(
            f"No wiring{' yet' * bool(left)}: {network} needs {need} devices with a loop, and has {have}."
        )
    return {
        "curves": curves,
        "ranking": ranked,
        "wiring": wired,
        "skipped": skipped,
        "left": left,
    }, sentences


def ranking_cells(ranking: Sequence[dict[str, Any]]) -> Cells:
    def shown(value: float | None, unit: str) -> str:
        return "" if value is None else format_quantity(value, unit, 3)

    return [
        {
            "rank": str(one["rank"]),
            "device": one["device"],
            "verdict": one["verdict"].removesuffix(" polarity"),
            "on": shown(one["r_on_ohm"], "Ohm"),
            "off": shown(one["r_off_ohm"] if one["hysteretic"] else None, "Ohm"),
            "set": shown(one["v_set"], "V"),
            "reset": shown(one["v_reset"], "V"),
            "score": f"{one['score']:.2f}" * one["hysteretic"],
            "chosen": "yes" * one["chosen"],
        }
        for one in ranking
    ]


def wiring_cells(wiring: Sequence[dict[str, Any]]) -> Cells:
    headings = {"hi_pin_to": "HI pin to", "lo_pin_to": "LO pin to"}
    return [{headings.get(key, key): value for key, value in row.items()} for row in wiring]


def _frame(rows: list[dict[str, Any]], columns: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=list(columns))


DERIVED_TABLES = {
    "ranking": lambda log: _frame(ranking_of(log), RANKING),
    "wiring": lambda log: _frame(wiring_of(log), WIRING),
}
