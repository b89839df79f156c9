"""Multiplication by a function b(x, t), as the symmetric operator B = P_h b P_h, and functions of B.

On a lattice, and for a b of the time alone, B is diagonal. Otherwise a function of it is a Chebyshev series; or, for a
steady b in a small orthonormal basis, a dense matrix.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Map, identity_blocks
from swe_fenicsx.errors import InputError
from swe_fenicsx.kernels.sparse import Matrix
from swe_fenicsx.operators.approximation import chebyshev_series
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.sections import Time
from swe_fenicsx.problem.space_time import ROUGHLY, SpaceTime, golden_sequence
from swe_fenicsx.spaces.integration.fitting import resolving
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.spaces.tables import PILOTS, tabulated, unseen_shares

DENSE_UP_TO = 2048
ACCURACY = 1e-10
ROUNDING = 1e-12
"""A coefficient that is to reach 0 may pass it by this share of its largest value."""


class Multiplication:
    """b is the `coefficient`, or with `root` its square root. It must then be nowhere negative."""

    def __init__(self, coefficient: SpaceTime, space: Space, time: Time, root: bool) -> None:
        self._coefficient, self._space, self._time, self._root = coefficient, space, time, root
        self.steady, self.uniform = coefficient.steady, coefficient.uniform
        self.diagonal = self.uniform or space.nodal_values is not None
        self._least = self._require_not_negative() if root else -math.inf
        self._rule, (self._table,) = tabulated(space, time, 2, [coefficient])
        self._kept: dict[Hashable, Map] = {}
        self._last: tuple[float, Array] | None = None
        self.unseen = unseen_shares([self._table], self._rule.quadrature, space, time)
        """By its key, the share of the coefficient that the space misses."""
        if root and not self.diagonal:
            self.unseen[coefficient.name] = max([self._lost_in_the_square(), *self.unseen.values()])

    def _lost_in_the_square(self) -> float:
        """B² keeps only about w/h of a feature of the width w. It is held against P_h b² P_h, on P_h 1."""
        rule, space = self._rule.quadrature, self._space
        times = self._time.at(golden_sequence(1 if self.steady else PILOTS))
        flat = rule.values(space.projection(rule.load(np.ones((len(rule.weights), 1)))))
        loads = rule.load(np.ascontiguousarray(self.table(times).T * flat))
        kept, true = (
            np.sum(loads * space.projection(loads)),
            np.sum(self._table(times) @ (rule.weights * flat[:, 0] ** 2)),
        )
        return float(abs(true - kept) / max(true, kept, 1e-300))

    def _require_not_negative(self) -> float:
        """Returns the least value that counts as 0. A narrow dip is sought at one time, a brief one at few points."""
        coefficient, space = self._coefficient, self._space
        points = space.points
        if not self.uniform:
            rule = resolving(space.quadrature(math.inf), coefficient.at(self._time.at(golden_sequence(1)[0])))
            points = np.vstack([points, rule.points])
        times, values = coefficient.survey(points, self._time)
        self._refuse_below(least := -ROUNDING * np.abs(values).max(), values, points, times)
        if not self.steady:
            few = space.points[:: len(space.points) // 8 + 1]
            times, values = coefficient.survey(few, replace(self._time, steps=ROUGHLY), most=8 * ROUGHLY)
            self._refuse_below(least, values, few, times)
        return float(least)

    def _refuse_below(self, least: float, values: Array, points: Array, times: Array) -> None:
        if (below := values < least).any():
            claim = self._coefficient.where(below, points, times, f"is {values[below][0]:.3g}")
            raise InputError(f"{claim}, and must not be negative. To cut it off there, write max(..., 0)")

    def table(self, times: Array) -> Array:
        """b as (times × points), or with the length 1 along an axis. On a lattice the points are the unknowns."""
        values = self._table(times)
        if self._root:
            if self._table.exact:
                self._refuse_below(self._least, values, self._table.points, times)
            values = np.sqrt(np.maximum(values, 0))
        return values[:, : self._space.dofs] if self.diagonal else values

    def fingerprint(self) -> dict[str, Array]:
        return {self._coefficient.name: self.table(self._time.at(golden_sequence(8))).reshape(-1, 1)}

    def __call__(self, operators: Operators, x: Array, t: float) -> Array:
        """B x, in a back end's coordinates."""
        if self.diagonal:
            return self._scaled(operators, self._at(t), x)
        return operators.project(self._load(operators.coefficients(x), t))

    def function(self, operators: Operators, g: Map, key: Hashable, x: Array, t: float) -> Array:
        """g(B) x, for a B that has a `root`. Functions with the same `key` are the same."""
        if (apply := self._kept.get((operators, key))) is None:
            apply = self._function(operators, g, t)
            if self.steady:
                self._kept[operators, key] = apply
        return apply(x)

    def _function(self, operators: Operators, g: Map, t: float) -> Map:
        if self.diagonal:
            factors = g(self._at(t))
            return lambda x: self._scaled(operators, factors, x)
        if self.steady and operators.eigenvalues is not None and self._space.dofs <= DENSE_UP_TO:
            matrix = np.hstack([self(operators, block, t) for block in identity_blocks(self._space.dofs, 64)])
            values, vectors = np.linalg.eigh(matrix)
            return ((vectors * g(np.maximum(values, 0))) @ vectors.T).__matmul__
        return _series(g, float(self._at(t).max()) or 1.0, lambda x: self(operators, x, t))

    def _at(self, t: float) -> Array:
        """One column."""
        if self._last is None or not (self.steady or self._last[0] == t):
            self._last = t, self.table(np.array([t])).T
        return self._last[1]

    def _scaled(self, operators: Operators, factors: Array, x: Array) -> Array:
        return factors * x if self.uniform else operators.coordinates(factors * operators.coefficients(x))

    def _load(self, coefficients: Array, t: float) -> Array:
        if self._assembled is not None:
            return self._assembled @ coefficients
        rule = self._rule.quadrature
        return rule.load(self._at(t) * rule.values(coefficients))

    @cached_property
    def _assembled(self) -> Matrix | None:
        if not self.steady or (table := self._rule.table) is None:
            return None
        return Matrix(table.T @ sp.diags_array(self._rule.quadrature.weights * self._at(0.0)[:, 0]) @ table)


def _series(g: Map, highest: float, operator: Map) -> Callable[[Array], Array]:
    coefficients, errors = chebyshev_series([g], highest)
    first, *others = coefficients[: max(1, np.count_nonzero(errors > ACCURACY)), 0]

    def apply(x: Array) -> Array:
        total, before = first * x, None
        for coefficient in others:
            shifted = 2 / highest * operator(x) - x
            before, x = x, shifted if before is None else 2 * shifted - before
            total += coefficient * x
        return total

    return apply
