"""The survival curve of samples that may be censored: the product-limit estimate of Kaplan and Meier.

Its band is the beta product's. Each step's chance to survive is taken as a beta variable, and so is their product, with
the same mean and variance. Without censoring, that is Clopper and Pearson's band.
"""

import numpy as np
from scipy.special import betaincinv

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.formats.series import Survival
from swe_fenicsx.sampling.uncertainty import of_replicated_probability


def survival_curve(passage: Array, censoring: Array, rows: Indices, replicates: int | None) -> Survival:
    """If samples take turns among `replicates`, the band comes from leaving each of those out: the jackknife."""
    curve = product_limit(passage, censoring, rows)
    if not replicates or replicates >= len(passage):
        return curve
    others = (np.arange(len(passage)) % replicates != one for one in range(replicates))
    means = [product_limit(passage[kept], censoring[kept], rows).mean for kept in others]
    stderr = np.sqrt((replicates - 1) * np.var(means, axis=0))
    low, high = of_replicated_probability(curve.mean, stderr, len(passage), replicates - 1)
    few = np.searchsorted(np.sort(np.minimum(passage, censoring)), rows, "right") > len(passage) - replicates
    unknown = few | (stderr == 0)  # then the replicates tell nothing of those who were censored
    return Survival(curve.mean, np.where(unknown, curve.low, low), np.where(unknown, curve.high, high))


def product_limit(passage: Array, censoring: Array, rows: Indices) -> Survival:
    """The curve at the steps `rows`, from each sample's step of passage and its last step at risk, or infinity."""
    passed, exits = passage <= censoring, np.sort(np.minimum(passage, censoring))
    steps, passages = np.unique(passage[passed & np.isfinite(passage)], return_counts=True)
    survivors = len(exits) - np.searchsorted(exits, steps) - passages
    so_far = np.searchsorted(steps, rows, "right")
    curve = np.append(1, np.cumprod(survivors / (survivors + passages)))[so_far]
    mean, spread = (np.append(1, np.cumprod(factors))[so_far] for factors in _beta(survivors + 1, passages))
    # The lower limit allows for one more passage among the samples that are still at risk.
    at_risk = len(exits) - np.searchsorted(exits, rows, "right")
    at_risk += _count_at(censoring[~passed], rows)
    next_mean, next_spread = _beta(np.maximum(at_risk, 1), 1)
    low = np.where(at_risk > 0, _quantile(mean * next_mean, spread * next_spread, 0.025), 0.0)
    return Survival(curve, low, _quantile(mean, spread, 0.975))


def _count_at(steps: Array, rows: Indices) -> Indices:
    ordered = np.sort(steps)
    return np.searchsorted(ordered, rows, "right") - np.searchsorted(ordered, rows)


def _beta(a: Indices, b: Indices | int) -> tuple[Array, Array]:
    """A beta variable's mean, and its mean square over its squared mean. Both multiply in a product."""
    return a / (a + b), 1 + b / (a * (a + b + 1.0))


def _quantile(mean: Array, spread: Array, level: float) -> Array:
    with np.errstate(all="ignore"):
        size = (1 - mean) / (mean * (spread - 1)) - 1
        return np.where(spread > 1, betaincinv(mean * size, (1 - mean) * size, level), mean)
