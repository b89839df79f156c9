"""From the repeated samples' moments to each quantity's errors, with their sampling errors by the delta method."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.diagnostics import limits
from swe_fenicsx.formats.series import Bias
from swe_fenicsx.observers.quantity import MEAN, Events, Quantity
from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.studies.accuracy.comparison import Comparison
from swe_fenicsx.studies.accuracy.plan import SAME, CheckPlan


@dataclass(frozen=True)
class Errors:
    """Of one quantity. Arrays start with (times × entries), and the parts are the step's and the mesh's."""

    quantity: Quantity
    places: Indices
    """Of the times, among the quantity's steps."""
    own: Array
    own_stderr: Array
    """The run's values, and their standard errors."""
    count: int
    """Of the repeated samples."""
    levels: Array
    """The repeated samples' values on each level, the run's first."""
    parts: Array
    covariance: Array
    """Of the parts. It is NaN for a single random sample."""
    scatter: Array
    """The same, were the repeated samples independent. It tells how far one path's error strays from the mean one."""
    least_variance: Array | float
    deviation: Array
    """The standard deviation of one sample's value."""
    order_in_h: float
    """The highest that the noise allows. Where it is too low, the mesh's part is NaN."""
    freedom: int
    """The degrees of freedom of the `covariance`."""

    def combined(self, step: float = 1.0, mesh: float = 1.0) -> tuple[Array, Array]:
        """A weighted sum of those parts that were measured, and its standard error."""
        weights = np.array([step, mesh]) * np.isfinite(self.parts)
        variance = np.einsum("...i,...ij,...j", weights, self.covariance, weights)
        least = self.least_variance * weights.max(axis=-1) ** 2
        return np.vecdot(weights, np.nan_to_num(self.parts)), np.sqrt(np.maximum(variance, least))

    def as_if_independent(self) -> "Errors":
        return replace(self, covariance=self.scatter)

    def without_mesh(self) -> "Errors":
        return replace(self, parts=self.parts * [1, np.nan])

    def norm(self, values: Array) -> Array:
        """At each time, over the entries that are defined."""
        return np.sqrt(np.sum(self.quantity.weights * np.nan_to_num(values) ** 2, axis=-1))

    def bias(self) -> Bias:
        """At the compared times, each with the entries in their own shape.

        The value of a single path has no standard error. Its own error strays from the mean one as one sample's does.
        """
        of_path = self.as_if_independent().combined()[1] * math.sqrt(self.count + 1)
        stderr = np.where(np.isnan(self.own_stderr), of_path, self.combined()[1])
        stderr = np.where(np.isfinite(self.parts).any(axis=-1), stderr, np.nan)
        shape = () if self.quantity.mean is None else self.quantity.mean.shape[1:]
        return Bias(*(part.reshape(-1, *shape) for part in (*np.moveaxis(self.parts, -1, 0), stderr)))


