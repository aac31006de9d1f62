"""Fitting the simulator's device models to IV curves. Importing this loads scipy and numba."""

from labctl.curves.fitting.fit import Estimate, Fit, Match, fit_profile, overall_rms
from labctl.curves.fitting.profile_text import profile_text

__all__ = ["Estimate", "Fit", "Match", "fit_profile", "overall_rms", "profile_text"]
