"""A case made discrete: in space (a Model), and then in time (a Level)."""

import math

import numpy as np

from swe_fenicsx import noise, schemes
from swe_fenicsx.arrays import Array
from swe_fenicsx.ensemble.batch import Batch
from swe_fenicsx.ensemble.observables import Observables
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.data import evaluate
from swe_fenicsx.problem.expression import Expression
from swe_fenicsx.problem.sections import is_random
from swe_fenicsx.spaces.space import Space


class Data:
    """The user's functions on a space. Making this checks them, before any long work."""

    def __init__(self, case: Case, space: Space) -> None:
        self.space, self.observables = space, Observables(case, space)
        self._data = {"u0": case.equation.u0, "v0": case.equation.v0}
        self._fixed = {
            name: np.zeros((space.dofs, 1))
            for name, datum in self._data.items()
            if isinstance(datum, Expression) and datum.program == (0.0,)
        }
        profile = case.noise.amplitude if case.noise.active else 0.0
        if len(self._fixed) < 2 or not isinstance(profile, float):
            self._rule = space.quadrature(math.inf)
        first = self.loads(Batch(range(1), case.ensemble.seed))
        self._fixed |= {
            name: load for name, load in zip(self._data, first, strict=True) if not is_random(self._data[name])
        }
        if not isinstance(profile, float):
            first.append(self._rule.load(evaluate(profile, "noise.amplitude", self._rule.points)[:, None]))
        if len(self._fixed) == 2:
            vars(self).pop("_rule", None)  # it is large
        probes = np.cos(np.outer(np.arange(3), np.arange(space.dofs)))
        self.fingerprint = [(probes @ load[:, 0]).tolist() + [float(np.abs(load).sum())] for load in first]  # noqa: RUF005

    def loads(self, batch: Batch) -> list[Array]:
        """Of u₀ and v₀. One column stands for all samples where the datum is not random."""
        return [self._fixed[name] if name in self._fixed else self._drawn(name, batch) for name in self._data]

    def _drawn(self, name: str, batch: Batch) -> Array:
        values = (
            evaluate(self._data[name], f"equation.{name}", self._rule.points, rng) for rng in batch.generators(name)
        )
        return np.hstack([self._rule.load(column[:, None]) for column in values])


class Model:
    def __init__(self, case: Case, data: Data, operators: Operators) -> None:
        self.case, self.data, self.space, self.operators = case, data, data.space, operators
        self.force = self.space.force(case.equation.nonlinearity)
        self.noise = noise.BY_NAME[case.noise.kind](case, operators) if case.noise.active else None


class Level:
    def __init__(self, model: Model, steps: int, scheme: str) -> None:
        self.model, self.steps = model, steps
        self.scheme = schemes.BY_NAME[scheme](model.case, steps, model.operators, model.force)

    def start(self, batch: Batch) -> schemes.scheme.State:
        """U⁰ = P_h u₀ and V⁰ = P_h v₀."""
        u, v = map(self.model.operators.project, self.model.data.loads(batch))
        return self.scheme.start(*(np.repeat(x, batch.width // x.shape[1], axis=1) for x in (u, v)))
