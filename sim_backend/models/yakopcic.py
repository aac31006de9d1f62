"""The device of Yakopcic et al., IEEE Electron Device Letters 32(10), 1436 (2011), with eta = 1."""

import math

from labctl_sim.models.base import CurveScales, DeviceModel, FitRanges, Parameter


class Switching(DeviceModel):
    """Yakopcic's state equation alone: two thresholds, and a window before each bound."""

    x0 = Parameter("", low=0, high=1)
    """The starting state, from 0 (off) to 1 (on)."""
    vp = Parameter("V", low=0, high=100, role="set threshold")
    """The set threshold: the state rises above this voltage."""
    vn = Parameter("V", low=0, high=100, role="reset threshold")
    """The reset threshold: the state falls below minus this voltage."""
    ap = Parameter("1/s", low=0, high=1e9, role="set rate")
    """The rate of a set."""
    an = Parameter("1/s", low=0, high=1e9, role="reset rate")
    """The rate of a reset."""
    xp = Parameter("", low=0, high=0.999, shared=True)
    """A set slows once the state is above this."""
    xn = Parameter("", low=0, high=0.999, shared=True)
    """A reset slows once the state is below 1 minus this."""
    alpha_p = Parameter("", low=0, high=100, shared=True)
    """How sharply a set slows."""
    alpha_n = Parameter("", low=0, high=100, shared=True)
    """How sharply a reset slows."""

    stiff = False
    reaches_bounds = False
    spice_rate = """
        v > vp ? ap*(exp(v)-exp(vp))*(x > xp ? exp(-alpha_p*(x-xp))*(1-x)/(1-xp) : 1) :
        v < -vn ? -an*(exp(-v)-exp(vn))*(x < 1-xn ? exp(alpha_n*(x+xn-1))*x/(1-xn) : 1) : 0
    """

    def rate(self, x: float, v: float, i: float) -> float:
        rate = 0.0
        if v > self.vp:
            rate = self.ap * (math.exp(v) - math.exp(self.vp))
            if x > self.xp:
                rate *= math.exp(-self.alpha_p * (x - self.xp)) * (1.0 - x) / (1.0 - self.xp)
        elif v < -self.vn:
            rate = -self.an * (math.exp(-v) - math.exp(self.vn))
            if x < 1.0 - self.xn:
                rate *= math.exp(self.alpha_n * (x + self.xn - 1.0)) * x / (1.0 - self.xn)
        return rate

    @staticmethod
    def fit_ranges(curves: CurveScales) -> FitRanges:
        # A device that switches in a hundred-thousandth of the sweep is slow to integrate, and looks no
        # different from a somewhat slower one.
        fastest = min(5e8, 1e5 / curves.longest_s)
        rate, threshold = min(30 / curves.typical_s, fastest / 10), min(0.15, curves.peak_v / 3)
        return {
            **dict.fromkeys(("vp", "vn"), (threshold, threshold / 30, min(curves.peak_v, 50))),
            **dict.fromkeys(("ap", "an"), (rate, rate / 1e6, fastest)),
            "x0": (0.2, 1e-4, 0.9999),
            "xp": (0.3, 0.01, 0.95),
            "xn": (0.5, 0.01, 0.95),
            **dict.fromkeys(("alpha_p", "alpha_n"), (1.0, 0.02, 30)),
        }


class Yakopcic(Switching):
    """The published device, with its sinh current."""

    a = Parameter("A", low=1e-15, high=1e3)
    """The scale of the current when fully on."""
    b = Parameter("1/V", low=1e-6, high=50, shared=True)
    """How steeply the current grows with voltage."""
    # The published device conducts nothing at x = 0, which would leave its nodes without a voltage.
    x_floor = Parameter("", 1e-3, low=1e-9, high=1)
    """The device conducts at least as it does in this state."""

    spice_current = "a*max(x,x_floor)*sinh(min(max(b*v,-50),50))"

    def current(self, x: float, v: float) -> float:
        return self.a * max(x, self.x_floor) * math.sinh(self.b * v)

    def linearised(self, x: float, v: float) -> tuple[float, float, float]:
        scale, b = self.a * max(x, self.x_floor), self.b
        return scale * math.sinh(b * v), scale * b * math.cosh(b * v), b

    @staticmethod
    def fit_ranges(curves: CurveScales) -> FitRanges:
        on, b = curves.on_ohm, min(0.5 / curves.peak_v, 5)
        return {
            "a": (1 / (on * b), 1e-3 / (on * b), min(500, 1e3 / (on * b))),
            "b": (b, b / 50, min(25, 20 * b)),
            "x_floor": (min(on / curves.off_ohm, 0.4), 1e-8, 0.5),
            **Switching.fit_ranges(curves),
        }
