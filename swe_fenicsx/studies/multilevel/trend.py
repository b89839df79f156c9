"""Tests whether the corrections of a multilevel sum fall, and at what order."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swe_fenicsx.arrays import Array, Mask
from swe_fenicsx.sampling.moments import Moments
from swe_fenicsx.sampling.uncertainty import ROUNDING

SLOWEST_ORDER = 0.25
"""The lowest order that counts as a fall."""
FALL = 2**-SLOWEST_ORDER
SIGNIFICANT = 3
"""A mean is significant if it is this many standard errors from zero."""
FEW_SAMPLES = 64
"""With fewer samples than this, the sample variance is unreliable."""
PATIENCE = 5
"""After this many corrections without a fall, none is expected."""
EMERGED = 100
"""A correction this many times the earlier ones comes from a feature that the levels have only begun to resolve."""


@dataclass(frozen=True)
class Trend:
    """Two or more successive corrections, the finest last: their samples, means and variances."""

    samples: Array
    means: Array
    variances: Array
    gains: Array | float = 1.0
    """Of each one's sampling over plain sampling."""

    @cached_property
    def stderrs(self) -> Array:
        return np.sqrt(self.variances / (self.gains * self.samples))

    @cached_property
    def rms(self) -> Array:
        """Root mean squares. They bound the means, and few samples measure them well."""
        return np.sqrt(self.variances + self.means**2)

    @cached_property
    def significant(self) -> Mask:
        return np.abs(self.means) > SIGNIFICANT * self.stderrs

    @property
    def falls(self) -> bool:
        """Whether the last mean has fallen. If it is not significant, the root mean square is tested instead."""
        if self.significant[-1]:
            return self._excess(margin=-1) < 0
        return bool(self.rms[-1] < FALL * self.rms[-2])

    @property
    def undecided(self) -> bool:
        """Whether more samples may yet show a fall."""
        if self.variances[-1] and self.samples[-2:].min() < FEW_SAMPLES:
            return True
        if self.significant[-1]:
            return self._excess(margin=2) < 0
        return bool(self.rms[-1] < (1 + 2 / math.sqrt(self.samples[-1])) * FALL * self.rms[-2])

    @property
    def stalled(self) -> bool:
        """Whether the last several corrections, taken together, show no fall either."""
        if self.falls or len(self.means) < PATIENCE:
            return False
        if self.rms[-1] > EMERGED * self.rms[-PATIENCE:-1].max():
            return False
        recent = np.abs(self.means) if self.significant[-PATIENCE:].all() else self.rms
        return bool(recent[-1] > FALL ** (PATIENCE - 1) * recent[-PATIENCE:].max())

    def _excess(self, margin: float) -> float:
        """How far the last mean lies above the slowest fall, less `margin` standard errors."""
        error = math.hypot(self.stderrs[-1], FALL * self.stderrs[-2])
        return float(abs(self.means[-1]) - FALL * abs(self.means[-2]) - margin * error)

    @property
    def highest_order(self) -> float:
        """The fastest fall that the last two means leave possible."""
        if not self.significant[-1]:
            return math.inf
        before = abs(self.means[-2]) + 2 * self.stderrs[-2]
        return _halvings(before, abs(self.means[-1]) - 2 * self.stderrs[-1])

    @property
    def lowest_order(self) -> float:
        """A lower bound on the order, from the last levels.

        One fast fall can be two errors that cancel. So two in a row are needed, or the same in the standard deviations.
        """
        if self.significant[-2:].all() and self.means[-1] * self.means[-2] < 0:
            return 0.0
        least, most = np.abs(self.means) - self.stderrs, np.abs(self.means) + self.stderrs
        falls = [_halvings(before, after) for before, after in zip(least[:-1], most[1:], strict=True)]
        twice = min(falls[-2:]) if len(falls) > 1 else 0.0
        shared = _halvings(self.variances[-2], self.variances[-1]) / 2
        return max(0.0, twice, min(shared, falls[-1]) if self.significant[-1] else shared)


def corrections_of(moments: list[Moments]) -> tuple[Array, Array, Array, Array]:
    """The count, mean, variance and gain of each level's correction, which is the first row of its moments."""
    rows = [(one.count, one.mean[0], one.variance[0], one.effective_variance[0]) for one in moments]
    counts, means, variances, effective = np.transpose(rows)
    return counts, means, variances, np.where(variances > 0, variances / np.maximum(effective, ROUNDING * variances), 1)


def _halvings(before: float, after: float) -> float:
    return math.log2(before / after) if before > 0 and after > 0 else 0.0


def remainder(before: float, last: float, order: float) -> float:
    """The sum of the corrections after these two, as a geometric series. The last may be small by chance."""
    ratio = 2**order
    return float(max(last, before / ratio) / (ratio - 1))
