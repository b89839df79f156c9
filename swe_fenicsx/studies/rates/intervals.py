"""95 % intervals for errors and fitted rates, by the delta method.

The levels share their paths, so their errors are correlated. The rate's interval uses the full covariance.
"""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from swe_fenicsx.arrays import Array

type Entry = dict[str, Any]


class Intervals:
    """For one quantity at a time: its `mean` on each level, and the `covariance` of one sample between levels."""

    def __init__(self, sizes: Array, samples: int, random: bool) -> None:
        self._centred = np.log(sizes) - np.log(sizes).mean()
        self._half_width = stdtrit(samples - 1, 0.975) / np.sqrt(samples) if random else 0.0
        self._zero_count_bound = -np.log(0.025) / samples if random else 0.0

    def strong(self, mean: Array, covariance: Array, p: float) -> tuple[list[Entry], Entry]:
        """(E‖error‖^p)^(1/p) and its rate. Intervals are symmetric in the logarithm, which suits a skewed mean."""
        errors = mean ** (1 / p)
        factors = np.exp(self._half_width * np.sqrt(np.diag(covariance)) / (p * np.where(mean > 0, mean, 1)))
        return _entries(errors, errors / factors, errors * factors), self._rate(mean, covariance, p)

    def weak(self, mean: Array, covariance: Array, probability: bool) -> tuple[list[Entry], Entry]:
        """The signed mean differences. They have a rate only if all are significant, and have the same sign.

        A probability's differences are rare jumps, so its interval is at least the binomial bound for a count of 0.
        """
        half = np.maximum(
            self._half_width * np.sqrt(np.diag(covariance)), self._zero_count_bound if probability else 0.0
        )
        significant = (mean > half).all() or (mean < -half).all()
        return _entries(mean, mean - half, mean + half), self._rate(np.abs(mean) * significant, covariance, 1)

    def _rate(self, mean: Array, covariance: Array, p: float) -> Entry:
        """The least-squares slope of the logarithms. It needs levels of two sizes, and no error of 0."""
        if not (self._centred.any() and (mean > 0).all()):
            return dict.fromkeys(("rate", "low", "high"), np.nan)
        slope = self._centred / (self._centred @ self._centred)
        rate, gradient = slope @ np.log(mean) / p, slope / (p * mean)
        half = self._half_width * np.sqrt(abs(gradient @ covariance @ gradient))
        return {"rate": rate, "low": rate - half, "high": rate + half}


def _entries(*columns: Array) -> list[Entry]:
    return [dict(zip(("error", "low", "high"), row, strict=True)) for row in zip(*columns, strict=True)]
