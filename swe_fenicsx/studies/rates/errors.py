"""The observer of `converge`: each level's strong and weak errors against its reference, on the same paths."""

from collections.abc import Sequence

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.theory import NORMS
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.observers.observer import Observer
from swe_fenicsx.observers.readings import Readings
from swe_fenicsx.problem.observable import per_sample
from swe_fenicsx.problem.sections import Convergence
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.sampling.moments import Moments
from swe_fenicsx.sampling.paths import Paths
from swe_fenicsx.studies.rates.distance import Distance


class LevelErrors(Observer):
    """`groups` has each scheme's reference and its levels. The moments are (schemes × quantities × levels)."""

    def __init__(self, loop: TimeLoop, groups: Sequence[tuple[Level, Sequence[Level]]], settings: Convergence) -> None:
        self._settings, self._steps, self._schemes = settings, loop.finest.steps, len(groups)
        self._names = per_sample(loop.finest.model.case.observables)
        self._readings = [Readings(level, k, self._names) for k, level in enumerate(loop.levels)]
        place = loop.levels.index
        self._reference_of = {place(level): place(reference) for reference, levels in groups for level in levels}
        self._distance = Distance(loop.finest.model, loop.prolongations)
        self.norms = [*NORMS, *(f"{norm}_worst" for norm in NORMS if settings.worst)]

    def next_step(self, step: int) -> int:
        return step + 1 if self._settings.worst or self._readings[0].needs_every_step else self._steps

    def update(self, paths: Paths) -> None:
        if paths.step == 0:
            paths.memory["converge"]["errors"] = np.zeros((len(paths.states), len(self.norms), len(paths.samples)))
        errors = paths.memory["converge"]["errors"]
        for k, state in paths.at_time_point():
            self._readings[k].update(paths)
            if k in self._reference_of and (self._settings.worst or paths.finished):
                errors[k, :3] = paths.unpadded(self._distance(state, paths.states[self._reference_of[k]]))
                errors[k, 3:] = np.maximum(errors[k, 3:], errors[k, : len(self.norms) - 3])

    def accumulate(self, paths: Paths) -> Accumulator:
        observed = np.array([self._numbers(readings, paths) for readings in self._readings])
        compared, references = list(self._reference_of), list(self._reference_of.values())
        strong = paths.memory["converge"]["errors"][compared] ** self._settings.moment
        values = np.concatenate([strong, observed[compared] - observed[references]], axis=1)
        values = values.reshape(self._schemes, -1, *values.shape[1:]).swapaxes(1, 2)
        return Accumulator(moments={"errors": Moments.of(values, joint=True)}, shapes=self._readings[0].shapes(paths))

    def _numbers(self, readings: Readings, paths: Paths) -> Array:
        """(observables × samples). An array-valued one counts as 0, and is left out of the result."""
        rows = np.zeros((len(self._names), len(paths.samples)))
        for row, name in zip(rows, self._names, strict=True):
            if (values := readings.read(paths, name)).ndim == 1:
                row[:] = values
        return rows
