"""A screening's ranking and wiring as text, for the terminal, the report and the dashboard."""

from collections.abc import Sequence
from typing import Any

from labctl.config.units import format_quantity

Cells = list[dict[str, str]]

WIRING_KEY = "The HI pin is the one that the HI probe touched. Wired so, a positive input sets each device."


def ranking_cells(ranking: Sequence[dict[str, Any]]) -> Cells:
    def shown(value: float | None, unit: str) -> str:
        return "" if value is None else format_quantity(value, unit, 3)

    return [
        {
            "rank": str(one["rank"]),
            "device": one["device"],
            "verdict": one["verdict"],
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
