"""The 95 % intervals of means, time averages, mean squares and probabilities, and the whole error bar."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, stdtrit

from swe_fenicsx.arrays import Array

NORMAL_QUANTILE = 1.96
ROUNDING = 1e-10
"""A standard error below this share of its mean is that of equal samples."""
SQUARES = 3
"""The skewness of a time average of squares over its relative error, if their correlation falls exponentially."""
SAFETY = 1.25
"""The measured errors of the step and the mesh are estimates, so the whole error bar takes them this many times."""


class Interval(NamedTuple):
    low: Array
    high: Array


def of_mean(mean: Array, stderr: Array) -> Interval:
    return Interval(mean - NORMAL_QUANTILE * stderr, mean + NORMAL_QUANTILE * stderr)


def of_average(mean: Array, stderr: Array, freedom: int, skewness: Array | float = 0.0) -> Interval:
    """Student's interval, for a standard error with these degrees of freedom. `skewness` is that of the mean.

    A mean that has missed the long tail has too small an error as well. So the interval reaches further on that side,
    by the first term of Edgeworth's expansion, and at most twice as far.
    """
    quantile = stdtrit(max(1, freedom), 0.975)
    stretch = np.clip(np.asarray(skewness, float) * (2 * quantile**2 + 1) / 6, -quantile, quantile)
    below, above = quantile + np.fmax(-stretch, 0), quantile + np.fmax(stretch, 0)
    return Interval(mean - below * stderr, mean + above * stderr)


def of_mean_square(mean: Array, stderr: Array, freedom: int) -> Interval:
    """That of an average with the skewness of squares, made symmetric in the logarithm so that it stays positive."""
    relative = stderr / np.where(mean > 0, mean, 1)
    factor = of_average(np.ones_like(mean), relative, freedom, SQUARES * relative).high
    return Interval(mean / factor, mean * factor)


def of_probability(share: Array, samples: int) -> Interval:
    """Clopper and Pearson's interval, which covers any probability at least 95 times in 100, however rare the hits."""
    hits = np.rint(share * samples)
    misses = samples - hits
    low = np.where(hits > 0, betaincinv(hits, misses + 1, 0.025), 0.0)
    high = np.where(misses > 0, betaincinv(hits + 1, misses, 0.975), 1.0)
    return Interval(low, high)


def whole(mean: Array, sampling: Interval, step: Array, mesh: Array, stderr: Array) -> Interval:
    """The interval widened by the errors of the step and the mesh, and by their `stderr`. What is NaN adds nothing.

    The two parts may cancel by chance, so their sizes are added.
    """
    step, mesh, stderr = (np.nan_to_num(np.abs(np.asarray(part, float))) for part in (step, mesh, stderr))
    reaches = (np.where(np.isnan(end), 0, end - mean) for end in sampling)
    below, above = (SAFETY * (step + mesh) + np.hypot(reach, NORMAL_QUANTILE * stderr) for reach in reaches)
    return Interval(mean - below, mean + above)
