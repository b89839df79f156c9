"""The largest and the smallest values of some quantities, and whether a mean rests on those few samples.

Of the largest values, the excesses over the next one follow a generalised Pareto law. Its shape ξ gives them the Gini
coefficient 1/(2 − ξ). That is 1/2 for an exponential tail, and from 2/3 on the variance is infinite. A mean with such a
tail mostly comes out too low, and so does its standard error.
"""

import math
from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array

KEPT = 256
"""Values at each end."""
FEWEST_SAMPLES = 16
FEW = 10
"""A tail of fewer values than this, beside others that are all equal, has no shape to judge."""
LIGHT, HEAVY, SURELY_HEAVY = 0.62, 0.72, 0.84
"""Gini coefficients. A heavy tail's is 3.5 standard errors above LIGHT, a bound that is kept between the other two.

The square of a normal value then passes at any count, and its fourth power mostly does.
"""
OF_MEAN, OF_VARIANCE = 0.05, 0.3
"""The least shares that a tail must have to matter."""


@dataclass
class Extremes:
    count: int
    values: Array
    """(quantities × values), rising. They are all samples, or the `KEPT` at each end."""

    @classmethod
    def of(cls, values: Array) -> "Extremes":
        return cls(values.shape[-1], _ends(values))

    def merge(self, other: "Extremes") -> None:
        self.count, self.values = self.count + other.count, _ends(np.hstack([self.values, other.values]))

    def heavy_tail(self, row: int, mean: float, variance: float) -> bool:
        """Whether the quantity in this row, with these moments, has one on either side."""
        if self.count < FEWEST_SAMPLES:
            return False
        size = min(self.count // 2, KEPT - 1, int(6 * math.sqrt(self.count)))
        for values in (self.values[row], -self.values[row, ::-1]):
            excesses = values[-size:] - values[-size - 1]
            in_mean, in_variance = excesses.sum() / self.count, excesses @ excesses / self.count
            if in_mean > OF_MEAN * abs(mean) and in_variance > OF_VARIANCE * variance and _is_heavy(excesses):
                return True
        return False


def _ends(values: Array) -> Array:
    rising = np.sort(values, axis=-1)
    return rising if rising.shape[-1] <= 2 * KEPT else np.hstack([rising[:, :KEPT], rising[:, -KEPT:]])


def _is_heavy(excesses: Array) -> bool:
    positive = excesses[excesses > 0]
    if (size := len(positive)) < min(FEW, len(excesses) / 4):
        return True
    gini = positive @ (2 * np.arange(size) - size + 1) / ((size - 1) * positive.sum())
    return bool(gini > np.clip(LIGHT + 3.5 / math.sqrt(12 * (size - 1)), HEAVY, SURELY_HEAVY))
