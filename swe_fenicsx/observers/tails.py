"""Whether a mean at the end rests on a few samples. It is then not to be trusted, and nor is its error bar."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.observers.observer import Contribution, RunObserver, RunSetup
from swe_fenicsx.observers.series import last_values
from swe_fenicsx.problem.observable import per_sample
from swe_fenicsx.problem.traits import has_stop
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.extremes import Extremes
from swe_fenicsx.sampling.moments import Moments
from swe_fenicsx.sampling.uncertainty import ROUNDING

if TYPE_CHECKING:
    from swe_fenicsx.sampling.paths import Paths


class Tails(RunObserver):
    """It judges each observable but the probabilities, and an array by the sum of its sizes.

    It also judges the energy, which stands for the fields. That of stopped samples only tells how far they overshot.
    """

    def __init__(self, run: RunSetup) -> None:
        super().__init__(run)
        self._names = [
            name for name in per_sample(self.case.observables) if self.case.observables[name].threshold is None
        ]

    def accumulate(self, paths: Paths) -> Accumulator:
        ends = [last_values(paths)[name] for name in self._names]
        sizes = [x if x.ndim == 1 else np.abs(x).reshape(-1, x.shape[-1]).sum(axis=0) for x in ends]
        values = np.array([*sizes, paths.unpadded(paths.states[0].energy)])
        return Accumulator(moments={"ends": Moments.of(values)}, extremes={"ends": Extremes.of(values)})

    def contribution(self, total: Accumulator) -> Contribution:
        if "ends" in total.extremes:  # an older checkpoint's samples have none
            moments, extremes = total.moments["ends"], total.extremes["ends"]
            labels = [f"observables.{name}" for name in self._names] + ["the energy"] * (not has_stop(self.case))
            rows = zip(labels, moments.mean, moments.variance, strict=False)
            if heavy := [
                label
                for k, (label, mean, variance) in enumerate(rows)
                if variance > (ROUNDING * mean) ** 2 and extremes.heavy_tail(k, mean, variance)
            ]:
                Diagnostic(
                    "heavy-tail",
                    f"the mean of {' and of '.join(heavy)} rests on a few of the {total.count:,} samples, so rarer "
                    "ones may make it many times as large, and its error bar does not cover that",
                    "Take far more samples, or observe a logarithm, or a probability with `above`",
                ).warn()
        return Contribution({}, {})