def errors_of(comparison: Comparison, total: Accumulator, plan: CheckPlan, case: Case) -> dict[str, Errors]:
    """By the quantities' keys. If nothing is random, the run's result stands for its level, which was not repeated."""
    count, random, errors = total.count, has_randomness(case), dict[str, Errors]()
    moments = {one.key: total.moments[str(k)] for k, one in enumerate(comparison.quantities)}
    split = {key: np.split(one.mean, comparison.levels, -1) for key, one in moments.items()}
    by_level = [{key: means[level] for key, means in split.items()} for level in range(comparison.levels)]
    for one, places in zip(comparison.quantities, comparison.places, strict=True):
        found = moments[one.key]
        levels, covariance = _statistics(one, places, by_level, found.effective_variance)
        plain = _statistics(one, places, by_level, found.variance)[1] if found.replicates else covariance
        own = levels[..., 0] if one.mean is None else one.mean[places].reshape(len(places), -1)
        own_stderr = np.zeros_like(own) if one.stderr is None else one.stderr[places].reshape(own.shape)
        if not random:
            levels = np.concatenate([own[..., None], levels], axis=-1)
            plain = covariance = np.zeros((*levels.shape, levels.shape[-1]))
        parts, weights = parts_of(levels, plan, order := _order_in_h(one, case))
        if random and count == 1 and one.statistic:  # one random sample has no variance and no rate
            parts[:] = np.nan
        of_parts, scatter = (
            weights @ x @ weights.T / (np.nan if random and count == 1 else count) for x in (covariance, plain)
        )
        least: Array | float = 0.0
        if one.events and random:
            cause = errors.get(one.events.cause or "")
            least = _least_variance(one.events, places, np.abs(weights).max(), cause, count, case.ensemble.samples)
        deviation = np.sqrt(np.maximum(plain[..., 0, 0], 0))
        errors[one.key] = Errors(
            one,
            places,
            own,
            own_stderr,
            count,
            levels,
            parts,
            of_parts,
            scatter,
            least,
            deviation,
            order,
            found.freedom,
        )
    return errors


def _order_in_h(one: Quantity, case: Case) -> float:
    """The highest that the noise allows."""
    if not limits.solution_has_limit(case):
        return 0.0
    if one.observable is not None:
        return limits.order_of(case, one.observable)
    return math.inf if one.key == MEAN else 2 * limits.roughness(case, "u" if one.role == "field" else "v")


def _statistics(
    one: Quantity, places: Indices, by_level: list[dict[str, Array]], covariance: Array
) -> tuple[Array, Array]:
    """Its value on each level, and the covariance of one sample's share in those. `covariance` is the components'."""
    covariance = np.nan_to_num(covariance)
    if one.statistic is None:
        return np.concatenate([means[one.key] for means in by_level], axis=-1), covariance
    values, gradients = zip(*(one.statistic(means, places) for means in by_level), strict=True)
    slopes = np.nan_to_num(np.stack(gradients, axis=-2))
    blocks = covariance.reshape(*slopes.shape, *slopes.shape[-2:])
    return np.stack(values, axis=-1), np.einsum("...ki,...kilj,...lj->...kl", slopes, blocks, slopes)


def parts_of(levels: Array, plan: CheckPlan, order_in_h: float) -> tuple[Array, Array]:
    """The step's and the mesh's error, and the weights of the levels in each."""
    parts, weights = np.full((*levels.shape[:-1], 2), np.nan), np.zeros((2, levels.shape[-1]))
    changes = [(part, change) for part, change in enumerate((plan.step, plan.mesh)) if change != SAME]
    for before, (part, change) in enumerate(changes):
        if (order := (math.inf, order_in_h)[part]) >= limits.SLOWEST:
            parts[..., part] = change.factor(order) * (levels[..., before] - levels[..., before + 1])
            weights[part, before : before + 2] = change.factor(order), -change.factor(order)
    return parts, weights


def _least_variance(
    events: Events, places: Indices, factor: float, cause: Errors | None, count: int, run_samples: int
) -> Array:
    """Levels that agree on every event so far may still differ on the next, unless events are rarer than that.

    Nor do they differ more often than the shift of the `cause` would carry a normal value across the threshold.
    """
    share = events.share[places].reshape(len(places), -1) if isinstance(events.share, np.ndarray) else events.share
    rarer = np.clip(np.minimum(share, 1 - share), 0.5 / run_samples, None)
    least = (factor * events.jump) ** 2 * np.fmin(1 / count, 2 * rarer) / count
    if cause is None:
        return np.asarray(least)
    (shift, stderr), z = cause.as_if_independent().combined(), -ndtri(rarer)
    crossing = (
        np.sqrt(shift**2 + count * stderr**2) / cause.deviation * (1 + z) * np.exp(-(z**2) / 2) / math.sqrt(2 * np.pi)
    )
    return np.asarray(np.fmin(least, crossing**2))
