"""The spectral Galerkin space: products of the first sines, cosines or Fourier modes per direction, on a box."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce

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
from swe_fenicsx.spaces.box.force import DealiasedForce, midpoints
from swe_fenicsx.spaces.box.grids import GridTransform, tensor, to_vertices
from swe_fenicsx.spaces.box.product_rule import global_gauss_rule
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.quadrature import Quadrature
from swe_fenicsx.spaces.integration.reference import gauss_rule
from swe_fenicsx.spaces.integration.tiling import Boxes
from swe_fenicsx.spaces.piecewise import Piecewise
from swe_fenicsx.spaces.product import Product, product_degree
from swe_fenicsx.spaces.space import Functional, Space
from swe_fenicsx.spaces.transforms import DENSE_UP_TO, along_each


def box_eigenvalues(size: Sequence[float], modes: Sequence[int]) -> Array:
    """λ_j of Π √(2/L) sin(jπx/L), with the last direction running fastest."""
    return _tensor_sum([Axis(length, count + 1).eigenvalues for length, count in zip(size, modes, strict=True)])


class BoxSpace(Space):
    """The basis is orthonormal and Λ = −c²Δ is diagonal in it. Fields are written at the grid's vertices.

    `conditions` holds one of "fixed", "free" and "periodic" per direction: see `Axis`.
    """

    degree = 1
    eigenvalues: Array

    def __init__(
        self,
        grid: Grid,
        conditions: Sequence[str] | None = None,
        speed: float = 1.0,
        dealias: float | None = None,
        subdivide: bool = True,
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

    def nodal(self, coefficients: Array) -> Array:
        return along_each(self._to_vertices, coefficients.reshape(*self.modes, -1))

    def load(self, function: Profile, rule: Quadrature) -> Array:
        """A P1 function on this very grid is interpolated, so that the fields of a result give their modes back."""
        if isinstance(function.coefficient, Piecewise) and function.coefficient.is_linear_on(self.mesh):
            return self.through_vertices(function(self.points))
        return super().load(function, rule)

    def through_vertices(self, values: Array) -> Array:
        """The inverse of `nodal`, for one column: the trapezoidal rule is exact for a product of two modes."""
        transform, shape = GridTransform(self.axes, self.grid.cells, [0.0, 1.0]), [n + 1 for n in self.grid.cells]
        ends = np.ix_(*(np.arange(1, 2 * n + 1) // 2 for n in self.grid.cells))
        corners = values.reshape(shape)[ends].reshape(-1, 1)
        return math.prod(self.grid.size) / len(corners) * transform.sums(corners)

    def at(self, points: Array) -> sp.csr_array:
        return sp.csr_array(np.array([tensor(map(Axis.at, self.axes, point)) for point in points]))

    def quadrature(self, degree: float) -> Quadrature:
        if degree > MAX_DEGREE or any(axis.condition == "fixed" for axis in self.axes):
            return self._gauss(12 if degree > 2 else 8)
        cells = [midpoints(axis, max(2, int(degree))) for axis in self.axes]
        transform, weight = GridTransform(self.axes, cells, [0.5]), math.prod(self.grid.size) / math.prod(cells)
        weights = np.full(math.prod(cells), weight)
        return Quadrature(transform.points, weights, transform.values, lambda g: weight * transform.sums(g))

    def _gauss(self, count: int) -> Quadrature:
        """`count` points in each cell: 10 resolve a product of four modes, and smooth data, to rounding."""
        offsets, weights = gauss_rule(count)
        cells = [max(n, 4) for n in self.grid.cells]
        transform = GridTransform(self.axes, cells, offsets)
        product = tensor([np.tile(weights, n) * size / n for n, size in zip(cells, self.grid.size, strict=True)])
        tiling = Boxes(Grid(self.grid.size, tuple(cells)), offsets, weights)
        return Quadrature(
            transform.points,
            product,
            transform.values,
            lambda g: transform.sums(product[:, None] * g),
            tiling,
            subdivide=self._subdivide,
        )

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
        if factor.variables <= {"u"} and all(axis.condition != "fixed" for axis in self.axes):
            rule = self.quadrature(degree)
        elif max(self.modes) > DENSE_UP_TO:
            rule = self.quadrature(math.inf)
        else:
            rule = global_gauss_rule(self.axes, degree)
        return Product(factor, key, self, rule, sparse=False)

    def own_integral(self, formula: Expression, key: str, rules: Callable[[float], Quadrature]) -> Functional | None:
        """∫(a u² + b), or the same of v, by Parseval's identity."""
        if formula.variables not in ({"u"}, {"v"}) or formula.degree != 2 or 1 in (terms := expanded(formula)):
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
