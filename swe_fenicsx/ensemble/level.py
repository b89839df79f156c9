"""A case made discrete: in space (a Model), and then in time (a Level)."""

import math
from functools import cache

import numpy as np

from swe_fenicsx import noise, schemes
from swe_fenicsx.arrays import Array
from swe_fenicsx.ensemble.batch import Batch
from swe_fenicsx.ensemble.observables import Observables
from swe_fenicsx.errors import InputError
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
        self._data = {"equation.u0": case.equation.u0, "equation.v0": case.equation.v0}
        if case.noise.active and not isinstance(case.noise.amplitude, float):
            self._data["noise.amplitude"] = case.noise.amplitude
        self._rule = cache(lambda: space.quadrature(math.inf))
        for name, datum in self._data.items():
            evaluate(datum, name, space.points, np.random.default_rng(0), nodes=True)
        self._first = {name: self._load(name, Batch(range(1), case.ensemble.seed)) for name in self._data}
        self._rule.cache_clear()  # it is large, and only random data need it again

    def loads(self, batch: Batch) -> list[Array]:
        """Of u₀ and v₀. One column stands for all samples where the datum is not random."""
        names = "equation.u0", "equation.v0"
        return [self._load(name, batch) if is_random(self._data[name]) else self._first[name] for name in names]

    def fingerprint(self) -> dict[str, list[float]]:
        """A few sums of each datum's load, the last of which gives their scale."""
        probes = np.cos(np.outer(np.arange(3), np.arange(self.space.dofs)))
        return {name: np.append(probes @ load, np.abs(load).sum()).tolist() for name, load in self._first.items()}

    def _load(self, name: str, batch: Batch) -> Array:
        datum = self._data[name]
        if isinstance(datum, Expression) and datum.program == (0.0,):
            return np.zeros((self.space.dofs, 1))
        rule, generators = self._rule(), batch.generators(name) if is_random(datum) else [None]
        return np.hstack([rule.load(evaluate(datum, name, rule.points, rng)[:, None]) for rng in generators])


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
        state = self.scheme.start(*(np.repeat(x, batch.width // x.shape[1], axis=1) for x in (u, v)))
        if not (finite := np.isfinite(state.energy)).all():
            sample = batch.sample(int(finite.argmin()))
            raise InputError(f"equation.u0, equation.v0: the energy of these data is not finite for sample {sample}")
        return state
