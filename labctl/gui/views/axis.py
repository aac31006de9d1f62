"""Axes whose ticks carry SI units."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PyQt5.QtGui import QFontMetrics

from labctl.gui.replay.series import Array
from labctl.gui.text import si


@dataclass(frozen=True)
class Scale:
    name: str
    unit: str = ""  # none for a count, or for a plain number
    logarithmic: bool = False
    fractional: bool = False  # It has no unit, and yet is no count.

    @property
    def counts(self) -> bool:
        return not (self.unit or self.fractional or self.logarithmic)

    @property
    def heading(self) -> str:
        """For a column of values."""
        return "_".join(re.findall(r"\w+", f"{self.name} {self.unit}".lower()))

    def value(self, places: Array) -> Array:
        return 10.0**places if self.logarithmic else places

    def place(self, values: Array) -> Array:
        return np.log10(np.where(values > 0, values, np.nan)) if self.logarithmic else values


def round_up(value: float) -> float:
    """To a round number. An axis then changes seldom, which is calmer and spares redrawing it."""
    if not value > 0:
        return 0.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(n * decade for n in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if n * decade >= value * (1 - 1e-6))


class Axis(pg.AxisItem):  # type: ignore[misc]
    def __init__(self, side: str, scale: Scale) -> None:
        super().__init__(side, maxTickLength=4)
        self.shown = scale
        self.enableAutoSIPrefix(False)
        self.setStyle(hideOverlappingLabels=False if side == "left" else 24)

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        low, high = sorted((low, high))
        room = QFontMetrics(self.font()).height() * (1.5 if self.orientation == "left" else 5.5)
        least = (high - low) / max(size / room, 1.5)
        if not least > 0:
            return []
        if self.shown.logarithmic and least <= 0.3 and high - low > 0.7:
            places = (n + math.log10(k) for n in range(math.floor(low), math.ceil(high)) for k in (1, 2, 5))
            return [(0.3, [place for place in places if low <= place <= high])]
        decade = 10.0 ** math.floor(math.log10(least))
        spacing = next(n * decade for n in (1, 2, 5, 10) if n * decade >= least)
        if math.floor(high / spacing) <= math.ceil(low / spacing):  # One tick gives no scale.
            spacing = next(n * decade for n in (5, 2, 1, 0.5) if n * decade < spacing)
        if self.shown.counts:
            spacing = max(spacing, 1)
        elif self.shown.logarithmic and least > 0.3:
            spacing = math.ceil(least)
        return [
            (spacing, [n * spacing for n in range(math.ceil(low / spacing), math.floor(high / spacing) + 1)])
        ]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if self.shown.logarithmic:
            return [si(10 ** min(value, 99), self.shown.unit) for value in values]
        return [f"{value:.0f}" if self.shown.counts else si(value, self.shown.unit, 5) for value in values]
