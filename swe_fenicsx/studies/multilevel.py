"""The decisions of multilevel Monte Carlo (Giles, 2008). They read sample moments and counted work, never a clock."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swe_fenicsx.arrays import Array

SAMPLING_SHARE = 0.63
BIAS_SHARE = 0.6
"""Of the tolerance. Their squares sum to 3/4, which leaves room for both being estimates."""


@dataclass(frozen=True)
class Ladder:
    """Per level: the samples so far, the mean and variance of the correction, and the work of one sample."""

    samples: Array
    means: Array
    observed: Array
    costs: Array
    probability: bool

    @cached_property
    def variances(self) -> Array:
        """The observed ones, guarded against few samples having missed a rare large correction."""
        guarded = np.maximum(self.observed, self.probability / (self.samples + 1))
        for level in range(2, len(guarded)):
            if self.samples[level] < 100:
                guarded[level] = max(
                    guarded[level], guarded[level - 1] / 2 ** (1 + np.clip(self.variance_order, 0.5, 4))
                )
        return guarded

    @property
    def variance_order(self) -> float:
        return _order(self.observed)

    @property
    def stderr(self) -> float:
        return math.sqrt((self.variances / self.samples).sum())

    def bias(self, doubt: float = 0.0) -> float:
        """The sum of the corrections still to come, as a geometric series from the last two.

        The order is not trusted above 1, the scheme's order in time: a faster fall on coarse levels does not last.
        With `doubt`, the last correction is taken to be that many standard errors smaller than it seems.
        """
        ratio = 2 ** float(np.clip(_order(np.abs(self.means)), 0.5, 1))
        last = abs(self.means[-1]) - doubt * math.sqrt(self.variances[-1] / self.samples[-1])
        return float(max(last, abs(self.means[-2]) / ratio)) / (ratio - 1)

    def wanted(self, tolerance: float) -> Array:
        """The samples that bring the standard error down to its share for the least work."""
        best = (
            np.sqrt(self.variances / self.costs)
            * np.sqrt(self.variances * self.costs).sum()
            / (SAMPLING_SHARE * tolerance) ** 2
        )
        # A little more than needed, so that the next estimate of the variances does not ask for another round.
        return np.maximum(self.samples, np.ceil(1.05 * best))


def _order(values: Array) -> float:
    """How many times the corrections' values halve from one level to the next."""
    levels = np.flatnonzero(values[1:] > 0)
    return -float(np.polyfit(levels, np.log2(values[1:][levels]), 1)[0]) if len(levels) > 1 else 1.0
