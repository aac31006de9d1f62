"""What the log of a training says."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from labctl.config.units import counted, format_quantity
from labctl.log.format import PREPARATION
from labctl.log.reader import Log
from labctl.output.figures import Plot
from labctl.procedures.base.results import BLOCKS, Cells, Results
from labctl.procedures.base.summary import EraSummary, Summary
from labctl.procedures.training.findings import FINDINGS, GIVEN_UP, findings_of, in_words

if TYPE_CHECKING:
    import pandas as pd

_BLOCK = 1 << 16  # rows read at a time, which keeps memory flat
_SUMMED = ("mistake", "ambiguous", "energy_j", "compliance")
_SPARK_WIDTH = 16


class TrainingResults(Results):
    def totals(self) -> dict[str, Any]:
        epochs = _totals_by_epoch(self.log)
        eras = _eras(self.log, epochs)
        findings = findings_of(self.log)
        prepared_j = self.log.array(PREPARATION)["energy_j"].sum() if PREPARATION in self.log.rows else 0.0
        results: dict[str, Any] = {FINDINGS: findings} if findings else {}
        if PREPARATION in self.log.rows:
            results["gave_up"] = bool(self.log.ending and self.log.ending.reason.startswith(GIVEN_UP))
        return {
            "results": results,
            "corrections": sum(era.corrections for era in eras),
            "steps_in_compliance": int(epochs["compliance"].sum()),
            "energy_j": sum(era.energy_j for era in eras) + float(prepared_j),
            "planned_eras": len(self.log.patterns) if self.log.planned_steps else 0,
            "eras": eras,
        }

    def figures(self, summary: Summary) -> dict[str, Plot]:
        from labctl.procedures.training.figures import training_plots

        return training_plots(self.log)

    @classmethod
    def comparison(cls, logs: Sequence[Log], summaries: Sequence[Summary]) -> dict[str, Plot]:
        from labctl.procedures.training.error_curves import error_plot

        return {"error": error_plot(logs, summaries)} if any(log.rows["steps"] for log in logs) else {}

    @classmethod
    def sentences(cls, summary: Summary) -> list[str]:
        learned = (
            f"Learned {sum(era.learned for era in summary.eras)} of {counted(summary.planned_eras, 'era')}"
        )
        known = sum(era.learned and era.known_at_start for era in summary.eras)
        caveat = [f"It knew {counted(known, 'era')} beforehand, which shows no learning."] * bool(known)
        return [f"{learned} with the rule {summary.rule}.", *caveat] * bool(summary.planned_eras)

    @classmethod
    def counted(cls, summary: Summary) -> str:
        return f"{counted(summary.steps, 'step')}, {counted(summary.corrections, 'correction')}"

    @classmethod
    def columns(cls, summary: Summary) -> dict[str, str]:
        learned = f"{sum(era.learned for era in summary.eras)} of {summary.planned_eras}"
        return {"corrections": str(summary.corrections), "learned": learned * bool(summary.planned_eras)}

    @classmethod
    def listings(cls, summary: Summary, wide: bool = False) -> dict[str, Cells]:
        def cells(era: EraSummary) -> dict[str, str]:
            counts = ("steps", *("mistakes", "ambiguous") * wide, "corrections")
            return {
                "era": str(era.era),
                "targets": " ".join(map(str, era.pattern)),
                "result": _result(era, summary.status),
                **{name: str(getattr(era, name)) for name in counts},
                **({"energy": format_quantity(era.energy_j, "J", 3)} if wide else {}),
                "error by epoch": sparkline(era.error_by_epoch),
                "last": f"{era.error_by_epoch[-1]:.0%}" if era.error_by_epoch else "",
            }

        found = [{"found": k, "value": v} for k, v in in_words(summary.results.get(FINDINGS, {})).items()]
        eras = {"The outcome of each era" * wide: [cells(era) for era in summary.eras]}
        return {"What the rule found": found, **eras} if found else eras


def sparkline(rates: list[float], blocks: str = BLOCKS) -> str:
    """Rates from 0 to 1. Only a rate of exactly 0 gets the lowest block."""
    group = max(1, math.ceil(len(rates) / _SPARK_WIDTH))
    parts = (rates[start : start + group] for start in range(0, len(rates), group))
    return "".join(blocks[math.ceil(sum(part) / len(part) * (len(blocks) - 1))] for part in parts)


def _result(era: EraSummary, status: str) -> str:
    if not era.complete:
        return "under way" if status == "running" else "cut short"
    return "learned" + " (known at start)" * era.known_at_start if era.learned else "not learned"


def _eras(log: Log, epochs: dict[str, NDArray[np.float64]]) -> list[EraSummary]:
    probes = log.array("probes", ["era", "phase", "mistake"])
    learned = log.array("eras")["learned"].tolist()
    eras = []
    for era, pattern in enumerate(log.patterns[: probes["era"][-1] + 1 if len(probes) else 0]):
        mine = {name: values[epochs["era"] == era] for name, values in epochs.items()}
        at_start = probes["mistake"][(probes["era"] == era) & (probes["phase"] == b"start")]
        eras.append(
            EraSummary(
                era=era,
                pattern=pattern,
                complete=era < len(learned),
                learned=era < len(learned) and learned[era],
                known_at_start=len(at_start) == len(pattern) and not at_start.any(),
                steps=int(mine["steps"].sum()),
                mistakes=int(mine["mistake"].sum()),
                ambiguous=int(mine["ambiguous"].sum()),
                corrections=int(mine["corrected"].sum()),
                energy_j=float(mine["energy_j"].sum()),
                error_by_epoch=(mine["mistake"] / mine["steps"]).tolist(),
            )
        )
    return eras


def _totals_by_epoch(log: Log) -> dict[str, NDArray[np.float64]]:
    count = int(log.array("steps", ["epoch"], slice(-1, None))["epoch"].max(initial=-1)) + 1
    totals = {name: np.zeros(count) for name in (*_SUMMED, "era", "steps", "corrected")}
    for start in range(0, log.rows["steps"], _BLOCK):
        rows = log.array("steps", rows=slice(start, start + _BLOCK))
        totals["era"][rows["epoch"]] = rows["era"]
        weights = {name: rows[name] for name in _SUMMED}
        for name, weight in {**weights, "steps": None, "corrected": rows["corrected_output"] >= 0}.items():
            totals[name] += np.bincount(rows["epoch"], weight, count)
    return totals


def _epochs(log: Log) -> "pd.DataFrame":
    import pandas as pd

    steps = pd.DataFrame(
        log.array("steps", ["step", "era", "epoch", "mistake", "corrected_output", "energy_j"])
    )
    epochs = steps.assign(corrected=steps["corrected_output"] >= 0).groupby("epoch", as_index=False)
    return epochs.agg(
        era=("era", "first"),
        first_step=("step", "first"),
        steps=("step", "size"),
        mistakes=("mistake", "sum"),
        error_rate=("mistake", "mean"),
        corrections=("corrected", "sum"),
        energy_j=("energy_j", "sum"),
    )


def _patterns(log: Log) -> "pd.DataFrame":
    import pandas as pd

    rows = [(era, *mapping) for era, pattern in enumerate(log.patterns) for mapping in enumerate(pattern)]
    return pd.DataFrame(rows, columns=["era", "input", "target"])


DERIVED_TABLES = {"epochs": _epochs, "patterns": _patterns}
