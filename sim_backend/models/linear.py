"""The linear device of Barrows et al., "Uncontrolled learning" (arXiv 2408.05183), Eq. 1."""

from typing import TYPE_CHECKING

from labctl_sim.models.base import CurveScales, DeviceModel, FitRanges, Parameter

if TYPE_CHECKING:
    from labctl_sim.devices import Profile


class Linear(DeviceModel):
    """A resistance that is linear in x, and a state that follows the charge."""

    x0 = Parameter("", low=0, high=1)
    """The starting state, from 0 (off) to 1 (on)."""
    r_on = Parameter("Ohm", low=1, high=1e12)
    """The resistance when fully on."""
    r_off = Parameter("Ohm", low=1, high=1e12)
    """The resistance when fully off."""
    beta = Parameter("V*s", low=1e-9, high=1e9, role="set time")
    """The state moves at r_off times the current, divided by this."""

    ordered = (("r_on", "r_off"),)
    stiff = False
    spice_current = "v/max(r_off-(r_off-r_on)*x,r_on)"
    spice_rate = "r_off/beta*i"

    def conductance(self, x: float) -> float:
        return 1.0 / (self.r_on * x + self.r_off * (1.0 - x))

    def rate(self, x: float, v: float, i: float) -> float:
        return self.r_off * i / self.beta

    @staticmethod
    def fit_ranges(curves: CurveScales) -> FitRanges:
        on, off, flux = curves.on_ohm, curves.off_ohm, curves.peak_v * curves.typical_s / 8
        middle = (on * off) ** 0.5
        return {
            "r_on": (on, max(2, on / 1e3), 0.99 * middle),
            "r_off": (off, 1.01 * middle, min(5e11, off * 1e3)),
            "beta": (flux, max(2e-9, flux / 1e4), min(5e8, flux * 1e3)),
        }


def is_linear(profile: "Profile") -> bool:
    """Whether these are the devices of the paper's simulations."""
    return profile.model == "linear"


def obeys_equation_1(profile: "Profile") -> bool:
    """Eq. 1 also takes all devices to have the same two limits."""
    return is_linear(profile) and all(len(set(profile.ranges[key])) == 1 for key in ("r_on", "r_off"))
