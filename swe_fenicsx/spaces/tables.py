"""Coefficients c(x, t) at the points of a rule that resolves them."""

import math
from collections.abc import Sequence

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.problem.data import Profile, evaluate
from swe_fenicsx.problem.sections import Time
from swe_fenicsx.problem.space_time import SpaceTime, golden_sequence
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.point_rule import PointRule
from swe_fenicsx.spaces.integration.quadrature import Fit, Quadrature
from swe_fenicsx.spaces.integration.subdivision import LIGHT
from swe_fenicsx.spaces.product import agree
from swe_fenicsx.spaces.space import Space

PILOTS = 4
"""The times at which a coefficient that does not separate is tried on a rule."""


class Table:
    """Times ↦ (times × points). An axis on which the coefficient does not depend has the length 1."""

    def __init__(self, coefficient: SpaceTime, points: Array, shapes: Sequence[Fit], sampled: bool) -> None:
        self.coefficient, self.points, self._rest = coefficient, points, coefficient.rest
        self.sampled = sampled
        """Whether it takes point values of something that the rule may not resolve."""
        self.steady, self.uniform = coefficient.steady, coefficient.uniform
        self.exact = all(shape.smooth and not shape.lumped for shape in shapes)
        """Whether it holds the coefficient's own values, and no projection of them."""
        self._shapes = np.reshape([shape.values for shape in shapes], (len(shapes), len(points)))
        self._shapes = self._shapes[:, :1] if self.uniform else self._shapes
        self._always = self._computed(np.zeros(1)) if self.steady else None

    def __call__(self, times: Array) -> Array:
        return self._computed(times) if self._always is None else self._always

    def _computed(self, times: Array) -> Array:
        values = self.coefficient.strengths(times) @ self._shapes
        return values + self._rest.table(self.points, times) if self._rest else values


def tabulated(
    space: Space,
    time: Time,
    factors: int,
    weights: Sequence[SpaceTime],
    arguments: Sequence[SpaceTime] = (),
    even: bool = False,
) -> tuple[PointRule, list[Table]]:
    """A rule for products of so many members of the space and these coefficients, and a table for each of those.

    An integrand is linear in the `weights`, so rough ones are fitted. The `arguments` keep their values.
    `even` is as for `Space.point_rule`.
    """
    coefficients = [*weights, *arguments]
    probes = [profile for one in coefficients if not one.uniform for profile in _probes(one, time)]
    for shape in (shape for one in coefficients for shape in one.shapes):
        evaluate(shape.coefficient, shape.name, space.points, nodes=True)
    for profile in probes:
        profile.require_repeatable(space.points)
    rule, rough = space.point_rule(factors + bool(probes), bool(probes), even), space.nodal_values is not None
    if probes and not rough:
        own, fine = rule.quadrature, space.quadrature(math.inf)
        plain, fitted = [profile(own.points) for profile in probes], [fit(fine, one).values for one in probes]
        if rough := not agree(own, plain, fine, fitted):
            rule = space.point_rule(math.inf, True, False)
    points = rule.quadrature.points

    def table(one: SpaceTime, fits: bool) -> Table:
        shapes = [fit(rule.quadrature, shape) if fits else Fit(shape(points)) for shape in one.shapes]
        return Table(one, points, shapes, sampled=rough and (not fits or one.rest is not None))

    return rule, [table(one, rough and not one.uniform and k < len(weights)) for k, one in enumerate(coefficients)]


def unseen_shares(tables: Sequence[Table], rule: Quadrature, space: Space, time: Time) -> dict[str, float]:
    """By key, the share of ∫|c| by which the tables err, where they hold point values of what is not smooth."""
    shares: dict[str, float] = {}
    for table in (table for table in tables if table.sampled and not table.uniform):
        one, fine = table.coefficient, space.quadrature(math.inf)
        times = time.at(golden_sequence(1 if table.steady else PILOTS))
        true = np.array([fit(fine, one.at(t), LIGHT).values for t in times.tolist()])
        seen = table(times)
        size = max(np.max(np.abs(true) @ fine.weights), np.max(np.abs(seen) @ rule.weights), 1e-300)
        shares[one.name] = max(shares.get(one.name, 0), np.abs(true @ fine.weights - seen @ rule.weights).max() / size)
    return shares


def _probes(coefficient: SpaceTime, time: Time) -> list[Profile]:
    rest, times = coefficient.rest, time.at(golden_sequence(PILOTS)).tolist()
    return coefficient.shapes + ([] if rest is None else [rest.at(t) for t in times])
