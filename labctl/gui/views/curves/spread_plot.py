"""How the switching voltages, or the resistances, vary from cycle to cycle."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from labctl.curves import Cycle, distribution_of
from labctl.gui.theme import theme
from labctl.gui.views.axis import Scale
from labctl.gui.views.curves.judged import FIGURES, Judged, median_figures, read_at
from labctl.gui.views.view import Key
from labctl.gui.views.xy_plot import XyPlot

_MOST_MARKS = 500


class SpreadPlot(XyPlot):
    """Cumulative distributions, over all the cycles of the curves."""

    def __init__(self, unit: str) -> None:
        across = Scale("Resistance", unit, logarithmic=True) if unit == "Ohm" else Scale("Voltage", unit)
        super().__init__(across, Scale("Cycles", "%"))
        self.caption.hide()
        self.waiting = "No cycle here shows these figures"
        self._figures = [figure for figure, (_, its, *_) in FIGURES.items() if its == unit]
        self._cycles: list[Cycle] = []

    def show_curves(self, shown: Sequence[Judged], cycle: int | None) -> None:
        self._cycles = [one for judged in shown for one in judged.found.cycles]
        self.show_position(None)

    def draw(self) -> None:
        medians, keys = median_figures(self._cycles), list[Key]()
        for figure in filter(medians.__contains__, self._figures):
            name, _, symbol, sign, ink = FIGURES[figure]
            values, shares, bounds = distribution_of(self._cycles, figure)
            thinned = np.arange(len(values)) % (1 + len(values) // _MOST_MARKS) == 0
            for which, marker in ((~bounds & thinned, symbol), (bounds & thinned, "x")):
                self._pane.marks(self._x.place(values[which]), shares[which], theme().colour(ink), marker, 7)
            keys.append((sign, theme().colour(ink), f"{name}, median {medians[figure]} of {len(values)}"))
            keys += [("\N{MULTIPLICATION X}", theme().colour(ink), "only a bound")] * bool(bounds.any())
        self.legend.set_keys([*keys, ("", "", read_at(self._cycles) * self._x.logarithmic)])
        values = self.table()["value"]
        self._finish(np.tile(values, 2), np.repeat([0.0, 1.0], len(values)))

    def table(self) -> dict[str, Any]:
        found = [distribution_of(self._cycles, figure) for figure in self._figures]
        values, shares, bounds = (np.concatenate(part) for part in zip(*found, strict=True))
        names = np.array(self._figures, object).repeat([len(one[0]) for one in found])
        return {"figure": names, "value": values, "share": shares, "only_a_bound": bounds}
