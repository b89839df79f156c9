"""Continuous piecewise polynomials of degree 1 or 2 that vanish on the Dirichlet boundary."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Indices, Map
from swe_fenicsx.errors import Diagnostic, InputError
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.kernels.cholesky import CholeskyFactor, Decomposition
from swe_fenicsx.kernels.elements import ElementForce
from swe_fenicsx.kernels.sparse import Matrix, Root, Solves
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.boundary import Boundary
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.problem.sections import Coefficient
from swe_fenicsx.problem.walls import FREE, REST, Walls, fixed_at_zero
from swe_fenicsx.spaces import fenics
from swe_fenicsx.spaces.eigen.eigenfunctions import lowest_eigenfunctions
from swe_fenicsx.spaces.elements.nodes import Nodes
from swe_fenicsx.spaces.elements.ordering import dissection
from swe_fenicsx.spaces.elements.sine_loads import SineLoads
from swe_fenicsx.spaces.elements.speed import Speed
from swe_fenicsx.spaces.force import Force
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.point_rule import PointRule
from swe_fenicsx.spaces.integration.quadrature import Quadrature
from swe_fenicsx.spaces.integration.reference import exponents
from swe_fenicsx.spaces.integration.tiling import Tiling, Triangulation
from swe_fenicsx.spaces.lift import Lift, LiftedForce, static_solver
from swe_fenicsx.spaces.product import Product, product_degree
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.system.communicator import Communicator


class _Force(ElementForce, Force):
    """The load kernel, which has no fused form."""


class LagrangeSpace(Space):
    """The dofs are the unconstrained nodes, in nested-dissection order. `grid` is given if the mesh is one.

    The two sides of a periodic pair share their dofs. The defaults are u = 0 on the whole boundary, and the speed 1.
    """

    def __init__(
        self,
        mesh: Mesh,
        degree: int,
        grid: Grid | None = None,
        walls: Walls | None = None,
        speed: float | Coefficient | None = None,
        subdivide: bool = True,
        former_rules: frozenset[str] = frozenset(),
    ) -> None:
        self.mesh, self.degree, self.h, self._grid = mesh, degree, mesh.diameter, grid
        self.boundary, self.speed, self._subdivide = Boundary(walls or {}, mesh), speed, subdivide
        self.points, self.cells = mesh.with_midpoints() if degree == 2 else (mesh.points, mesh.cells)
        nodes = Nodes(self.boundary, degree, self.points)
        order, self._cell_order = dissection(mesh, nodes.master[self.cells])
        self._number(order[~nodes.constrained[order] & (nodes.master[order] == order)], nodes.master)
        self.floating = self._floating()
        """For each dof, the number of its connected part if that part has no Dirichlet boundary, and otherwise −1."""
        self.constant_modes = int(self.floating.max(initial=-1)) + 1
        self._require_unknowns()
        self.unseen: dict[str, float] = {}
        if fixed_at_zero(walls or {}) and speed is None:
            mass, self.stiffness = fenics.FunctionSpace.on(mesh, degree).matrices(self._unknown)
            self.mass = self._mass_matrix(mass)
        else:
            self._assemble(nodes, former_rules)

    def _number(self, unknown: Indices, master: Indices) -> None:
        """`unknown` is the node of each dof, and `master` the node whose value each node takes."""
        self._unknown, self.dofs = unknown, len(unknown)
        dof_of_master = np.full(len(self.points), -1, np.intc)
        dof_of_master[unknown] = np.arange(self.dofs)
        self._dof_of_node = dof_of_master[master]

    @property
    def _cell_dofs(self) -> Indices:
        return self._dof_of_node[self.cells]

    def _require_unknowns(self) -> None:
        if self.dofs <= self.constant_modes:
            remedy = "refine it, or use P2" if self.degree == 1 else "refine it"
            if self.mesh.components().max() + 1 == len(self.cells) > 1:
                remedy = "its cells share no nodes, as in a file of a discontinuous function. Save the mesh itself"
            raise InputError(f"domain: the mesh has no interior unknown for elements of degree {self.degree}: {remedy}")

    def _floating(self) -> Indices:
        of_node = np.empty(len(self.points), np.intp)
        of_node[self.cells] = self.boundary.floating[self.mesh.cells[:, :1]]
        return of_node[self._unknown]

    def _assemble(self, nodes: Nodes, former_rules: frozenset[str]) -> None:
        """Assembles over all nodes first: the lift needs the constrained ones, and periodic sides must be summed."""
        mass, stiffness, speed = self._with_speed()
        if speed is not None:
            self.unseen["equation.speed"] = speed.unseen(self.boundary.without_flux)
        self.mass, self.stiffness = self._mass_matrix(self._on_dofs(mass)), self._on_dofs(stiffness)
        if (fluxes := nodes.fluxes(former_rules)).any():
            self.flux = self._spread.T @ fluxes[:, None]
        if (values := nodes.values()[:, None]).any():
            values = self._harmonic(stiffness, values)
            if self.constant_modes and any(self.boundary.jumps):  # the lift is defined up to a constant
                values -= np.sum(mass @ values) / mass.sum()
            self.lift = self.lifted(values, max(0.0, float(np.vdot(values, stiffness @ values))) / 2)
        self.unseen |= nodes.unseen()

    def _with_speed(self) -> tuple[sp.csr_array, sp.csr_array, Speed | None]:
        """M and K on all nodes, and the speed if that varies."""
        mass, stiffness = self._on_all_nodes()
        if not callable(self.speed):
            return mass, stiffness * (self.speed or 1.0) ** 2, None
        speed = Speed(self.speed, self.mesh, self.rule_on_cells(math.inf))
        return mass, speed.stiffness(self.degree, self.cells), speed

    def _harmonic(self, stiffness: sp.csr_array, values: Array) -> Array:
        """The function with these values on the walls and with the least energy. `stiffness` is on all nodes."""
        return values - self._spread @ self._static_solver()(self._spread.T @ (stiffness @ values))

    def wall_values(self, name: str) -> tuple[Array, Map]:
        nodes = Nodes(self.boundary, self.degree, self.points)
        own = nodes.of_wall(name)
        return self.points[own], lambda values: self._harmonic(self._with_speed()[1], nodes.spread(own, values))

    def flux_loads(self, name: str) -> Callable[[Profile], Array]:
        nodes = Nodes(self.boundary, self.degree, self.points)
        return lambda flux: self._spread.T @ nodes.flux_of(name, flux.coefficient)[:, None]

    def unconstrained(self) -> tuple[LagrangeSpace, sp.csr_array]:
        whole = self._with_walls({REST: FREE})
        return whole, self._spread[whole._unknown]

    def _with_walls(self, walls: Walls) -> LagrangeSpace:
        return type(self)(self.mesh, self.degree, self._grid, walls, self.speed, self._subdivide)

    def _mass_matrix(self, consistent: sp.csr_array) -> sp.csr_array:
        return consistent

    def _static_solver(self) -> Map:
        return static_solver(self.stiffness, self.floating)

    def _on_all_nodes(self) -> list[sp.csr_array]:
        """M, and K for the speed 1."""
        return fenics.FunctionSpace.on(self.mesh, self.degree).matrices(np.arange(len(self.points)))

    def _on_dofs(self, matrix: sp.csr_array) -> sp.csr_array:
        return sp.csr_array(self._spread.T @ matrix @ self._spread).sorted_indices()

    def at_unit_speed(self) -> tuple[LagrangeSpace, None]:
        other = copy(self)
        other.speed, other.stiffness, other.lift = None, self._on_dofs(self._on_all_nodes()[1]), None
        return other, None

    @cached_property
    def _spread(self) -> sp.csr_array:
        """Coefficients ↦ values at the nodes."""
        return self._rows(np.ones((len(self.points), 1)), self._dof_of_node[:, None])

    def lifted(self, nodal: Array, energy: float) -> Lift:
        """The lift with these values at the nodes."""
        return Lift(nodal, energy, partial(self._interpolated, nodal))

    def _interpolated(self, nodal: Array, points: Array) -> Array:
        cells = self.mesh.locate(points)
        basis = fenics.basis(self.degree, self.mesh.local_coordinates(points, cells))
        return np.sum(basis * nodal[self.cells[cells], 0], axis=1, keepdims=True)

    @cached_property
    def mass_unit(self) -> float:
        return float(self.mass.diagonal().mean())

    @cached_property
    def mass_factors(self) -> list[CholeskyFactor]:
        """Of M / `mass_unit`, in double and in single precision."""
        decomposition = Decomposition(self.mass)
        return [decomposition.factor(real, self.mass_unit) for real in (np.float64, np.float32)]

    @property
    def mass_root(self) -> Root | sp.csr_array:
        return Root(self.mass_factors[0], self.mass_unit)

    def lowest_modes(self, count: int, communicator: Communicator) -> tuple[Array, Array]:
        return lowest_eigenfunctions(self, min(count, self.dofs), communicator)

    def nodal(self, coefficients: Array) -> Array:
        return self._spread @ coefficients

    def interpolated(self, nodal: Array) -> Array:
        return nodal[self._unknown]

    def projection(self, load: Array) -> Array:
        return Solves([Decomposition(self.mass).factor()], [1.0])(load)

    def at(self, points: Array) -> sp.csr_array:
        return self._at(points, self.mesh.locate(points))

    def _at(self, points: Array, cells: Indices) -> sp.csr_array:
        basis = fenics.basis(self.degree, self.mesh.local_coordinates(points, cells))
        return self._rows(basis, self._dof_of_node[self.cells[cells]])

    def _rows(self, values: Array, dofs: Indices) -> sp.csr_array:
        """The matrix with `values` in the columns `dofs`, row by row, leaving out the constrained nodes."""
        inside = dofs >= 0
        starts = np.append(0, np.cumsum(inside.sum(axis=1)))
        return sp.csr_array((values[inside], dofs[inside], starts), shape=(len(dofs), self.dofs))

    def _tiling(self, degree: float) -> Triangulation:
        exact = max(1, int(degree)) * self.degree if degree <= 10 else 2 * self.degree + 6
        return Triangulation(self.mesh, *fenics.rule(self.mesh.dimension, exact), degree=exact // 2)

    def _tabulated(self, tiling: Tiling) -> sp.csr_array:
        """Coefficients ↦ values at the tiling's points."""
        table = np.tile(fenics.basis(self.degree, tiling.local), (len(self.cells), 1))
        return self._rows(table, np.repeat(self._cell_dofs, len(tiling.local), axis=0))

    @cached_property
    def _assembly(self) -> sp.csc_array:
        """The matrix that sums the cells' local loads into the global one."""
        dofs = self._cell_dofs.reshape(-1, 1)
        return self._rows(np.ones(dofs.shape), dofs).T

    def quadrature(self, degree: float) -> Quadrature:
        return self.rule_on_cells(degree)

    def rule_on_cells(self, degree: float) -> Quadrature:
        """The same Gauss rule in every cell."""
        return self._rule_on(self._tiling(degree))

    def _rule_on(self, tiling: Triangulation) -> Quadrature:
        volumes = self.mesh.volumes
        basis = fenics.basis(self.degree, tiling.local).T
        weighted = basis * tiling.weights
        table = cache(lambda: self._tabulated(tiling))  # it is large, and loads do without it

        def load(g: Array) -> Array:
            by_cell = volumes[:, None, None] * (weighted @ g.reshape(len(volumes), -1, g.shape[1]))
            return self._assembly @ by_cell.reshape(-1, g.shape[1])

        weights = np.outer(volumes, tiling.weights).ravel()
        lift = 0.0 if self.lift is None else (self.lift.nodal[self.cells, 0] @ basis).reshape(-1, 1)
        return Quadrature(tiling.points(), weights, lambda x: table() @ x, load, tiling, lift, self._subdivide)

    def point_rule(self, factors: float, in_position: bool, even: bool) -> PointRule:
        rule = self.rule_on_cells(factors)
        assert rule.tiling is not None
        table = self._tabulated(rule.tiling)
        values, load = Matrix(table), Matrix(table.T @ sp.diags_array(rule.weights))
        return PointRule(replace(rule, values=values.__matmul__, load=load.__matmul__), table=table)

    def rule_with_slopes(self, degree: float | None) -> Quadrature:
        nodes = exponents(self.mesh.dimension, self.degree) / self.degree
        at_nodes = Triangulation(self.mesh, nodes, np.full(len(nodes), 1 / len(nodes)), degree=0)
        tiling, cells = at_nodes if degree is None else self._tiling(degree), np.arange(len(self.cells))
        slope = cache(partial(self._slope, cells, tiling.local))
        rule = replace(self._rule_on(tiling), slope=lambda coefficients, axis: slope(axis)(coefficients))
        return replace(rule, tiling=None) if degree is None else rule

    def slope_at(self, point: Array, axis: int) -> Map:
        cells = self.mesh.locate(point[None])
        return self._slope(cells, self.mesh.local_coordinates(point[None], cells), axis)

    def _slope(self, cells: Indices, local: Array, axis: int) -> Map:
        """Coefficients of u ↦ its derivative at the same `local` points in each of these cells."""
        inverses = np.linalg.inv(self.mesh.jacobians[cells])[:, axis]
        table = np.einsum("cj,jqn->cqn", inverses, fenics.gradients(self.degree, local)).reshape(
            -1, self.cells.shape[1]
        )
        nodes = np.repeat(self.cells[cells], len(local), axis=0)
        matrix = self._rows(table, self._dof_of_node[nodes])
        lift = 0.0 if self.lift is None else np.vecdot(table, self.lift.nodal[nodes, 0])[:, None]
        return lambda coefficients: matrix @ coefficients + lift

    def force(self, f: Nonlinearity) -> Force:
        local, weights = fenics.rule(self.mesh.dimension, (f.degree + 1) * self.degree)
        table, order = fenics.basis(self.degree, local), self._cell_order
        volumes = self.mesh.volumes[order]
        if self.lift is None:
            return _Force(f, self._cell_dofs[order], volumes, self.degree, table, weights)
        rows, lift = self._dof_of_node.copy(), self.lift.nodal
        across = np.flatnonzero((rows >= 0) & (lift != lift[self._unknown[rows]])[:, 0])
        further, doubled = np.append(np.flatnonzero(rows < 0), across), rows[across] if len(across) else None
        rows[further] = self.dofs + np.arange(len(further))
        whole = _Force(f, rows[self.cells[order]], volumes, self.degree, table, weights)
        return LiftedForce(whole, lift[np.append(self._unknown, further)], self.dofs, self.lift.energy, doubled)

    def multiplier(self, function: Profile) -> Map:
        rule, values = self.quadrature(math.inf), self._tabulated(self._tiling(math.inf))
        factor = fit(rule, function).values
        return Matrix(values.T @ sp.diags_array(rule.weights * factor) @ values).__matmul__

    def product(self, factor: Expression, key: str) -> Product:
        return Product(factor, key, self, self.quadrature(product_degree(factor)), sparse=True)

    def sine_loads(self, modes: int) -> Map:
        if self._grid is None:
            raise ValueError("sine modes need a grid")
        return SineLoads(self._grid, self.degree, self.points[self._unknown], modes)

    def prolongation(self, coarse: LagrangeSpace) -> sp.csr_array:
        if any(piece.wall.where is not None for piece in self.boundary.pieces):
            self._warn_unless_nested(coarse)
        return self._interpolation(coarse, self._unknown)

    def _warn_unless_nested(self, coarse: LagrangeSpace) -> None:
        if self._interpolation(coarse, np.flatnonzero(self._dof_of_node < 0)).nnz:
            Diagnostic(
                "levels-not-nested",
                "walls: a `where` ends inside a facet of a coarser mesh, which is free where a finer one is fixed. "
                "The levels are then not nested, so their differences are approximate",
                "Let it end at a vertex",
            ).warn()

    def _interpolation(self, coarse: LagrangeSpace, nodes: Indices) -> sp.csr_array:
        """Each node is looked up through the centre of one of its cells, which is well inside its parent."""
        cell_of_node = np.empty(len(self.points), np.intp)
        cell_of_node[self.cells] = np.arange(len(self.cells))[:, None]
        centres = self.mesh.points[self.mesh.cells[cell_of_node[nodes]]].mean(axis=1)
        matrix = coarse._at(self.points[nodes], coarse.mesh.locate(centres))
        matrix.data[np.abs(matrix.data) < 1e-12] = 0
        matrix.eliminate_zeros()
        return matrix
