"""The 95 % intervals of means, time averages, mean squares and probabilities, and the whole error bar."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, stdtrit

from swe_fenicsx.arrays import Array

NORMAL_QUANTILE = 1.96
ROUNDING = 1e-10
"""A standard error below this share of its mean is that of equal samples."""
SAFETY = 1.25
"""The measured errors of the step and the mesh are estimates, so the whole error bar takes them this many times."""


class Interval(NamedTuple):
    low: Array
    high: Array


def of_mean(mean: Array, stderr: Array) -> Interval:
    return Interval(mean - NORMAL_QUANTILE * stderr, mean + NORMAL_QUANTILE * stderr)


def of_average(mean: Array, stderr: Array, freedom: int) -> Interval:
    """Student's interval, for a standard error with these degrees of freedom."""
    reach = stdtrit(max(1, freedom), 0.975) * stderr
    return Interval(mean - reach, mean + reach)


def of_mean_square(mean: Array, stderr: Array, freedom: int) -> Interval:
    """Student's, in the logarithm. Squares are skewed, so a mean that comes out low has too small an error as well."""
    relative = stderr / np.where(mean > 0, mean, 1)
    low, high = of_average(np.zeros_like(mean), relative, freedom)
    return Interval(mean * np.exp(low), mean * np.exp(high))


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
