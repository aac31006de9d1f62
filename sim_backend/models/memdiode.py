"""The dynamic memdiode of Aguirre, Suñé and Miranda, Micromachines 13(2), 330 (2022).

It follows the authors' SPICE subcircuit (github.com/aguirref/memristive_ANN_sim), without snapback.
"""

import math

from labctl_sim.models.base import CurveScales, DeviceModel, FitRanges, Parameter


class Memdiode(DeviceModel):
    """A filament: two opposed diodes behind a resistor, and switching times that fall exponentially.

    The source's set time T0s exp(-V / V0s) is written as 1 s exp((v_set - V) / v0_set), and likewise the
    reset time. A spread of `v_set` is then one of the switching voltage.
    """

    x0 = Parameter("", low=0, high=1)
    """The starting state, from 0 (off) to 1 (on)."""
    i_on = Parameter("A", low=1e-18, high=1e3)
    """The scale of the diode's current when fully on."""
    i_off = Parameter("A", low=1e-18, high=1e3)
    """The same when fully off."""
    a_on = Parameter("1/V", low=1e-6, high=100, shared=True)
    """How steeply the current grows with voltage when fully on."""
    a_off = Parameter("1/V", low=1e-6, high=100, shared=True)
    """The same when fully off."""
    rs_on = Parameter("Ohm", 0.0, low=0, high=1e12, shared=True)
    """The series resistance when fully on."""
    rs_off = Parameter("Ohm", 0.0, low=0, high=1e12, shared=True)
    """The same when fully off."""
    symmetry = Parameter("", 0.5, low=0, high=1, shared=True)
    """The share of that steepness for positive voltages; 0.5 is symmetric."""
    v_set = Parameter("V", low=0, high=100, role="set threshold")
    """The voltage at which a set takes 1 s."""
    v_reset = Parameter("V", low=0, high=100, role="reset threshold")
    """The size of the negative voltage at which a reset takes 1 s."""
    v0_set = Parameter("V", low=1e-4, high=100, shared=True)
    """This much more voltage makes a set e times quicker."""
    v0_reset = Parameter("V", low=1e-4, high=100, shared=True)
    """The same for a reset."""

    FASTEST = 30.0  # No ion hops faster than e^30 times a second, which is as fast as a lattice vibrates.
    STEEPEST = 200.0  # keeps a trial voltage from overflowing the current

    # ngspice's Newton steps overshoot, and find their way back only if the exponential goes on as a line.
    spice_current = "(i_off+(i_on-i_off)*max(x,0))*({}-{})".format(
        *(
            "exp(min(Z,40))*(1+max(Z-40,0))".replace("Z", f"{share}*(a_off+(a_on-a_off)*x)*v")
            for share in ("symmetry", "(symmetry-1)")
        )
    )
    spice_series_resistance = "rs_off+(rs_on-rs_off)*x"
    spice_rate = "(1-x)*exp(min((v-v_set)/v0_set,FASTEST))-x*exp(min((-v-v_reset)/v0_reset,FASTEST))"

    def current(self, x: float, v: float) -> float:
        return self.linearised(x, v)[0]

    def linearised(self, x: float, v: float) -> tuple[float, float, float]:
        scale, a = self.i_off + (self.i_on - self.i_off) * x, self.a_off + (self.a_on - self.a_off) * x
        up, down = self.symmetry * a, (1.0 - self.symmetry) * a
        forward, back = math.exp(min(up * v, self.STEEPEST)), math.exp(min(-down * v, self.STEEPEST))
        return scale * (forward - back), scale * (up * forward + down * back), max(up, down)

    def series_resistance(self, x: float) -> float:
        return self.rs_off + (self.rs_on - self.rs_off) * x

    def rate(self, x: float, v: float, i: float) -> float:
        setting = math.exp(min((v - self.v_set) / self.v0_set, self.FASTEST))
        resetting = math.exp(min((-v - self.v_reset) / self.v0_reset, self.FASTEST))
        return (1.0 - x) * setting - x * resetting

    @staticmethod
    def fit_ranges(curves: CurveScales) -> FitRanges:
        peak = min(curves.peak_v, 30.0)
        a = min(2 / peak, 20.0)
        on, off = 1 / (curves.on_ohm * a), 1 / (curves.off_ohm * a)
        ranges = {
            "i_on": (1.5 * on, on / 1e3, min(on * 300, 500)),
            "i_off": (off, off / 1e4, min(off * 100, 500)),
            **dict.fromkeys(("a_on", "a_off"), (a, a / 30, min(30 * a, 90))),
            **dict.fromkeys(
                ("rs_on", "rs_off"), (curves.on_ohm / 30, curves.on_ohm / 1e4, 3 * curves.on_ohm)
            ),
            "symmetry": (0.5, 0.01, 0.99),
        }
        # A sweep switches the device where its time has fallen to about a hundredth of the sweep's.
        folds = math.log(100 / curves.typical_s)
        for name, volts in (("set", curves.set_v or peak / 2), ("reset", curves.reset_v or peak / 2)):
            v0 = max(volts / (10 + max(folds, 0)), 1e-3)
            ranges[f"v_{name}"] = (max(volts - folds * v0, v0), v0 / 10, 3 * peak)
            ranges[f"v0_{name}"] = (v0, v0 / 8, 3 * peak)
        return ranges
