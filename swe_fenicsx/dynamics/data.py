"""The user's functions, on a space."""

import math
from functools import cache

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.terms.source import Source
from swe_fenicsx.errors import InputError
from swe_fenicsx.observers.measures import Observables
from swe_fenicsx.problem.boundary import Boundary
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.constant_mode import require_finite_draws
from swe_fenicsx.problem.data import Profile, evaluate
from swe_fenicsx.problem.sections import is_random, is_zero
from swe_fenicsx.sampling.batch import Batch
from swe_fenicsx.spaces.box.space import BoxSpace
from swe_fenicsx.spaces.integration.fitting import fit, surely_smooth
from swe_fenicsx.spaces.integration.subdivision import AGREED, LIGHT, THOROUGH, Effort
from swe_fenicsx.spaces.lift import flux_of, unseen_by
from swe_fenicsx.spaces.space import Space

PILOTS = 4
"""Draws, on a stream that no path uses, that tell how much effort the draws of a random coefficient need."""
UNSEEN = 0.1


class Data:
    """The user's functions on a space. Making this checks them, before any long work."""

    def __init__(self, case: Case, space: Space) -> None:
        self.space, self.observables = space, Observables(case, space)
        self.flux = flux_of(space)
        """The load of the walls' fluxes, in one column."""
        self.lift = self.observables.lift
        """What the walls' values add to u at the nodes, in one column, or 0."""
        self.unseen = unseen_by(space) | self.observables.unseen
        """The share that the mesh misses of what cannot be mended by integrating finely, by key."""
        require_finite_draws(case, space.mesh)
        self._case = case
        self._data = {"equation.u0": case.equation.u0, "equation.v0": case.equation.v0}
        if case.noise.active and not isinstance(case.noise.amplitude, float):
            self._data["noise.amplitude"] = case.noise.amplitude
        self._rule = cache(lambda: space.quadrature(math.inf))
        for name, coefficient in self._data.items():
            evaluate(coefficient, name, space.points, np.random.default_rng(0), nodes=True)
            Profile(coefficient, name, np.random.default_rng(0)).require_repeatable(space.points)
        self._efforts = {
            name: self._least_effort(name) for name, coefficient in self._data.items() if is_random(coefficient)
        }
        self._first = {name: self._load(name, Batch(range(1), case.ensemble.seed)) for name in self._data}
        self.source = None if case.equation.source is None else Source(case.equation.source, space, case.time)
        if self.source:
            self._first["equation.source"] = self.source.fingerprint()
        self._lift_load = self._rule().load(np.asarray(self._rule().lift)) if np.ndim(self.lift) else None
        self._rule.cache_clear()  # it is large, and only random data need it again

    def objections(self) -> list[str]:
        """Warnings of what this space does not see."""
        found = [
            f"{key} varies on a scale that the mesh cannot see: about {share:.0%} of it is lost between the nodes. "
            "Refine the mesh, or put nodes on that feature"
            for key, share in self.unseen.items()
            if share > UNSEEN
        ]
        if "noise.amplitude" in self._first and not self._first["noise.amplitude"].any():
            found.append("there is no noise, as noise.amplitude is 0 all over the domain. Check where it is set")
        return found

    def loads(self, batch: Batch) -> list[Array]:
        """Of u₀ less the lift, and of v₀. One column stands for all samples where the coefficient is not random."""
        names = "equation.u0", "equation.v0"
        u, v = (self._load(name, batch) if is_random(self._data[name]) else self._first[name] for name in names)
        return [u if self._lift_load is None else u - self._lift_load, v]

    def fingerprint(self) -> dict[str, list[float]]:
        """A few sums of each coefficient's values or load, the last of which gives their scale."""
        return {name: _sums(column) for name, column in (_surroundings(self._case, self.space) | self._first).items()}

    def _load(self, name: str, batch: Batch) -> Array:
        coefficient = self._data[name]
        if is_zero(coefficient):
            return np.zeros((self.space.dofs, 1))
        rule = self._rule()
        if not is_random(coefficient):
            if isinstance(self.space, BoxSpace) and self.space.shares_grid_with(coefficient):
                return self.space.through_vertices(evaluate(coefficient, name, self.space.points))
            return rule.load(fit(rule, Profile(coefficient, name)).values[:, None])
        return np.hstack([self._drawn(name, rng, self._efforts[name]) for rng in batch.generators(name)])

    def _drawn(self, name: str, rng: np.random.Generator, effort: Effort | None) -> Array:
        """The load of one draw. With no `effort`, it is left to the space's rule."""
        coefficient, rule = self._data[name], self._rule()
        if effort is None:
            return rule.load(evaluate(coefficient, name, rule.points, rng)[:, None])
        return rule.load(fit(rule, Profile(coefficient, name, rng), effort).values[:, None])

    def _least_effort(self, name: str) -> Effort | None:
        """Each sample pays for it, so take the cheapest that does as well as the most thorough on a few draws."""

        def pilots(effort: Effort | None) -> Array:
            return np.hstack([self._drawn(name, np.random.default_rng(k), effort) for k in range(PILOTS)])

        profiles = [Profile(self._data[name], name, np.random.default_rng(k)) for k in range(PILOTS)]
        if surely_smooth(self._rule(), profiles):
            return None
        best = pilots(THOROUGH)
        for effort in (None, LIGHT):
            if (np.abs(pilots(effort) - best).sum(axis=0) <= AGREED * np.abs(best).sum(axis=0)).all():
                return effort
        return THOROUGH


def _sums(column: Array) -> list[float]:
    probes = np.cos(np.outer(np.arange(3), np.arange(len(column))))
    return np.append(probes @ column, np.abs(column).sum()).tolist()


def _surroundings(case: Case, space: Space) -> dict[str, Array]:
    """Numbers that change if the speed does, or a wall's facets, value or flux."""
    mesh, speed, found = space.mesh, case.equation.speed, {}
    if callable(speed):
        points = np.vstack([space.points, mesh.centres])
        found["equation.speed"] = evaluate(speed, "equation.speed", points)
    for piece in Boundary(case.walls, mesh).pieces if case.walls else ():
        found[f"walls.{piece.name}"] = piece.facets.ravel().astype(float) + 1
        ends = mesh.points[piece.facets]
        points = np.vstack([ends[:, 0] + share * (ends[:, -1] - ends[:, 0]) for share in (0.13, 0.5, 0.83)])
        for part in ("value", "flux"):
            if callable(getattr(piece.wall, part)):
                found[f"walls.{piece.name}.{part}"] = piece.given(part, points)
    return found


def require_alike(fingerprints: list[dict[str, list[float]]]) -> None:
    """Refuse data whose fingerprints differ between the ranks."""
    for name, first in fingerprints[0].items():
        for rank, other in enumerate(fingerprints):
            if not np.allclose(first, other.get(name, np.nan), rtol=0, atol=1e-9 * first[-1]):
                raise InputError(
                    f"{name} differs between ranks 0 and {rank}. If it holds random numbers, draw them from a fixed "
                    "seed; or, for a new draw in each sample, from the rng of a callable g(x, rng)"
                )
