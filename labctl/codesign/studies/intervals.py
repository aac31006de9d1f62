"""Estimates with their 95 % confidence intervals."""

import math
import warnings
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Z = NormalDist().inv_cdf(0.975)


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    def minus(self, other: "Estimate") -> "Estimate":
        """With Newcombe's interval for independent estimates, Statistics in Medicine 17, 873 (1998)."""
        value = self.value - other.value
        down = math.hypot(self.value - self.low, other.high - other.value)
        up = math.hypot(self.high - self.value, other.value - other.low)
        return Estimate(value, value - down, value + up)


UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def share_of(outcomes: ArrayLike) -> Estimate:
    """The share that is true, with Wilson's interval. NaN if there are no outcomes.

    An outcome may be a fraction, such as a network's share of its eras. The interval is then cautious.
    """
    if not (count := np.size(outcomes)):
        return UNKNOWN
    share, weight = float(np.mean(np.asarray(outcomes, float))), _Z**2 / count
    half = math.sqrt(weight * share * (1 - share) + weight**2 / 4)
    low, high = ((share + weight / 2 + sign * half) / (1 + weight) for sign in (-1, 1))
    return Estimate(share, low if share > 0 else 0.0, high if share < 1 else 1.0)


def median_of(values: ArrayLike) -> Estimate:
    """The median, between the order statistics that hold it. Fewer than six values give no interval."""
    from scipy.stats import binom

    ordered = np.sort(np.asarray(values, float))
    if not len(ordered):
        return UNKNOWN
    rank = int(binom.ppf(0.025, len(ordered), 0.5))
    low, high = (ordered[rank - 1], ordered[-rank]) if rank else (math.nan, math.nan)
    return Estimate(float(np.median(ordered)), float(low), float(high))


def mean_of(values: ArrayLike) -> Estimate:
    """The mean of the finite values, with Student's interval. NaN where they are too few."""
    from scipy.special import stdtrit

    finite = np.asarray(values, float)[np.isfinite(values)]
    mean, count = float(finite.mean()) if len(finite) else math.nan, len(finite)
    half = float(stdtrit(count - 1, 0.975) * finite.std(ddof=1)) / math.sqrt(count) if count > 1 else math.nan
    return Estimate(mean, mean - half, mean + half)


def across_networks(statistic: Any, values: ArrayLike, *arguments: Any) -> NDArray[Any]:
    """A statistic such as `np.nanmean` along the first axis. Where no network has a value, it is NaN."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(statistic(values, *arguments, axis=0))
