"""Continuous piecewise polynomials of degree 1 or 2 that vanish on the boundary."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.kernels.force import ElementForce
from swe_fenicsx.kernels.sparse import Matrix, decompose, thinned
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.spaces import fenics
from swe_fenicsx.spaces.ordering import dissection
from swe_fenicsx.spaces.sine_loads import SineLoads
from swe_fenicsx.spaces.space import Map, Quadrature


class LagrangeSpace:
    """The dofs are the interior nodes, in nested-dissection order. `grid` is given if the mesh is one."""

    def __init__(self, mesh: Mesh, degree: int, grid: Grid | None = None) -> None:
        self.mesh, self.degree, self.h, self._grid = mesh, degree, mesh.diameter, grid
        self.points, self.cells = mesh.with_midpoints() if degree == 2 else (mesh.points, mesh.cells)
        order, self._cell_order = dissection(mesh, self.cells)
        self._interior = order[~np.isin(order, self._boundary_nodes())]
        self.dofs = len(self._interior)
        if not self.dofs:
            raise InputError(
                f"domain: the mesh has no interior unknown for P{degree}: refine it" + ", or use P2" * (degree == 1)
            )
        dof_of_node = np.full(len(self.points), -1, np.intc)
        dof_of_node[self._interior] = np.arange(self.dofs)
        self._cell_dofs = dof_of_node[self.cells]
        self.mass, self.stiffness = fenics.FunctionSpace.on(mesh, degree).matrices(self._interior)

    def _boundary_nodes(self) -> Indices:
        vertices = self.mesh.boundary.ravel()
        if self.degree == 1 or self.mesh.dimension == 1:
            return vertices
        edges = np.flatnonzero(np.bincount(self.mesh.edges[1].ravel()) == 1)
        return np.concatenate([vertices, len(self.mesh.points) + edges])

    @cached_property
    def mass_factor(self) -> tuple[sp.csc_array, Array]:
        lower, pivots = decompose(self.mass)
        return thinned(lower, pivots, np.float64), pivots

    @property
    def mass_root(self) -> sp.csr_array:
        lower, pivots = self.mass_factor
        return sp.csr_array(lower @ sp.diags_array(np.sqrt(pivots)))

    def nodal(self, coefficients: Array) -> Array:
        values = np.zeros((len(self.points), coefficients.shape[1]))
        values[self._interior] = coefficients
        return values

    def at(self, points: Array) -> sp.csr_array:
        return self._at(points, self.mesh.locate(points))

    def _at(self, points: Array, cells: Indices) -> sp.csr_array:
        return self._rows(fenics.basis(self.degree, self.mesh.local_coordinates(points, cells)), self._cell_dofs[cells])

    def _rows(self, values: Array, dofs: Indices) -> sp.csr_array:
        """The matrix with `values` in the columns `dofs`, row by row, leaving out the boundary."""
        inside = dofs >= 0
        starts = np.append(0, np.cumsum(inside.sum(axis=1)))
        return sp.csr_array((values[inside], dofs[inside], starts), shape=(len(dofs), self.dofs))

    def _tabulated(self, degree: float) -> tuple[Array, Array, sp.csr_array]:
        mesh = self.mesh
        exact = max(1, int(degree)) * self.degree if degree <= 10 else 2 * self.degree + 6
        local, weights = fenics.rule(mesh.dimension, exact)
        points = mesh.points[mesh.cells[:, :1]] + local @ mesh.jacobians
        table = np.tile(fenics.basis(self.degree, local), (len(mesh.cells), 1))
        values = self._rows(table, np.repeat(self._cell_dofs, len(weights), axis=0))
        return points.reshape(-1, mesh.dimension), np.outer(mesh.volumes, weights).ravel(), values

    def quadrature(self, degree: float) -> Quadrature:
        points, weights, values = self._tabulated(degree)
        return Quadrature(points, weights, values.__matmul__, lambda g: values.T @ (weights[:, None] * g))

    def force(self, f: Nonlinearity) -> ElementForce:
        local, weights = fenics.rule(self.mesh.dimension, (f.degree + 1) * self.degree)
        table, order = fenics.basis(self.degree, local), self._cell_order
        return ElementForce(f, self._cell_dofs[order], self.mesh.volumes[order], self.degree, table, weights)

    def multiplier(self, function: Callable[[Array], Array]) -> Map:
        points, weights, values = self._tabulated(math.inf)
        return Matrix(values.T @ sp.diags_array(weights * function(points)) @ values).__matmul__

    def sine_loads(self, modes: int) -> Map:
        if self._grid is None:
            raise ValueError("sine modes need a grid")
        return SineLoads(self._grid, self.degree, self.points[self._interior], modes)

    def prolongation(self, coarse: LagrangeSpace) -> sp.csr_array:
        """Each node is looked up through the centre of one of its cells, which is well inside its parent."""
        cell_of_node = np.empty(len(self.points), np.intp)
        cell_of_node[self.cells] = np.arange(len(self.cells))[:, None]
        centres = self.mesh.points[self.mesh.cells[cell_of_node[self._interior]]].mean(axis=1)
        matrix = coarse._at(self.points[self._interior], coarse.mesh.locate(centres))
        matrix.data[np.abs(matrix.data) < 1e-12] = 0
        matrix.eliminate_zeros()
        return matrix
