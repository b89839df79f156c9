"""95 % intervals for errors and fitted rates, by the delta method.

The levels share their paths, so their errors are correlated. The rate's interval uses the full covariance.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from swe_fenicsx.arrays import Array

type Entry = dict[str, Any]


class Measured(NamedTuple):
    """The statistics of one norm to the power p, or of one observable. Variances are effective ones."""

    mean: Array
    """Of the error on each level."""
    covariance: Array
    """Of the errors, between levels."""
    reference_mean: float
    reference_variance: float


class Intervals:
    """The errors of one quantity at a time, on levels of these `sizes`, and their rate."""

    def __init__(self, sizes: Array, samples: int, freedom: int, random: bool) -> None:
        self._centred = np.log(sizes) - np.log(sizes).mean()
        self._half_width = stdtrit(freedom, 0.975) / np.sqrt(samples) if random else 0.0
        self._zero_count_bound = -np.log(0.025) / samples if random else 0.0

    def strong(self, quantity: Measured, p: float, unit: float = 1.0) -> tuple[list[Entry], Entry]:
        """(E‖error‖^p)^(1/p) and its rate. Intervals are symmetric in the logarithm, which suits a skewed mean.

        The `quantity` is that of the norm in this `unit`.
        """
        mean, covariance = quantity.mean, quantity.covariance
        errors, scale = unit * mean ** (1 / p), unit * quantity.reference_mean ** (1 / p)
        factors = np.exp(self._half_width * np.sqrt(np.diag(covariance)) / (p * np.where(mean > 0, mean, 1)))
        return _entries(errors, errors / factors, errors * factors, scale), self._rate(mean, covariance, p)

    def weak(self, quantity: Measured, probability: bool) -> tuple[list[Entry], Entry]:
        """The signed mean differences. They have a rate only if all are significant, and have the same sign.

        They have a relative size only if the reference's mean is significant.
        """
        mean, covariance, scale = quantity.mean, quantity.covariance, abs(quantity.reference_mean)
        half = self._half(np.diag(covariance), probability)
        significant = (mean > half).all() or (mean < -half).all()
        scale = scale if scale > self._half(quantity.reference_variance, probability) else np.nan
        return _entries(mean, mean - half, mean + half, scale), self._rate(np.abs(mean) * significant, covariance, 1)

    def _half(self, variance: Array | float, probability: bool) -> Array:
        """Half the interval of a mean. A probability's is at least the binomial bound for a count of 0."""
        return np.maximum(self._half_width * np.sqrt(variance), self._zero_count_bound if probability else 0.0)

    def _rate(self, mean: Array, covariance: Array, p: float) -> Entry:
        """The least-squares slope of the logarithms. It needs levels of two sizes, and no error of 0."""
        if not (self._centred.any() and (mean > 0).all()):
            return dict.fromkeys(("rate", "low", "high"), np.nan)
        slope = self._centred / (self._centred @ self._centred)
        rate, gradient = slope @ np.log(mean) / p, slope / (p * mean)
        half = self._half_width * np.sqrt(abs(gradient @ covariance @ gradient))
        return {"rate": rate, "low": rate - half, "high": rate + half}


def _entries(errors: Array, low: Array, high: Array, scale: float) -> list[Entry]:
    rows = zip(errors, low, high, errors / (scale or np.nan), strict=True)
    return [dict(zip(("error", "low", "high", "relative"), row, strict=True)) for row in rows]
