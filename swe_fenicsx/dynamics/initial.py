"""The loads of the initial values u₀ and v₀, which may be random."""

import math
from functools import cache, cached_property

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.noise.given_draws import GivenDraws
from swe_fenicsx.noise.normals import Normals, SeededNormals
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.data import Profile, evaluate
from swe_fenicsx.problem.sections import is_random, is_zero
from swe_fenicsx.problem.traits import functions_of_position
from swe_fenicsx.spaces.integration.fitting import fit, surely_smooth
from swe_fenicsx.spaces.integration.subdivision import AGREED, LIGHT, THOROUGH, Effort
from swe_fenicsx.spaces.space import Space

PILOTS = 4
"""Trial draws of a random function, from streams that no path uses. They tell how finely it must be integrated."""


class InitialData:
    """Making this checks the functions. It also takes the noise's amplitude, which is checked in the same way."""

    def __init__(self, case: Case, space: Space) -> None:
        self._space, self._functions = space, functions_of_position(case)
        self._rule = cache(lambda: space.quadrature(math.inf))
        for key, function in self._functions.items():
            if not is_zero(function):
                evaluate(function, key, space.points, np.random.default_rng(0), nodes=True)
                Profile(function, key, np.random.default_rng(0)).require_repeatable(space.points)
        self._efforts = {key: self._least_effort(key) for key, one in self._functions.items() if is_random(one)}
        first_sample = SeededNormals(case.ensemble.seed, np.arange(1))
        self.first_loads = {key: self._load(key, first_sample) for key in self._functions}
        """Of each function, for sample 0."""
        self._lift_load = None if space.lift is None else self._rule().load(np.asarray(self._rule().lift))
        self._rule.cache_clear()  # it is large, and only random data need it again

    def loads(self, normals: Normals) -> list[Array]:
        """Of u₀ less the lift, and of v₀. A function that is not random has one column, which stands for all."""
        keys = "equation.u0", "equation.v0"
        u, v = (self._load(key, normals) if key in self._efforts else self.first_loads[key] for key in keys)
        return [u if self._lift_load is None else u - self._lift_load, v]

    @cached_property
    def draws(self) -> dict[str, int]:
        """For each random function: how many numbers it takes that `GivenDraws` can give, in a trial at the nodes."""
        return {key: self._trial(key, 0, np.empty(0))[1] for key in self._efforts}

    def with_other_draws(self) -> list[str]:
        """The keys of the random functions that those numbers do not determine."""
        normals = {key: np.random.default_rng(0).standard_normal(count) for key, count in self.draws.items()}
        trials = {key: [self._trial(key, seed, z)[0] for seed in range(16)] for key, z in normals.items()}
        return [key for key, values in trials.items() if np.ptp(values, axis=0).any()]

    def _trial(self, key: str, seed: int, normals: Array) -> tuple[Array, int]:
        rng = GivenDraws(np.random.default_rng(seed), normals)
        return evaluate(self._functions[key], key, self._space.points, rng, nodes=True), rng.drawn

    def _load(self, key: str, normals: Normals) -> Array:
        function = self._functions[key]
        if is_zero(function):
            return np.zeros((self._space.dofs, 1))
        if key not in self._efforts:
            return self._space.load(Profile(function, key), self._rule())
        return np.hstack([self._drawn(key, rng, self._efforts[key]) for rng in normals.generators(key)])

    def _drawn(self, key: str, rng: np.random.Generator, effort: Effort | None) -> Array:
        """The load of one draw. With no `effort`, the space's rule takes it without subdividing."""
        function, rule = self._functions[key], self._rule()
        if effort is None:
            return rule.load(evaluate(function, key, rule.points, rng)[:, None])
        return rule.load(fit(rule, Profile(function, key, rng), effort).values[:, None])

    def _least_effort(self, key: str) -> Effort | None:
        """Each sample pays for it, so take the cheapest that does as well as the most thorough on a few draws."""

        def pilots(effort: Effort | None) -> Array:
            return np.hstack([self._drawn(key, np.random.default_rng(k), effort) for k in range(PILOTS)])

        profiles = [Profile(self._functions[key], key, np.random.default_rng(k)) for k in range(PILOTS)]
        if surely_smooth(self._rule(), profiles):
            return None
        best = pilots(THOROUGH)
        for effort in (None, LIGHT):
            if (np.abs(pilots(effort) - best).sum(axis=0) <= AGREED * np.abs(best).sum(axis=0)).all():
                return effort
        return THOROUGH
