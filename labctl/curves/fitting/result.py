"""What a fit found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

from labctl.config.units import format_quantity
from labctl.curves.assessment import assess
from labctl.curves.curve import Curve
from labctl.curves.fitting.estimates import Estimate
from labctl.curves.fitting.replay import DriveKind, Match, Replay
from labctl_sim.devices import Model

_ERRORS = ("rms", "rms_a", "rms_decades")


@dataclass(frozen=True)
class Fit:
    """What `fit_profile` found, and how well it follows the curves. `profile_text` makes a file of it."""

    model: Model
    parameters: Mapping[str, Estimate]
    matches: Sequence[Match]  # of the profile's central device, with its values as they are written
    own_matches: Sequence[Match]  # of the parameters of each curve's own device
    own_values: Sequence[Mapping[str, float]]
    joint_rms: Mapping[Model, float]  # of one device for all curves, for each model that was tried
    warnings: Sequence[str]
    devices: int = 1  # how many the curves are of
    cycle_noise: float | None = None  # None where no device has three cycles
    misfits: Mapping[Model, float] = field(default_factory=dict)  # by which the model was chosen

    @property
    def rms(self) -> float:
        """The error of the profile's central device over all curves, as a share of their peak currents."""
        return overall_rms(self.matches)

    @property
    def rms_a(self) -> float:
        """The same error in amperes."""
        return _overall(self.matches, "rms_a")

    @property
    def rms_decades(self) -> float:
        """The error of log10 |I|, in which the off state counts as much as the on state."""
        return _overall(self.matches, "rms_decades")

    @property
    def poor(self) -> bool:
        """Whether the central device misses the curves by too much to stand for them."""
        overall: dict[str, Any] = {name: _overall(self.matches, name) for name in (*_ERRORS, "misfit")}
        return replace(self.matches[0], **overall).poor

    @property
    def not_fixed(self) -> list[str]:
        """The parameters that the curves leave open, whose values should not be trusted."""
        return [name for name, estimate in self.parameters.items() if not estimate.fixed]

    def errors_text(self) -> str:
        """The three errors, for people."""
        amps = format_quantity(self.rms_a, "A", 3)
        return f"{self.rms:.1%} of the peak current, {amps} and {self.rms_decades:.3f} decades (RMS)"

    def predict(self, curve: Curve, drive: DriveKind | None = None) -> Match:
        """The profile's central device under the drive of any curve. Nothing is fitted."""
        values = {name: estimate.value for name, estimate in self.parameters.items()}
        return Replay.of(curve, drive).match(self.model, values)

    def _repr_html_(self) -> str:
        from labctl.notebook.curves import fit_html

        return fit_html(self)

    def as_dict(self) -> dict[str, Any]:
        """The fit as plain values, for JSON."""
        return {
            "model": self.model,
            **{name: getattr(self, name) for name in (*_ERRORS, "poor", "devices", "cycle_noise")},
            "own_rms": overall_rms(self.own_matches),
            "joint_rms": dict(self.joint_rms),
            "misfits": dict(self.misfits),
            "parameters": {name: {**vars(e), "fixed": e.fixed} for name, e in self.parameters.items()},
            "not_fixed": self.not_fixed,
            "curves": [
                {
                    **assess(match.measured).as_dict(),
                    "drive": match.drive,
                    "frequency_hz": match.measured.frequency_hz,
                    "series_ohm": match.measured.series_ohm or 0.0,
                    **{name: getattr(match, name) for name in (*_ERRORS, "floor_a", "poor")},
                    "own_rms": own.rms,
                    "parameters": dict(values),
                    "notes": match.measured.notes,
                }
                for match, own, values in zip(self.matches, self.own_matches, self.own_values, strict=True)
            ],
            "warnings": list(self.warnings),
        }


def overall_rms(matches: Sequence[Match]) -> float:
    """One error for several curves: the root mean square of their `rms`."""
    return _overall(matches, "rms")


def _overall(matches: Sequence[Match], error: str) -> float:
    return float(fmean(getattr(match, error) ** 2 for match in matches) ** 0.5)
