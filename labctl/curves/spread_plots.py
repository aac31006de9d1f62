"""Pictures of the cycles' figures: their cumulative distributions, and the resistances in turn."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from labctl.curves.cycles import Cycle
from labctl.curves.drawing import distribution_of
from labctl.output.figures import COLOURS, Plot, panels

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

MARKERS = {
    "v_set": ("^", COLOURS[1], "set"),
    "v_reset": ("v", COLOURS[3], "reset"),
    "r_on_ohm": ("o", COLOURS[2], "on"),
    "r_off_ohm": ("s", COLOURS[6], "off"),
}


def spread_plot(cycles: Sequence[Cycle]) -> Plot:
    def draw(figure: "SubFigure") -> None:
        from labctl.output.log_axis import make_x_logarithmic

        volts, ohms, in_turn = panels(figure, 3)
        volts.set(xlabel="Switching voltage (V)", ylabel="Cumulative probability (%)", ylim=(0, 103))
        ohms.set(xlabel="Resistance (Ω)", ylim=(0, 103))
        make_x_logarithmic(ohms)
        in_turn.set(xlabel="Cycle, in the order listed", ylabel="Resistance (Ω)", yscale="log")
        in_turn.locator_params(axis="x", integer=True)
        for name, (marker, colour, label) in MARKERS.items():
            values, shares, bounds = distribution_of(cycles, name)
            if not len(values):
                continue
            axes = ohms if name.endswith("ohm") else volts
            axes.plot(values[~bounds], 100 * shares[~bounds], marker, color=colour, markersize=3, label=label)
            if bounds.any():
                label += ", a bound"
                axes.plot(values[bounds], 100 * shares[bounds], "x", color=colour, markersize=4, label=label)
            if axes is ohms:
                series = np.array([getattr(one, name) for one in cycles], float)
                bounded = np.array([bool(one.bound(name)) for one in cycles])
                for which, sign in ((~bounded, marker), (bounded, "x")):
                    in_turn.plot(np.flatnonzero(which) + 1, series[which], sign, color=colour, markersize=3)
            axes.legend(fontsize=8, handletextpad=0.1, loc="best")

    return Plot("The spread of the cycles' figures.", 3.2, draw)
