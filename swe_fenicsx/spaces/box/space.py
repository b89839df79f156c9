"""The spectral Galerkin space: products of the first sines, cosines or Fourier modes per direction, on a box."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
import scipy.sparse as sp
from numpy.polynomial.legendre import leggauss

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.nonlinearity import MAX_DEGREE, Nonlinearity
from swe_fenicsx.problem.walls import axis_conditions
from swe_fenicsx.spaces.box.axes import Axis
from swe_fenicsx.spaces.box.force import DealiasedForce, midpoints
from swe_fenicsx.spaces.box.grids import GridTransform, tensor, to_vertices
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.tiling import Boxes
from swe_fenicsx.spaces.piecewise import Piecewise
from swe_fenicsx.spaces.space import Map, Quadrature
from swe_fenicsx.spaces.transforms import along_each


def box_eigenvalues(size: Sequence[float], modes: Sequence[int]) -> Array:
    """λ_j of Π √(2/L) sin(jπx/L), with the last direction running fastest."""
    return _sums([Axis(length, count + 1).eigenvalues for length, count in zip(size, modes, strict=True)])


def box_space(case: Case, grid: Grid) -> BoxSpace:
    """Refuses a case whose eigenfunctions are no products of sines and cosines."""
    advice = "Set space.modes to compute the eigenfunctions, or use P1 or P2"
    for name, wall in case.walls.items():
        for part in ("where", "value", "flux"):
            if getattr(wall, part) not in (None, 0):
                raise InputError(f"walls.{name}.{part}: the sines and cosines of a box cannot take it. {advice}")
    conditions = axis_conditions(case.walls, len(grid.size))
    if conditions is None:
        raise InputError(f"walls: the sines and cosines of a box need one condition on opposite sides. {advice}")
    speed = 1.0 if case.equation.speed is None else case.equation.speed
    if not isinstance(speed, float):
        raise InputError(f"equation.speed: the sines and cosines of a box need a constant speed. {advice}")
    if case.noise.kind == "sine" and set(conditions) != {"fixed"}:
        raise InputError("noise.kind: 'sine' noise needs fixed walls. Take 'laplacian' noise")
    return BoxSpace(grid, conditions, speed, case.space.dealias)


class BoxSpace:
    """The basis is orthonormal and Λ = −c²Δ is diagonal in it. Fields are written at the grid's vertices.

    `conditions` holds one of "fixed", "free" and "periodic" per direction: see `Axis`.
    """

    degree = 1

    def __init__(
        self, grid: Grid, conditions: Sequence[str] | None = None, speed: float = 1.0, dealias: float | None = None
    ) -> None:
        self._dealias = dealias
        self.axes = list(map(Axis, grid.size, grid.cells, conditions or ["fixed"] * len(grid.size)))
        self.grid, self.mesh, self.modes = grid, grid.mesh(), tuple(axis.modes for axis in self.axes)
        self.points, self.cells, self.dofs = self.mesh.points, self.mesh.cells, math.prod(self.modes)
        if not self.dofs:
            raise InputError("domain.cells: a spectral space has no unknown with fewer than 2 cells per direction")
        squares = _sums([axis.eigenvalues for axis in self.axes])
        self.eigenvalues = speed**2 * squares
        self.mass = self.mass_root = sp.eye_array(self.dofs, format="csr")
        self.stiffness = sp.diags_array(self.eigenvalues, format="csr")
        lowest_left_out = squares[0] + min(axis.gap for axis in self.axes)
        self.h = float(lowest_left_out**-0.5)
        self._to_vertices = [to_vertices(axis) for axis in self.axes]

    def nodal(self, coefficients: Array) -> Array:
        return along_each(self._to_vertices, coefficients.reshape(*self.modes, -1))

    def shares_grid_with(self, coefficient: object) -> bool:
        """Whether it is a P1 function on this very grid, as our own results are."""
        return isinstance(coefficient, Piecewise) and coefficient.is_linear_on(self.mesh)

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
        offsets, weights = leggauss(count)
        cells = [max(n, 4) for n in self.grid.cells]
        transform = GridTransform(self.axes, cells, (offsets + 1) / 2)
        product = tensor([np.tile(weights, n) * size / (2 * n) for n, size in zip(cells, self.grid.size, strict=True)])
        tiling = Boxes(Grid(self.grid.size, tuple(cells)), (offsets + 1) / 2, weights / 2)
        return Quadrature(
            transform.points, product, transform.values, lambda g: transform.sums(product[:, None] * g), tiling
        )

    def force(self, f: Nonlinearity) -> DealiasedForce:
        return DealiasedForce(self.axes, f, self._dealias)

    def multiplier(self, function: Callable[[Array], Array]) -> Map:
        rule = self.quadrature(math.inf)
        fitted = fit(rule, function)
        if fitted.smooth:  # fewer points will do
            rule = self._gauss(8)
        factor = (function(rule.points) if fitted.smooth else fitted.values)[:, None]
        return lambda coefficients: rule.load(factor * rule.values(coefficients))

    def sine_loads(self, modes: int) -> Map:
        return _selection(self.modes, [modes] * len(self.modes)).__matmul__

    def prolongation(self, coarse: BoxSpace) -> sp.csr_array:
        return _selection(self.modes, coarse.modes)


def _sums(terms: Sequence[Array]) -> Array:
    """Of one term per direction, in the order of the modes."""
    return np.asarray(reduce(np.add.outer, terms), float).ravel()


def _selection(rows: Sequence[int], columns: Sequence[int]) -> sp.csr_array:
    return sp.csr_array(reduce(sp.kron, [sp.eye_array(m, n, format="csr") for m, n in zip(rows, columns, strict=True)]))
