"""The formulas of multilevel Monte Carlo (Giles, 2008). They use sample moments and counted work, never timings."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.sampling.uncertainty import NORMAL_QUANTILE, UNSEEN_HITS, of_probability, quantile_for
from swe_fenicsx.studies.multilevel.trend import FALL, SLOWEST_ORDER, Trend, remainder

SAMPLING_SHARE = 0.63
BIAS_SHARE = 0.6
"""The shares of the tolerance for the standard error and the bias. Their squares sum to 3/4, as both are estimates."""
GROWTH = 4
"""The most by which a round multiplies a level's Sobol points."""


@dataclass(frozen=True)
class LevelStatistics:
    """Per level: the samples so far, the mean and variance of the correction, and the work of one sample."""

    samples: Array
    means: Array
    sample_variances: Array
    sample_gains: Array
    """Of Sobol sampling over plain sampling. They grow with the samples."""
    costs: Array
    probability: bool
    """Whether the observable is an indicator, so that each correction is 0 or ±1."""
    freedom: int | None = None
    """With Sobol sampling, that of each level's standard error."""

    @cached_property
    def gains(self) -> Array:
        """Scramblings that agree on the number of jumps may do so by chance."""
        if not self.probability:
            return self.sample_gains
        return np.minimum(self.sample_gains, np.maximum(1, self.sample_variances * self.samples / UNSEEN_HITS))

    @cached_property
    def variances(self) -> Array:
        """The effective variances, raised where few samples may have missed a rare large correction."""
        guarded = np.maximum(self.sample_variances, self.probability / (self.samples + 1))
        for level in range(2, len(guarded)):
            if self.samples[level] < 100:
                steepest_fall = 2 ** (1 + np.clip(self.variance_order, 0.5, 4))
                guarded[level] = max(guarded[level], guarded[level - 1] / steepest_fall)
        return guarded / self.gains

    @property
    def variance_order(self) -> float:
        return _order(self.sample_variances)

    def variances_fall(self, trend: Trend) -> bool:
        """Whether they fall over all levels, or over the last two. They may rise until the solution is resolved."""
        overall = not self.sample_variances[1:].any() or self.variance_order > SLOWEST_ORDER
        return bool(overall or trend.variances[-1] < FALL * trend.variances[-2])

    @property
    def stderr(self) -> float:
        return math.sqrt((self.variances / self.samples).sum())

    @cached_property
    def jumps(self) -> Array:
        """For a probability: how many samples of each level have a correction of +1 (first row), and of −1."""
        either = self.sample_variances * (self.samples - 1) + self.samples * self.means**2
        net = self.samples * self.means
        return np.round([(either + net) / 2, (either - net) / 2])

    def order(self, trend: Trend, limit: int) -> float:
        """The order at which the corrections are taken to go on falling. `limit` is the scheme's order in time.

        The fitted order is clipped to [½, 1], and overruled if the last levels show another. The result never exceeds
        the limit, because a faster fall on coarse levels does not last.
        """
        fitted = float(np.clip(_order(np.abs(self.means)), 0.5, 1))
        if limit > 1 and trend.lowest_order > 1:
            return min(trend.lowest_order, float(limit))
        return max(SLOWEST_ORDER, min(fitted, trend.highest_order))

    def bias(self, order: float, margin: float = 0.0) -> float:
        """With `margin`, the last correction is taken to be that many standard errors smaller than it seems."""
        last = abs(self.means[-1]) - margin * math.sqrt(self.variances[-1] / self.samples[-1])
        return remainder(abs(self.means[-2]), last, order)

    def optimal_samples(self, tolerance: float) -> Array:
        """The samples that bring the standard error down to its share for the least work."""
        if self.freedom is not None:
            return self._doubled(tolerance)
        # A little more than needed, so that the next estimate of the variances does not ask for another round.
        return np.maximum(self.samples, np.ceil(1.05 * self._allotted(self.variances, tolerance)))

    def _doubled(self, tolerance: float) -> Array:
        """Sobol points come in powers of two. The level that buys most doubles first, until its gain is out of date."""
        plan = self.samples.copy()
        while (errors := self.variances / plan).sum() > (SAMPLING_SHARE * tolerance) ** 2:
            level = np.argmax(errors / (plan * self.costs))
            if plan[level] >= GROWTH * self.samples[level]:
                break
            plan[level] = 1 << int(plan[level]).bit_length()
        return plan

    def fewest_samples(self, tolerance: float) -> Array:
        """The same, if every variance is as small as the samples so far allow. Few jumps bound it only weakly.

        The error of Sobol sampling may at best fall as one over the samples.
        """
        if self.probability:
            rate = self._limits(self.jumps.sum(axis=0))[0]
            hopeful = np.fmin(self.sample_variances, rate * (1 - rate))
        else:
            hopeful = self.sample_variances * np.exp(-2 * np.sqrt(2 / self.samples))
        fewest = self._allotted(hopeful / self.gains, tolerance)
        if self.freedom is not None:
            fewest = np.sqrt(fewest * self.samples)
        without_jumps = self.probability / (SAMPLING_SHARE * tolerance)
        return np.maximum(self.samples, np.maximum(fewest, without_jumps))

    def _allotted(self, variances: Array, tolerance: float) -> Array:
        total = np.sqrt(variances * self.costs).sum()
        return np.sqrt(variances / self.costs) * total / (SAMPLING_SHARE * tolerance) ** 2

    def interval(self) -> tuple[float, float]:
        """How far a probability's 95 % interval for its sampling error goes down, and up.

        Each count of jumps has its exact binomial limits, and their distances add in squares.
        """
        shares, (low, high) = self.jumps / self.samples, self._limits(self.jumps)
        scale = quantile_for(self.freedom) / NORMAL_QUANTILE / np.sqrt(self.gains)
        less, more = scale * (shares - low), scale * (high - shares)
        down = math.hypot(*less[0], *more[1, 1:])  # a correction on level 0 is never −1
        return down, math.hypot(*more[0], *less[1])

    def _limits(self, counts: Array) -> Array:
        """The lower and the upper limits of these counts' shares. Levels run along the last axis."""
        by_level = zip(counts.T, self.samples, strict=True)
        return np.stack([of_probability(hits / samples, int(samples)) for hits, samples in by_level], axis=-1)


def _order(values: Array) -> float:
    """The fitted order at which the values fall from level 1 on: the slope of −log₂ against the level."""
    levels = np.flatnonzero(values[1:] > 0)
    return -float(np.polyfit(levels, np.log2(values[1:][levels]), 1)[0]) if len(levels) > 1 else 1.0
