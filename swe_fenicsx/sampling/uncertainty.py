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
UNSEEN_HITS = 2
"""The variance of a count that sixteen replicates, all with the same number of hits, may still have."""
SAFETY = 1.25
"""The measured errors of the step and the mesh are estimates, so the whole error bar takes them this many times."""


class Interval(NamedTuple):
    low: Array
    high: Array


def quantile_for(freedom: int | None) -> float:
    """Student's, or the normal one for None."""
    return NORMAL_QUANTILE if freedom is None else float(stdtrit(max(1, freedom), 0.975))


def of_mean(mean: Array, stderr: Array, freedom: int | None = None) -> Interval:
    half = quantile_for(freedom) * stderr
    return Interval(mean - half, mean + half)


def of_average(mean: Array, stderr: Array, freedom: int, skewness: Array | float = 0.0) -> Interval:
    """Student's interval, for a standard error with these degrees of freedom. `skewness` is that of the mean.

    A mean that has missed the long tail has too small an error as well. So the interval reaches further on that side,
    by the first term of Edgeworth's expansion, and at most twice as far.
    """
    quantile = quantile_for(freedom)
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
    return _binomial(hits, samples - hits)


def probability_stderr(share: Array, stderr: Array, samples: float) -> Array:
    """One from replicates, raised where these have so nearly the same number of hits that that may be chance."""
    return np.maximum(stderr, np.sqrt(np.clip(samples * share * (1 - share), 0, UNSEEN_HITS)) / samples)


def of_replicated_probability(share: Array, stderr: Array, samples: float, freedom: int) -> Interval:
    """Korn and Graubard's interval: Clopper and Pearson's for as many independent samples as would have this error."""
    share = np.where(np.abs(share - np.rint(share)) * samples < 0.5, np.rint(share), share)
    error = probability_stderr(share, np.nan_to_num(stderr), samples) * quantile_for(freedom) / NORMAL_QUANTILE
    effective = np.where(error > 0, share * (1 - share) / np.where(error > 0, error, 1) ** 2, samples)
    return _binomial(share * effective, (1 - share) * effective)


def _binomial(hits: Array, misses: Array) -> Interval:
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
