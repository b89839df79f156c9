"""The spectral Galerkin space: products of the first sines, cosines or Fourier modes per direction, on a box."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, reduce

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.kernels import diagonal
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.polynomial import expanded
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.nonlinearity import MAX_DEGREE, Nonlinearity
from swe_fenicsx.spaces.box.axes import Axis
from swe_fenicsx.spaces.box.force import DealiasedForce, force_cells, fused_up_to, midpoints
from swe_fenicsx.spaces.box.grids import GridTransform, tensor, to_vertices
from swe_fenicsx.spaces.box.product_rule import global_gauss_rule
from swe_fenicsx.spaces.collocation import piece_on
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.point_rule import PointRule
from swe_fenicsx.spaces.integration.quadrature import Quadrature
from swe_fenicsx.spaces.integration.reference import gauss_rule
from swe_fenicsx.spaces.integration.tiling import Boxes
from swe_fenicsx.spaces.lift import Lift
from swe_fenicsx.spaces.piecewise import Piecewise
from swe_fenicsx.spaces.product import Product, product_degree
from swe_fenicsx.spaces.space import Functional, Space
from swe_fenicsx.spaces.transforms import DENSE_UP_TO, along_each


def box_eigenvalues(size: Sequence[float], modes: Sequence[int]) -> Array:
    """λ_j of Π √(2/L) sin(jπx/L), with the last direction running fastest."""
    return _tensor_sum([Axis(length, count + 1).eigenvalues for length, count in zip(size, modes, strict=True)])


class BoxSpace(Space):
    """The basis is orthonormal and Λ = −c²Δ is diagonal in it. Fields are written at the grid's vertices.

    `conditions` holds one of "fixed", "free" and "periodic" per direction: see `Axis`. With `jumps` across periodic
    directions, the lift is linear.
    """

    degree = 1
    lifts_force = False
    eigenvalues: Array

    def __init__(
        self,
        grid: Grid,
        conditions: Sequence[str] | None = None,
        speed: float = 1.0,
        dealias: float | None = None,
        subdivide: bool = True,
        jumps: Sequence[float] = (),
    ) -> None:
        self._dealias, self._subdivide = dealias, subdivide
        self.axes = list(map(Axis, grid.size, grid.cells, conditions or ["fixed"] * len(grid.size)))
        self.grid, self.mesh, self.modes = grid, grid.mesh(), tuple(axis.modes for axis in self.axes)
        self.points, self.cells, self.dofs = self.mesh.points, self.mesh.cells, math.prod(self.modes)
        if not self.dofs:
            raise InputError("domain.cells: a spectral space has no unknown with fewer than 2 cells per direction")
        squares = _tensor_sum([axis.eigenvalues for axis in self.axes])
        self.eigenvalues = speed**2 * squares
        self.mass = sp.eye_array(self.dofs, format="csr")
        self.stiffness = sp.diags_array(self.eigenvalues, format="csr")
        lowest_left_out = squares[0] + min(axis.gap for axis in self.axes)
        self.h = float(lowest_left_out**-0.5)
        self._to_vertices = [to_vertices(axis) for axis in self.axes]
        self._gradient = np.divide(jumps or 0.0, grid.size)
        if self._gradient.any():
            energy = speed**2 / 2 * float(self._gradient @ self._gradient) * math.prod(grid.size)
            self.lift = Lift(self._linear(self.points), energy, self._linear)

    def _linear(self, points: Array) -> Array:
        return (points - np.divide(self.grid.size, 2)) @ self._gradient[:, None]

    def _lifted(self, rule: Quadrature) -> Quadrature:
        return rule if self.lift is None else replace(rule, lift=self.lift.at(rule.points))

    def nodal(self, coefficients: Array) -> Array:
        return along_each(self._to_vertices, coefficients.reshape(*self.modes, -1))

    def load(self, function: Profile, rule: Quadrature) -> Array:
        """A P1 function on this very grid is interpolated, so that the fields of a result give their modes back."""
        if not (isinstance(function.coefficient, Piecewise) and function.coefficient.is_linear_on(self.mesh)):
            return super().load(function, rule)
        values = function(self.points)[:, None]
        if self.lift is None or function.name != "equation.u0":
            return self.interpolated(values)
        return self.interpolated(values - self.lift.nodal) + rule.load(np.asarray(rule.lift))

    def interpolated(self, nodal: Array) -> Array:
        """For one column. The trapezoidal rule is exact for a product of two modes."""
        transform, shape = GridTransform(self.axes, self.grid.cells, [0.0, 1.0]), [n + 1 for n in self.grid.cells]
        ends = np.ix_(*(np.arange(1, 2 * n + 1) // 2 for n in self.grid.cells))
        corners = nodal.reshape(shape)[ends].reshape(-1, 1)
        return math.prod(self.grid.size) / len(corners) * transform.sums(corners)

    def at(self, points: Array) -> sp.csr_array:
        return sp.csr_array(np.array([tensor(map(Axis.at, self.axes, point)) for point in points]))

    def quadrature(self, degree: float) -> Quadrature:
        if degree > MAX_DEGREE or self.lift or self._has_sines:
            return self._gauss(12 if degree > 2 else 8)
        return self._midpoints([midpoints(axis, max(2, int(degree))) for axis in self.axes])

    @property
    def _has_sines(self) -> bool:
        return any(axis.condition == "fixed" for axis in self.axes)

    def _midpoints(self, cells: Sequence[int]) -> Quadrature:
        transform, weight = GridTransform(self.axes, cells, [0.5]), math.prod(self.grid.size) / math.prod(cells)
        weights = np.full(math.prod(cells), weight)
        return self._lifted(
            Quadrature(transform.points, weights, transform.values, lambda g: weight * transform.sums(g))
        )

    def _gauss(self, count: int) -> Quadrature:
        """`count` points in each cell: 10 resolve a product of four modes, and smooth data, to rounding."""
        offsets, weights = gauss_rule(count)
        cells = [max(n, 4) for n in self.grid.cells]
        transform = GridTransform(self.axes, cells, offsets)
        product = tensor([np.tile(weights, n) * size / n for n, size in zip(cells, self.grid.size, strict=True)])
        tiling = Boxes(Grid(self.grid.size, tuple(cells)), offsets, weights)
        rule = Quadrature(
            transform.points,
            product,
            transform.values,
            lambda g: transform.sums(product[:, None] * g),
            tiling,
            subdivide=self._subdivide,
        )
        return self._lifted(rule)

    def point_rule(self, factors: float, in_position: bool, even: bool) -> PointRule:
        """Midpoints where they are exact, or where `dealias` asks for them. Otherwise Gauss points."""
        most, tables = max(self.modes), None
        if factors < math.inf and not in_position and (self._dealias or even or not self._has_sines):
            cells = force_cells(self.axes, int(factors), self._dealias)
            rule = self._midpoints(cells)
            tables = list(map(Axis.at_midpoints, self.axes, cells)) if most <= fused_up_to(self.axes) else None
        elif factors < math.inf and most <= DENSE_UP_TO:
            rule, along_axes = global_gauss_rule(self.axes, factors)
            rule, tables = self._lifted(rule), list(along_axes)
        else:
            rule = self.quadrature(math.inf)
        return PointRule(rule, lambda: piece_on(self.eigenvalues, tables, rule.weights) if tables else None)

    def rule_with_slopes(self, degree: float | None) -> Quadrature:
        def plain(space: BoxSpace) -> Quadrature:
            if degree is not None:
                return space._gauss(12 if degree > 2 else 8)
            ones = np.ones(len(self.points))
            return space._lifted(Quadrature(self.points, ones, space.nodal, space.interpolated))

        slope = cache(lambda axis: self._slope(axis, lambda space: plain(space).values))
        return replace(plain(self), slope=lambda coefficients, axis: slope(axis)(coefficients))

    def slope_at(self, point: Array, axis: int) -> Map:
        return self._slope(axis, lambda space: space.at(point[None]).__matmul__)

    def _slope(self, axis: int, evaluation: Callable[[BoxSpace], Map]) -> Map:
        """The derivative lies in the modes of another box, on which `evaluation` gives the values."""
        conditions, factors = [one.condition for one in self.axes], [sp.eye_array(count) for count in self.modes]
        other, factors[axis] = self.axes[axis].differentiated()
        conditions[axis] = other.condition
        if not other.modes:  # u is constant along this axis
            return lambda coefficients: 0 * evaluation(self)(coefficients)
        matrix, values = sp.csr_array(reduce(sp.kron, factors)), evaluation(BoxSpace(self.grid, conditions))
        return lambda coefficients: values(matrix @ coefficients) + self._gradient[axis]

    def force(self, f: Nonlinearity) -> DealiasedForce:
        return DealiasedForce(self.axes, f, self._dealias)

    def multiplier(self, function: Profile) -> Map:
        rule = self.quadrature(math.inf)
        fitted = fit(rule, function)
        if fitted.smooth:  # fewer points will do
            rule = self._gauss(8)
        factor = (function(rule.points) if fitted.smooth else fitted.values)[:, None]
        return lambda coefficients: rule.load(factor * rule.values(coefficients))

    def product(self, factor: Expression, key: str) -> Product:
        """Takes the quadrature rule with the fewest points, as the product is formed at every step."""
        degree = product_degree(factor)
        if factor.variables <= {"u"} and not self._has_sines:
            rule = self.quadrature(degree)
        elif max(self.modes) > DENSE_UP_TO:
            rule = self.quadrature(math.inf)
        else:
            rule = self._lifted(global_gauss_rule(self.axes, degree)[0])
        return Product(factor, key, self, rule, sparse=False)

    def own_integral(self, formula: Expression, key: str, rules: Callable[[float], Quadrature]) -> Functional | None:
        """∫(a u² + b), or the same of v, by Parseval's identity."""
        if (
            self.lift
            or formula.variables not in ({"u"}, {"v"})
            or formula.degree != 2
            or 1 in (terms := expanded(formula))
        ):
            return None
        (name,), weights = formula.variables, np.full(self.dofs, terms.get(2, 0.0))
        constant = terms.get(0, 0.0) * math.prod(self.grid.size)
        return lambda snapshot: diagonal.squares(weights, getattr(snapshot, name)) + constant

    def sine_loads(self, modes: int) -> Map:
        return _selection(self.modes, [modes] * len(self.modes)).__matmul__

    def at_unit_speed(self) -> tuple[BoxSpace, None]:
        return BoxSpace(self.grid, [axis.condition for axis in self.axes], 1.0, self._dealias, self._subdivide), None

    def prolongation(self, coarse: BoxSpace) -> sp.csr_array:
        return _selection(self.modes, coarse.modes)


def _tensor_sum(terms: Sequence[Array]) -> Array:
    """All sums of one term per direction, in the order of the modes."""
    return np.asarray(reduce(np.add.outer, terms), float).ravel()


def _selection(rows: Sequence[int], columns: Sequence[int]) -> sp.csr_array:
    return sp.csr_array(reduce(sp.kron, [sp.eye_array(m, n, format="csr") for m, n in zip(rows, columns, strict=True)]))
