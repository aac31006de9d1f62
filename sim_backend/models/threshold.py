"""An ohmic device with thresholds."""

from labctl_sim.models.base import CurveScales, FitRanges, Parameter
from labctl_sim.models.yakopcic import Switching


class Threshold(Switching):
    """A conductance that is linear in x, and Yakopcic's state equation."""

    g_on = Parameter("S", low=1e-12, high=1)
    """The conductance when fully on."""
    g_off = Parameter("S", low=1e-12, high=1)
    """The conductance when fully off."""

    ordered = (("g_off", "g_on"),)
    spice_current = "v*(g_off+max(x,0)*(g_on-g_off))"

    def conductance(self, x: float) -> float:
        return self.g_off + x * (self.g_on - self.g_off)

    @staticmethod
    def fit_ranges(curves: CurveScales) -> FitRanges:
        on, off = curves.on_ohm, curves.off_ohm
        middle = (on * off) ** 0.5
        return {
            "g_on": (1 / on, 1.01 / middle, min(0.5, 100 / on)),
            "g_off": (1 / off, max(2e-12, 1e-3 / off), 0.99 / middle),
            **Switching.fit_ranges(curves),
        }
