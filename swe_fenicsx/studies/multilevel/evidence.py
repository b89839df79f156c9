"""Whether a multilevel sum's levels are evidence of its limit. Without that, a small bias means nothing."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from swe_fenicsx.problem.case import Case, has_randomness
from swe_fenicsx.problem.sections import Estimate
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.sampling.moments import Moments
from swe_fenicsx.studies.multilevel.resolution import NoiseTail, given_data
from swe_fenicsx.studies.multilevel.trend import Trend, corrections_of, remainder

ALIKE = 0.4
CLOSE = 0.1
"""Relative distances in L² between the two finest solutions."""
ROUNDING = 1e-8
BLIND_LEVELS = 8
HANDFUL = 10
"""So few hits say little of how large the others may be."""
MOST_MISSES = 2**18, 2**14
"""Samples in which a first hit is sought: on the coarsest level, and then on all."""


@dataclass(frozen=True)
class Inconclusive:
    """Why the levels are no evidence yet."""

    reason: str
    too_coarse: bool = False
    """No number of samples can lift it."""
    lasting: bool = False
    """Nor can finer levels be expected to."""
    plan: list[int] | None = None
    """The samples of each level that may lift it."""


class Evidence:
    """A probability is judged by the value under its threshold, whose corrections show in every sample.

    The checkpoints of earlier releases hold only the `values`, which then have to serve.
    """

    def __init__(
        self, case: Case, settings: Estimate, totals: list[Accumulator], pair: TimeLoop, lost: list[str]
    ) -> None:
        """`pair` is the finest, and `lost` names what it is known not to resolve."""
        observable = case.observables[settings.observable]
        self._case, self._lost, self._levels, self._threshold = case, lost, len(totals), observable.above
        self._tail = NoiseTail(case, observable, pair.finest.model.space)
        self._underlying = all("underlying" in total.moments for total in totals[-2:])
        moments = _trailing(totals[1:], "underlying" if self._underlying else "values")
        self._finest = moments[-1]
        self.trend = Trend(*corrections_of(moments))
        fields = totals[-1].moments.get("fields")
        squared_gap, u_size, v_size = np.full(3, math.nan) if fields is None else fields.mean
        self._rarity = (
            _rarity(totals, settings.tolerance) if has_randomness(case) and observable.above is None else None
        )
        self._sizes = {"u": u_size, "v": v_size}
        self._gap = math.sqrt(abs(squared_gap) / u_size) if u_size else 0.0
        scale = abs(self._threshold or 0.0) if self._underlying else settings.tolerance
        self._blank = self.trend.sizes[-1] <= ROUNDING * max(scale, abs(self._finest.mean[1]))

    @property
    def inconclusive(self) -> Inconclusive | None:
        return self._unresolved() or self._rarity or self._not_falling()

    def _unresolved(self) -> Inconclusive | None:
        field = self._tail.field
        if not self._tail.resolved(self._sizes[field]):
            if self._tail.endless:
                reason = (
                    f"the corrections do not fall: each finer level adds about as much to the variance of {field} "
                    "as the last. Raise noise.s, give noise.modes, or take a smoother observable"
                )
                return Inconclusive(reason, lasting=True)
            return Inconclusive("the finest level does not resolve the noise", too_coarse=True)
        if self._lost:
            return Inconclusive(f"the finest level does not resolve {' and '.join(self._lost)}", too_coarse=True)
        if self._sizes["u"] == 0 == self._sizes["v"] and (data := given_data(self._case)):
            reason = f"no level sees anything of {' or '.join(data)}"
            return Inconclusive(reason, too_coarse=True, lasting=self._levels >= BLIND_LEVELS)
        if self._gap > ALIKE:
            return Inconclusive(
                f"the solutions on the two finest levels still differ by {self._gap:.0%}", too_coarse=True
            )
        return None

    def _not_falling(self) -> Inconclusive | None:
        if self._blank:
            if self._gap < CLOSE:
                return None
            return Inconclusive("the corrections are zero, but the solution has not settled", too_coarse=True)
        if self.trend.falls:
            return None
        if self.trend.stalled and self._gap < CLOSE:
            reason = "the corrections do not fall, though the solution has settled. Take a smoother observable or data"
            return Inconclusive(reason, lasting=True)
        return Inconclusive("the corrections are not seen to fall", too_coarse=not self.trend.undecided)

    def crossing(self, order: float, margin: float) -> float:
        """The probability that finer levels would move across the threshold, if the underlying value were normal.

        Its mean and deviation go on changing at this order, and `margin` times that is allowed for.
        """
        if not self._underlying or self._threshold is None or self._blank:
            return 0.0
        before, last = np.abs(self.trend.means[-2:])
        shift = margin * remainder(before, last, order)
        fine, coarse = np.sqrt(self._finest.variance[1:])
        widening = margin * remainder(0.0, abs(fine - coarse), order)
        distance = abs(self._finest.mean[1] - self._threshold)
        return _beyond(distance - shift, fine + widening) - _beyond(distance, fine)


def _rarity(totals: list[Accumulator], tolerance: float) -> Inconclusive | None:
    """A value that is mostly 0 has no known bound, as a probability has. It takes hits to tell how large it is."""
    if not all("hits" in total.moments for total in totals):
        return None
    hits = [round(total.moments["hits"].mean[0] * total.moments["hits"].count) for total in totals]
    counts = [total.count for total in totals]
    value = sum(total.moments["values"].mean[0] for total in totals)
    pooled = min(sum(hits), HANDFUL)
    harmless = pooled >= 3 and abs(value) < tolerance / 3 * pooled / HANDFUL
    if harmless or hits[-1] >= min(HANDFUL, counts[-1] / 2):
        return None
    reason = (
        f"only {hits[-1]} of the finest level's {counts[-1]:,} samples are not 0, and rarer ones may be large. "
        "If the observable is an event, give it `above`"
    )
    if pooled < HANDFUL and (hits[0] or counts[0] < MOST_MISSES[0]):
        return Inconclusive(reason, plan=[4 * counts[0], *counts[1:]])
    hopeless = not any(hits) and counts[-1] >= MOST_MISSES[1]
    return Inconclusive(reason, lasting=hopeless, plan=[max(count, 4 * counts[-1]) for count in counts])


def _trailing(totals: list[Accumulator], name: str) -> list[Moments]:
    """These moments of the last levels that all have them."""
    first = max((k + 1 for k, total in enumerate(totals) if name not in total.moments), default=0)
    return [total.moments[name] for total in totals[first:]]


def _beyond(distance: float, deviation: float) -> float:
    return float(ndtr(-distance / deviation)) if deviation else float(distance < 0)
