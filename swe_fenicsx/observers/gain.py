"""What Sobol sampling has gained: the multiple of the samples that plain sampling would take for the same error."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from swe_fenicsx.formats.tables import Summary
from swe_fenicsx.formats.text import times
from swe_fenicsx.observers.observer import Contribution, Recorded, RunObserver
from swe_fenicsx.observers.quantity import ENERGY
from swe_fenicsx.observers.series import last_values
from swe_fenicsx.problem.observable import per_sample
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.moments import Moments
from swe_fenicsx.sampling.uncertainty import ROUNDING, probability_stderr

if TYPE_CHECKING:
    from swe_fenicsx.sampling.paths import Paths

UNSEEN_SKEWNESS = 2
"""Sixteen means mostly miss their own tail. With this factor, the intervals of ∫u² and ∫u⁴ cover 93 to 96 %."""


class SamplingGain(RunObserver):
    order = 900

    def accumulate(self, paths: Paths) -> Accumulator:
        if paths.membership is None:
            return Accumulator()
        ends = [paths.unpadded(paths.states[0].energy)]
        ends += [last_values(paths)[name] for name in per_sample(self.case.observables)]
        return Accumulator(moments={f"gain{k}": paths.moments(values) for k, values in enumerate(ends)})

    def contribution(self, total: Accumulator) -> Contribution:
        if (energy := total.moments.get("gain0")) is None or not energy.freedom:
            return Contribution({}, {})
        observables: Summary = {}
        for k, name in enumerate(per_sample(self.case.observables), 1):
            one, moments = self.case.observables[name], total.moments[f"gain{k}"]
            observables[name] = {"gain": _gain(moments, one.threshold is not None)}
            if one.threshold is None and not one.averaged:  # a time average has its own
                observables[name]["skewness"] = UNSEEN_SKEWNESS * moments.skewness()
        summary: Summary = {"sampling": {"scramblings": energy.freedom + 1, "freedom": energy.freedom}}
        return Contribution({}, summary | {ENERGY: {"gain": _gain(energy, False)}, "observables": observables})

    @staticmethod
    def lines(result: Recorded) -> Iterator[str]:
        if (sampling := result.summary.get("sampling")) is None:
            return
        samples, scramblings = result.summary["samples"], sampling["scramblings"]
        entries = [*result.summary["observables"].items(), ("the energy", result.summary[ENERGY])]
        gains = [f"{times(entry['gain'])} for {name}" for name, entry in entries if entry["gain"]]
        line = f"Sobol sampling: the errors come from {scramblings} scramblings."
        if samples > scramblings and gains:
            line += f" Plain sampling would take these multiples of the samples: {', '.join(gains)}."
        if samples <= scramblings or samples & (samples - 1):
            line += f" It gains most with a power of two, such as {max(256, 1 << samples.bit_length()):,} samples."
        yield line


def _gain(moments: Moments, probability: bool) -> float | None:
    """For an array, that of its summed variances. None for a value that does not vary."""
    stderr = moments.stderr(random=True)
    if probability:
        stderr = probability_stderr(moments.mean, stderr, moments.count)
    if not np.sum(stderr**2) > ROUNDING**2 * np.sum(moments.mean**2):
        return None
    return float(np.sum(moments.variance) / (moments.count * np.sum(stderr**2)))
