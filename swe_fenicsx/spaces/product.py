"""The load of b(u, x)·w for two members u and w of a space, as multiplicative noise needs it at every step."""

import math

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import StepFailure
from swe_fenicsx.kernels.factor import PointFactor
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.separation import separated
from swe_fenicsx.problem.data import Profile, evaluate
from swe_fenicsx.problem.messages import place
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.quadrature import Quadrature
from swe_fenicsx.spaces.integration.subdivision import AGREED
from swe_fenicsx.spaces.space import Space

EXACT_UP_TO = 8
"""The highest degree of a polynomial b that is integrated exactly."""
OTHERWISE = 3
"""Any other b gets the rule of a polynomial of this degree."""


def product_degree(factor: Expression) -> float:
    """The degree of the rule for b w φ."""
    return 2 + (factor.degree if factor.degree <= EXACT_UP_TO else OTHERWISE)


def agree(rule: Quadrature, plain: list[Array], fine: Quadrature, fitted: list[Array]) -> bool:
    """Whether some functions have the same loads by their values on a rule, and by their fits on a finer one."""
    coarse, accurate = rule.load(np.column_stack(plain)), fine.load(np.column_stack(fitted))
    return bool((np.abs(coarse - accurate).max(axis=0) <= AGREED * np.abs(accurate).max(axis=0)).all())


class Product:
    """`rule` has the `product_degree`. A `sparse` basis is tabulated, and the kernel then does all in one pass."""

    def __init__(self, factor: Expression, key: str, space: Space, rule: Quadrature, sparse: bool) -> None:
        self._factor, self._key, self._parts = factor, key, separated(factor, "u")
        self._rule, spatial = self._fitted(space, rule)
        rule, self._table = self._rule, None
        if sparse:
            self._table = space.at(rule.points)
            self._table.indptr = self._table.indptr.astype(np.intc)
            self._table.indices = self._table.indices.astype(np.intc)
        weights = rule.weights if sparse else np.ones(len(rule.weights))
        self._kernel = PointFactor(self._parts, rule.points, weights, rule.lift, spatial)

    def __call__(self, u: Array, w: Array) -> Array:
        rule = self._rule
        if self._table is None:
            with np.errstate(invalid="ignore"):
                load = rule.load(self._kernel.weighted(rule.values(u), rule.values(w)))
        else:
            load = self._kernel.load(self._table, u, w)
        if not np.isfinite(load).all():
            raise self._failure(u, int(np.isfinite(load).all(axis=0).argmin()))
        return load

    def _fitted(self, space: Space, rule: Quadrature) -> tuple[Quadrature, list[Array]]:
        """The rule to use, and each a_k of b = Σ a_k(x) c_k(u) + rest at its points.

        Where the given rule does not resolve b, the space's rule for data replaces it. A lattice keeps its nodes.
        """
        for a, _ in self._parts.products:
            evaluate(a, self._key, space.points, nodes=True)
        profiles = [Profile(a, self._key) for a, _ in self._parts.products]
        plain = [profile(rule.points) for profile in profiles]
        if self._factor.degree <= EXACT_UP_TO or self._factor.variables <= {"u"} or space.nodal_values is not None:
            return rule, plain
        fine = space.quadrature(math.inf)
        fitted = [fit(fine, profile).values for profile in profiles]
        if self._parts.rest:
            return fine, fitted
        return (rule, plain) if agree(rule, plain, fine, fitted) else (fine, fitted)

    def _failure(self, u: Array, column: int) -> StepFailure:
        points = self._rule.points
        values = (self._rule.lift + self._rule.values(u[:, [column]]))[:, 0]
        factors = np.broadcast_to(self._factor.at(points, u=values), len(points))
        if np.isfinite(factors).all() or not np.isfinite(values).all():
            return StepFailure(column, "the solution is no longer finite")
        worst = np.isfinite(factors).argmin()
        cause = f"{self._key} is not finite for u = {values[worst]:.4g} at {place(points[worst])}"
        return StepFailure(column, f"{cause}. It must be defined for every u that occurs, as sqrt(max(u, 0)) is")
