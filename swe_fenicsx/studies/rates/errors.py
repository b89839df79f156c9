"""The observer of `converge`: each level's strong and weak errors against its reference, on the same paths."""

import math
from collections.abc import Sequence

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.linear_model.model import LinearModel
from swe_fenicsx.diagnostics.reach import linear_reach, lowest_eigenvalue
from swe_fenicsx.diagnostics.theory import NORMS
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.observers.observer import Observer
from swe_fenicsx.observers.readings import Readings
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.observable import per_sample
from swe_fenicsx.problem.sections import Convergence
from swe_fenicsx.sampling.accumulator import Accumulator
from swe_fenicsx.sampling.loop import TimeLoop
from swe_fenicsx.sampling.moments import Moments
from swe_fenicsx.sampling.paths import Paths
from swe_fenicsx.spaces.crossing import crossing_time
from swe_fenicsx.studies.rates.distance import Distance

type Groups = Sequence[tuple[Level, Sequence[Level]]]


def norm_units(case: Case, mesh: Mesh) -> list[float]:
    """Powers of two near the sizes that the linear model expects of the solution, in each of the `NORMS`."""
    model = LinearModel(case, mesh)
    size = linear_reach(model, lowest_eigenvalue(model)) * math.sqrt(mesh.measure)
    time = min(case.time.span, crossing_time(case.equation.speed, mesh))
    return [math.ldexp(1, math.frexp(one)[1]) for one in (size, size, size / time)]


class LevelErrors(Observer):
    """`groups` has each scheme's reference and its levels.

    The moments "errors" are (schemes × quantities × levels). The quantities are the norms to the power p, and then the
    observables. The moments "references" are (schemes × quantities), of the references' own solutions.
    Each of the `NORMS` is divided by one of the `units`, so that its powers neither overflow nor underflow.
    """

    def __init__(self, loop: TimeLoop, groups: Groups, settings: Convergence, units: Sequence[float]) -> None:
        self._settings, self._steps, self._schemes = settings, loop.finest.steps, len(groups)
        self._names = per_sample(loop.finest.model.case.observables)
        self._readings = [Readings(level, k, self._names) for k, level in enumerate(loop.levels)]
        place = loop.levels.index
        self._reference_of = {place(level): place(reference) for reference, levels in groups for level in levels}
        self._references = [place(reference) for reference, _ in groups]
        self._distance = Distance(loop.finest.model, loop.observed_prolongations)
        self.norms = [*NORMS, *(f"{norm}_worst" for norm in NORMS if settings.worst)]
        self.units = np.resize(units, len(self.norms))

    def next_step(self, step: int) -> int:
        return step + 1 if self._settings.worst or self._readings[0].needs_every_step else self._steps

    def next_state(self, step: int) -> int:
        return step + 1 if self._settings.worst else self._steps

    def update(self, paths: Paths) -> None:
        if paths.step == 0:
            paths.memory["converge"]["errors"] = np.zeros((len(paths.states), len(self.norms), len(paths.samples)))
        errors = paths.memory["converge"]["errors"]
        for k, state in paths.at_time_point():
            self._readings[k].update(paths)
            if k in self._reference_of and (self._settings.worst or paths.finished):
                errors[k, :3] = paths.unpadded(self._distance(state, paths.states[self._reference_of[k]]))
                errors[k, 3:] = np.maximum(errors[k, 3:], errors[k, : len(self.norms) - 3])
        if self._settings.worst:
            self._update_largest(paths)

    def _update_largest(self, paths: Paths) -> None:
        memory, norms = paths.memory["converge"], self._reference_norms(paths)
        memory["largest"] = np.maximum(self._largest(paths), norms) if paths.step else norms

    def _largest(self, paths: Paths) -> Array:
        """The references' largest norms so far. They stay NaN on paths that an older release began without them."""
        unknown = np.full((self._schemes, len(NORMS), len(paths.samples)), np.nan)
        return paths.memory["converge"].get("largest", unknown)

    def _reference_norms(self, paths: Paths) -> Array:
        """(schemes × norms × samples), at the present time."""
        norms = {k: paths.unpadded(self._distance.from_zero(paths.states[k])) for k in set(self._references)}
        return np.array([norms[k] for k in self._references])

    def accumulate(self, paths: Paths) -> Accumulator:
        observed = np.array([self._numbers(readings, paths) for readings in self._readings])
        compared, references = list(self._reference_of), list(self._reference_of.values())
        strong = self._powers(paths.memory["converge"]["errors"][compared])
        values = np.concatenate([strong, observed[compared] - observed[references]], axis=1)
        values = values.reshape(self._schemes, -1, *values.shape[1:]).swapaxes(1, 2)
        moments = {"errors": paths.moments(values, joint=True), "references": self._of_references(paths, observed)}
        return Accumulator(moments=moments, shapes=self._readings[0].shapes(paths))

    def _of_references(self, paths: Paths, observed: Array) -> Moments:
        norms = [self._reference_norms(paths), *([self._largest(paths)] if self._settings.worst else [])]
        powers = self._powers(np.concatenate(norms, axis=1))
        return paths.moments(np.concatenate([powers, observed[self._references]], axis=1))

    def _powers(self, norms: Array) -> Array:
        return np.asarray((norms / self.units[:, None]) ** self._settings.moment)

    def _numbers(self, readings: Readings, paths: Paths) -> Array:
        """(observables × samples). An array-valued one counts as 0, and is left out of the result."""
        rows = np.zeros((len(self._names), len(paths.samples)))
        for row, name in zip(rows, self._names, strict=True):
            if (values := readings.read(paths, name)).ndim == 1:
                row[:] = values
        return rows


def reference_moments(total: Accumulator) -> Moments:
    """They are NaN unless every sample is in them. Those of an older release's checkpoint are not."""
    moments = total.moments.get("references")
    if moments is not None and moments.count == total.count:
        return moments
    unknown = np.full(total.moments["errors"].mean.shape[:2], np.nan)
    return Moments(total.count, unknown, unknown)
