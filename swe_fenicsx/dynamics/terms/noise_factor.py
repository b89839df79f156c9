"""The coefficients of U and of K ↦ the load of b(u) K, for multiplicative noise."""

import math

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.factor import PointFactor
from swe_fenicsx.problem.algebra.separation import Separated, separated
from swe_fenicsx.problem.data import Profile, evaluate
from swe_fenicsx.problem.expression import Expression
from swe_fenicsx.problem.messages import place
from swe_fenicsx.schemes.scheme import StepFailure
from swe_fenicsx.spaces.box.product_rule import box_rule
from swe_fenicsx.spaces.box.space import BoxSpace
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.subdivision import AGREED
from swe_fenicsx.spaces.modes import ModeSpace
from swe_fenicsx.spaces.space import Quadrature, Space

NAME = "noise.factor"
EXACT_UP_TO = 8
OTHERWISE = 3
"""A b that is no polynomial gets the rule of one of this degree."""


class Factor:
    def __init__(self, formula: Expression, space: Space) -> None:
        self._formula, self._modes = formula, None
        if isinstance(space, ModeSpace):  # their rules of few points know neither x nor the walls' values
            basis = space.basis
            space, self._modes = basis.elements, basis.shapes
        parts = separated(formula, "u")
        self._rule, shapes = _rule_and_shapes(formula, parts, space)
        rule, self._table = self._rule, None
        if isinstance(space, BoxSpace):
            weights = np.ones(len(rule.weights))
        else:
            weights, self._table = rule.weights, space.at(rule.points)
            self._table.indptr = self._table.indptr.astype(np.intc)
            self._table.indices = self._table.indices.astype(np.intc)
        self._kernel = PointFactor(parts, rule.points, weights, rule.lift, shapes)

    def __call__(self, u: Array, noise: Array) -> Array:
        if self._modes is None:
            return self._load(u, noise)
        return self._modes.T @ self._load(self._modes @ u, self._modes @ noise)

    def _load(self, u: Array, noise: Array) -> Array:
        rule = self._rule
        if self._table is None:
            with np.errstate(invalid="ignore"):
                load = rule.load(self._kernel.weighted(rule.values(u), rule.values(noise)))
        else:
            load = self._kernel.load(self._table, u, noise)
        if not np.isfinite(load).all():
            raise self._failure(u, int(np.isfinite(load).all(axis=0).argmin()))
        return load

    def _failure(self, u: Array, column: int) -> StepFailure:
        points = self._rule.points
        values = (self._rule.lift + self._rule.values(u[:, [column]]))[:, 0]
        factors = np.broadcast_to(self._formula(u=values, x=points[:, 0], y=points[:, -1]), len(points))
        if np.isfinite(factors).all() or not np.isfinite(values).all():
            return StepFailure(column, "the solution is no longer finite")
        worst = np.isfinite(factors).argmin()
        spot = place(points[worst])
        cause = f"{NAME} is not finite for u = {values[worst]:.4g} at {spot}"
        return StepFailure(column, f"{cause}. It must be defined for every u that occurs, as sqrt(max(u, 0)) is")


def _rule_and_shapes(formula: Expression, parts: Separated, space: Space) -> tuple[Quadrature, list[Array]]:
    """A rule for b K φ, and each a_k at its points. That of smooth data serves where the mesh does not resolve b."""
    degree = formula.degree if formula.degree <= EXACT_UP_TO else OTHERWISE
    varies = bool(formula.variables - {"u"})
    rule = box_rule(space, degree + 2, varies) if isinstance(space, BoxSpace) else space.quadrature(degree + 2)
    for shape, _ in parts.products:
        evaluate(shape, NAME, space.points, nodes=True)
    profiles = [Profile(shape, NAME) for shape, _ in parts.products]
    plain = [profile(rule.points) for profile in profiles]
    if formula.degree <= EXACT_UP_TO or not varies:
        return rule, plain
    fine = space.quadrature(math.inf)
    fitted = [fit(fine, profile).values for profile in profiles]
    if parts.rest:
        return fine, fitted
    rough, right = rule.load(np.column_stack(plain)), fine.load(np.column_stack(fitted))
    agreed = np.abs(rough - right).max(axis=0) <= AGREED * np.abs(right).max(axis=0)
    return (rule, plain) if agreed.all() else (fine, fitted)
