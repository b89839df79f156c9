"""What the independent repeats say together: the probability, its error, the exceedance curve, and what is wrong."""

import math
from functools import cached_property

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import START_ELSEWHERE, Diagnostic
from swe_fenicsx.formats.series import Exceedance
from swe_fenicsx.formats.text import counted, percent
from swe_fenicsx.kernels.chains import Inputs
from swe_fenicsx.observers.error_bars import skewness
from swe_fenicsx.sampling import uncertainty
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.uncertainty import Interval
from swe_fenicsx.studies.subsets.repeat import RAREST, Ending, Outcomes

MOST_VARIATION, MOST_IN_LOGARITHM = 2.0, 1.5
"""The repeats disagree if their deviation is so many times their mean, or that of their logarithms is so large.

On a normal tail of 1e-9 both are 0.4, with a population of 2,000.
"""
BIAS = 2.5
"""The relative bias is about this times the subsets over the population, as measured on normal tails."""
LEVELS = 200


class RepeatStatistics:
    def __init__(self, total: Accumulator, name: str, threshold: float) -> None:
        self._total, self._name, self._threshold = total, name, threshold
        self.outcomes = Outcomes(*total.table("repeats").T)
        self.count, self.paths = total.count, int(self.outcomes.paths.sum())
        self.value = float(self.outcomes.probability.mean())
        self.cut_short = bool((self.outcomes.ending == Ending.BUDGET).any())
        self._stalled = bool(np.isin(self.outcomes.ending, (Ending.PLATEAU, Ending.TOO_RARE)).all())
        """Beside repeats that reach the event, one that stalls is a fair estimate of 0."""
        self.bound_only = self.cut_short or self._stalled

    @property
    def events(self) -> Inputs | None:
        """Of paths with the event, as (repeats × paths × normals)."""
        return self._total.table("events").astype(np.float32, copy=False) if "events" in self._total.rows else None

    @cached_property
    def stderr(self) -> float:
        """A few repeats may agree by chance, but not more closely than independent paths would."""
        least = self.value**2 * self.outcomes.variance.mean()
        return math.sqrt(max(self.outcomes.probability.var(ddof=1), least) / self.count)

    @property
    def relative_error(self) -> float:
        return self.stderr / self.value if self.value else math.inf

    def interval(self) -> Interval:
        """Repeats that have not reached the event give only an upper bound, and those that disagree their range."""
        estimates = self.outcomes.probability
        if self.bound_only:
            return Interval(np.zeros(()), _of_mean(self.outcomes.bound).high)
        if self._disagree:
            return Interval(*np.sort(estimates)[[0, -1]])
        if self.value == 1:
            return uncertainty.of_probability(np.ones(()), self.paths)
        return _of_mean(estimates, np.array(self.stderr))

    def obstacle(self) -> Diagnostic | None:
        """What more repeats would not mend."""
        outcomes, name = self.outcomes, f"observables.{self._name}"
        if self._stalled:
            highest, short = outcomes.highest.max(), f"short of {self._threshold:.10g}"
            cause = f"{name} has a plateau at {highest:z.6g}, {short}, from which no path was seen to rise"
            if (outcomes.ending == Ending.TOO_RARE).any():
                cause = (
                    f"{name} reaches only {highest:.6g} at a probability of {RAREST:g}, {short}: it nears a plateau, "
                )
                cause += "or the event is rarer still"
            advice = (
                "Check that `above` can be passed, and take a value that grows on the way there or a larger population"
            )
            return Diagnostic("tail-plateau", cause, advice)
        if self._disagree and not self.cut_short:
            low, high = self.interval()
            return Diagnostic(
                "tail-repeats-disagree",
                f"the {counted(self.count, 'repeat')} disagree, from {low:.1e} to {high:.1e}, so the probability may "
                f"be far larger than it says. Few of them may have found the likeliest way in which {name} gets there",
                "Raise tail.population, or give each way an observable of its own",
            )
        return None

    def own_bias(self, population: int, relative_error: float) -> Diagnostic | None:
        """More repeats do not lower it."""
        if (bias := BIAS * (self.outcomes.subsets.mean() - 1) / population) <= relative_error / 2:
            return None
        return Diagnostic(
            "tail-small-population",
            f"a population of {population:,} may make the probability too large by {percent(bias)}, which leaves no "
            f"room for a relative error of {relative_error:g}",
            f"Raise tail.population to {math.ceil(2 * population * bias / relative_error):,}, and {START_ELSEWHERE}",
        )

    @property
    def _disagree(self) -> bool:
        estimates = self.outcomes.probability
        logarithms = np.log(estimates[estimates > 0])
        varies = estimates.std(ddof=1) > MOST_VARIATION * self.value
        return bool(varies or (len(logarithms) > 1 and logarithms.std(ddof=1) > MOST_IN_LOGARITHM))

    def curve(self, beyond: bool) -> Exceedance:
        """Over the levels that all repeats have seen, or stalled below. It passes the threshold only if `beyond`."""
        curves = [rows[:, 1:].T for _, rows in sorted(self._total.rows["curve"], key=lambda block: block[0])]
        ends = np.array([levels[-1] for levels, _ in curves])
        open_ended = np.isin(self.outcomes.ending, (Ending.EVENT, Ending.BUDGET))
        low, high = max(levels[0] for levels, _ in curves), ends[open_ended].min() if open_ended.any() else ends.max()
        high = high if beyond else min(high, self._threshold)
        levels = np.unique(np.append(np.linspace(min(low, high), high, LEVELS), min(self._threshold, high)))
        table = np.array([np.interp(levels, own, chances, right=0) for own, chances in curves])
        stderr = table.std(axis=0, ddof=1) / math.sqrt(len(table))
        if not self.bound_only:
            stderr[levels == self._threshold] = self.stderr
        return Exceedance(levels, table.mean(axis=0), stderr, *_of_mean(table, stderr))


def _of_mean(estimates: Array, stderr: Array | None = None) -> Interval:
    """The estimates, along the first axis, are nearly lognormal. So the interval reaches further up than down."""
    count, mean = len(estimates), estimates.mean(axis=0)
    stderr = estimates.std(axis=0, ddof=1) / math.sqrt(count) if stderr is None else stderr
    low, high = uncertainty.of_average(mean, stderr, count - 1, skewness(estimates, count, mean, stderr))
    return Interval(np.maximum(low, 0), np.minimum(high, 1))
