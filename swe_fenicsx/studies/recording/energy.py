"""The mean energy of a run, its balance, and the law that it should follow.

On every path J(t) − J(0) = work + kicks − heat. The law has the kicks' conditional means in their place: a multiple of
the trace for additive noise, and ½‖kick‖² for multiplicative noise.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.balance import Balance
from swe_fenicsx.output import uncertainty
from swe_fenicsx.output.results import BALANCE
from swe_fenicsx.output.series import Series
from swe_fenicsx.problem.case import Case, has_balance, has_random_start, has_randomness
from swe_fenicsx.sampling.accumulator import Accumulator, Moments, SeriesMoments
from swe_fenicsx.sampling.batch import Batch


class EnergyLog:
    """What one batch adds to the law, at each of `times` rows."""

    def __init__(self, case: Case, batch: Batch, times: int, trace: float) -> None:
        count, wide = len(batch.samples), has_balance(case)
        self._batch, self._trace = batch, trace
        self._balance = SeriesMoments(batch.carry["balance"], count, times, len(BALANCE) + 1) if wide else None
        # The gain less the law's own random part. Without either of these it varies just as the energy does.
        self._gains = SeriesMoments(batch.carry["gains"], count, times, 1) if wide or has_random_start(case) else None

    def add(self, gain: Array, balance: Balance) -> None:
        """`gain` is J(t) − J(0)."""
        if self._gains is None:
            return
        expected = balance.expected - self._trace / 2 * balance.missed
        self._gains.next_row()[0] = self._batch.kept(gain + balance.heat - (balance.work + expected))
        if self._balance is not None:
            row = self._balance.next_row()
            for k, entry in enumerate((*(getattr(balance, name) for name in BALANCE), expected)):
                row[k] = self._batch.kept(entry) if np.ndim(entry) else entry

    def moments(self) -> dict[str, Moments]:
        trails = {"gains": self._gains, "balance": self._balance}
        return {name: trail.moments() for name, trail in trails.items() if trail is not None}


@dataclass(frozen=True)
class EnergyLaw:
    law: Array
    balance: dict[str, Series]
    gaps: dict[str, Any]

    @classmethod
    def of(
        cls, case: Case, accumulator: Accumulator, t: Array, trace: tuple[float, float], exposure: float
    ) -> "EnergyLaw":
        """`trace` comes with its standard error. Additive noise brings ½·trace·exposure per unit time."""
        energy = series_of(case, accumulator.moments["series"])[0].mean
        brought, doubt = (value * exposure * t / 2 for value in trace)
        law, balance = energy[0] + brought, {}
        if "balance" in accumulator.moments:
            *parts, expected = series_of(case, accumulator.moments["balance"])
            balance = dict(zip(BALANCE, parts, strict=True))
            law += balance["work"].mean + expected.mean - balance["heat"].mean
        spread = accumulator.moments.get("gains")
        if spread is None or spread.count < accumulator.count:  # the first release's samples have none
            spread = accumulator.moments["series"]
        gains = series_of(case, spread)[0]
        return cls(law, balance, uncertainty.law_gaps(t, energy, law, np.hypot(gains.stderr, doubt)))


def series_of(case: Case, moments: Moments) -> list[Series]:
    """One for each column."""
    return list(map(Series, moments.mean.T, stderr_of(case, moments).T))


def stderr_of(case: Case, moments: Moments) -> Array:
    """A single random sample has none."""
    stderr = np.sqrt(np.maximum(moments.variance, 0) / moments.count)
    if moments.count == 1 and has_randomness(case):
        stderr[:] = np.nan
    return stderr
