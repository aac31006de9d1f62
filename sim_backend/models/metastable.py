"""Knowm's mean metastable switch, as in memristor_knowm.sub of github.com/knowm/memristor-models-4-all."""

import math

from labctl_sim.models.base import CurveScales, DeviceModel, FitRanges, Parameter


class Metastable(DeviceModel):
    """Many switches side by side, each of which flips by chance. x is the share that are on."""

    x0 = Parameter("", low=0, high=1)
    """The starting state, from 0 (off) to 1 (on)."""
    r_on = Parameter("Ohm", low=1, high=1e12)
    """The resistance when fully on."""
    r_off = Parameter("Ohm", low=1, high=1e12)
    """The resistance when fully off."""
    v_on = Parameter("V", low=0, high=100, role="set threshold")
    """The voltage around which it sets."""
    v_off = Parameter("V", low=0, high=100, role="reset threshold")
    """The size of the negative voltage around which it resets."""
    tau = Parameter("s", low=1e-12, high=1e9, role="set time")
    """The time that switching takes, well past those voltages."""
    temperature = Parameter("K", 298.5, low=1, high=1e5, shared=True)
    """The higher it is, the more gradually switching begins."""

    VOLTS_PER_KELVIN = 8.617333e-5  # k / q

    ordered = (("r_on", "r_off"),)
    spice_current = "v*(max(x,0)/r_on+max(1-x,0)/r_off)"
    spice_rate = """
        ((1-x)/(1+exp(min((v_on-v)/(VOLTS_PER_KELVIN*temperature),200)))
        -x/(1+exp(min((v_off+v)/(VOLTS_PER_KELVIN*temperature),200))))/tau
    """

    def conductance(self, x: float) -> float:
        return x / self.r_on + (1.0 - x) / self.r_off

    def rate(self, x: float, v: float, i: float) -> float:
        return ((1.0 - x) * self.chance(v - self.v_on) - x * self.chance(-v - self.v_off)) / self.tau

    def chance(self, excess_v: float) -> float:
        """Of a flip within `tau`, this far beyond the switch's voltage."""
        return 1.0 / (1.0 + math.exp(min(-excess_v / (self.VOLTS_PER_KELVIN * self.temperature), 200.0)))

    @staticmethod
    def fit_ranges(curves: CurveScales) -> FitRanges:
        on, off, peak = curves.on_ohm, curves.off_ohm, min(curves.peak_v, 30.0)
        middle, tau = (on * off) ** 0.5, max(curves.typical_s / 300, 1e-9)
        set_v, reset_v = curves.set_v or peak / 2, curves.reset_v or peak / 2
        # The fit's temperature only says how gradual the switching is: kT/q starts at a 15th of the voltage.
        kelvin = min(max(800 * min(set_v, reset_v), 10), 1e4)
        return {
            "r_on": (on, max(2, on / 100), 0.99 * middle),
            "r_off": (off, 1.01 * middle, min(5e11, off * 1e3)),
            "v_on": (set_v, set_v / 30, 3 * peak),
            "v_off": (reset_v, reset_v / 30, 3 * peak),
            "tau": (tau, max(tau / 1e4, 2e-12), min(tau * 1e5, 5e8)),
            "temperature": (kelvin, kelvin / 8, min(kelvin * 30, 9e4)),
        }
