"""Tests whether the levels are in the asymptotic regime. Until they are, a small estimate of the bias means nothing."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from swe_fenicsx.diagnostics.limits import order_of
from swe_fenicsx.diagnostics.projection import given_data
from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.problem.sections import Estimate
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.sampling.moments import Moments
from swe_fenicsx.studies.multilevel.resolution import NoiseTail
from swe_fenicsx.studies.multilevel.trend import Trend, corrections_of, remainder

MAX_GAP, SETTLED_GAP = 0.4, 0.1
"""Relative L² distances between the two finest solutions: the most that is accepted, and one that is converged."""
ROUNDING = 1e-8
BLIND_LEVELS = 8
"""If so many levels all give the solution 0 for data that are not 0, refinement is given up."""
FEW_HITS = 10
"""A *hit* is a sample whose value is not 0. Fewer hits than this say little about the size of further ones."""
MOST_MISSES = 2**18, 2**14
"""Samples in which a first hit is sought: on the coarsest level, and then on all."""
MOST_FOR_TAIL = 2**14
"""Samples in which the end of a heavy tail is sought."""


@dataclass(frozen=True)
class Inconclusive:
    """Why the levels do not show convergence yet."""

    reason: str
    too_coarse: bool = False
    """Whether a finer level is needed, because more samples cannot help."""
    permanent: bool = False
    """Whether finer levels are not expected to help either."""
    plan: list[int] | None = None
    """The samples of each level that may decide the matter."""


class Evidence:
    """The tests on the samples so far. For a probability they use the *underlying* value, before the threshold.

    Its corrections are nonzero in every sample. Checkpoints of earlier releases lack it, so their `values` are used.
    """

    def __init__(
        self, case: Case, settings: Estimate, accumulators: list[Accumulator], pair: TimeLoop, missed: list[str]
    ) -> None:
        """`pair` is the finest, and `missed` names what it is known not to resolve."""
        observable = case.observables[settings.observable]
        self._case, self._missed, self._threshold = case, missed, observable.threshold
        self._levels, self._no_limit = len(accumulators), order_of(case, observable) <= 0
        self._tail = NoiseTail(case, observable, pair.finest.model.space)
        self._underlying = all("underlying" in one.moments for one in accumulators[-2:])
        moments = _trailing(accumulators[1:], "underlying" if self._underlying else "values")
        self._finest = moments[-1]
        self.trend = Trend(*corrections_of(moments))
        fields = accumulators[-1].moments.get("fields")
        squared_gap, u_size, v_size = np.full(3, math.nan) if fields is None else fields.mean
        unbounded = has_randomness(case) and observable.threshold is None
        self._too_few_hits = _too_few_hits(accumulators, settings.tolerance) if unbounded else None
        self._heavy_tail = _heavy_tail(accumulators) if unbounded else None
        self._sizes = {"u": u_size, "v": v_size}
        self._gap = math.sqrt(abs(squared_gap) / u_size) if u_size else 0.0
        scale = abs(self._threshold or 0.0) if self._underlying else settings.tolerance
        self._zero_corrections = self.trend.rms[-1] <= ROUNDING * max(scale, abs(self._finest.mean[1]))

    @property
    def inconclusive(self) -> Inconclusive | None:
        return self._unresolved() or self._too_few_hits or self._heavy_tail or self._not_falling()

    def _unresolved(self) -> Inconclusive | None:
        field = self._tail.field
        if not self._tail.resolved(self._sizes[field]):
            if self._tail.endless:
                reason = (
                    f"the corrections do not fall: each finer level adds about as much to the variance of {field} "
                    "as the last. Raise noise.s, give noise.modes, or take a smoother observable"
                )
                return Inconclusive(reason, permanent=True)
            return Inconclusive("the finest level does not resolve the noise", too_coarse=True)
        if self._no_limit:
            reason = f"the observable has no limit, as the variance of {field} at a point grows with every level"
            return Inconclusive(reason, permanent=True)
        if self._missed:
            return Inconclusive(f"the finest level does not resolve {' and '.join(self._missed)}", too_coarse=True)
        if self._sizes["u"] == 0 == self._sizes["v"] and (data := given_data(self._case)):
            reason = f"no level sees anything of {' or '.join(data)}"
            return Inconclusive(reason, too_coarse=True, permanent=self._levels >= BLIND_LEVELS)
        if self._gap > MAX_GAP:
            return Inconclusive(
                f"the solutions on the two finest levels still differ by {self._gap:.0%}", too_coarse=True
            )
        return None

    def _not_falling(self) -> Inconclusive | None:
        if self._zero_corrections:
            if self._gap < SETTLED_GAP:
                return None
            return Inconclusive("the corrections are zero, but the solution has not settled", too_coarse=True)
        if self.trend.falls:
            return None
        if self.trend.stalled and self._gap < SETTLED_GAP:
            reason = "the corrections do not fall, though the solution has settled. Take a smoother observable or data"
            return Inconclusive(reason, permanent=True)
        return Inconclusive("the corrections are not seen to fall", too_coarse=not self.trend.undecided)

    def crossing(self, order: float, margin: float) -> float:
        """The probability that finer levels would move across the threshold, if the underlying value were normal.

        Its mean and deviation go on changing at this order, and `margin` times that is allowed for.
        """
        if not self._underlying or self._threshold is None or self._zero_corrections:
            return 0.0
        before, last = np.abs(self.trend.means[-2:])
        shift = margin * remainder(before, last, order)
        fine, coarse = np.sqrt(self._finest.variance[1:])
        widening = margin * remainder(0.0, abs(fine - coarse), order)
        distance = abs(self._finest.mean[1] - self._threshold)
        return _beyond(distance - shift, fine + widening) - _beyond(distance, fine)


def _too_few_hits(accumulators: list[Accumulator], tolerance: float) -> Inconclusive | None:
    """Unlike a probability, a value that is mostly 0 has no known bound. Only enough hits show how large it is."""
    if not all("hits" in one.moments for one in accumulators):
        return None
    hits = [round(one.moments["hits"].mean[0] * one.moments["hits"].count) for one in accumulators]
    counts = [one.count for one in accumulators]
    value = sum(one.moments["values"].mean[0] for one in accumulators)
    pooled = min(sum(hits), FEW_HITS)
    harmless = pooled >= 3 and abs(value) < tolerance / 3 * pooled / FEW_HITS
    if harmless or hits[-1] >= min(FEW_HITS, counts[-1] / 2):
        return None
    reason = (
        f"only {hits[-1]} of the finest level's {counts[-1]:,} samples are not 0, and rarer ones may be large. "
        "If the observable is an event, give it `above`"
    )
    if pooled < FEW_HITS and (hits[0] or counts[0] < MOST_MISSES[0]):
        return Inconclusive(reason, plan=[4 * counts[0], *counts[1:]])
    hopeless = not any(hits) and counts[-1] >= MOST_MISSES[1]
    return Inconclusive(reason, permanent=hopeless, plan=[max(count, 4 * counts[-1]) for count in counts])


def _heavy_tail(accumulators: list[Accumulator]) -> Inconclusive | None:
    """The coarsest level has the most samples, and speaks for all but those on which the value varies far more."""
    counts, coarsest = [one.count for one in accumulators], accumulators[0].moments["values"].variance[1]
    for level, one in enumerate(accumulators):
        if (extremes := one.extremes.get("values")) is None or np.count_nonzero(extremes.values) < FEW_HITS:
            continue
        mean, variance = one.moments["values"].mean[1], one.moments["values"].variance[1]
        if (level == 0 or variance > 4 * coarsest) and extremes.heavy_tail(0, mean, variance):
            reason = (
                f"the mean rests on a few of a level's {one.count:,} samples, and rarer ones may make it many times "
                "as large. Estimate a logarithm, or a probability with `above`"
            )
            plan = [max(count, 4 * one.count) if k <= level else count for k, count in enumerate(counts)]
            return Inconclusive(reason, permanent=one.count >= MOST_FOR_TAIL, plan=plan)
    return None


def _trailing(accumulators: list[Accumulator], name: str) -> list[Moments]:
    """The moments called `name`, from the last run of levels that all have them."""
    first = max((k + 1 for k, one in enumerate(accumulators) if name not in one.moments), default=0)
    return [one.moments[name] for one in accumulators[first:]]


def _beyond(distance: float, deviation: float) -> float:
    return float(ndtr(-distance / deviation)) if deviation else float(distance < 0)
