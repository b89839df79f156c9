"""The three- or five-point lattice: a box with a constant speed, and one kind of condition on each side."""

from __future__ import annotations

import math
from functools import cached_property, reduce

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Indices, Map, lowest_places, unit_columns
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.kernels.links import LinkedSites
from swe_fenicsx.kernels.loop.spaces import Stencil
from swe_fenicsx.kernels.separable import Separable
from swe_fenicsx.problem.boundary import Boundary
from swe_fenicsx.problem.walls import SIDES, Walls, on_side
from swe_fenicsx.spaces.elements.nodes import Nodes
from swe_fenicsx.spaces.lattice.axis import TABULATED, Axis, transformed
from swe_fenicsx.spaces.lattice.space import LatticeSpace, diagonal_matrix
from swe_fenicsx.system.communicator import Communicator


class BoxLattice(LatticeSpace):
    """The unknowns are in row-major order. Matrices and the mesh's topology are built on demand."""

    def __init__(self, grid: Grid, walls: Walls, speed: float | None) -> None:
        self.mesh, self.degree, self._grid, self._walls = grid.mesh(), 1, grid, walls
        self.points, self.cells, self.speed, self._subdivide = self.mesh.points, self.mesh.cells, speed, True
        self.h = math.hypot(*(length / n for length, n in zip(grid.size, grid.cells, strict=True)))
        conditions = [(on_side(walls, first).condition, on_side(walls, last).condition) for first, last in SIDES]
        self.axes = [Axis(*one, speed or 1.0) for one in zip(grid.size, grid.cells, conditions, strict=False)]
        self._number(*self._nodes_of_sites())
        self.constant_modes = int(not any("fixed" in axis.walls for axis in self.axes))
        self._require_unknowns()
        self.unseen = {}
        if any(wall.value or wall.flux or wall.jump for wall in walls.values()):
            self._assemble(Nodes(self.boundary, 1, self.points), frozenset())

    def _nodes_of_sites(self) -> tuple[Indices, Indices]:
        """The node of each unknown, and the node whose value each node takes."""
        unknown = master = np.zeros(1, np.intp)
        for axis in self.axes:
            count = axis.cells + 1
            images = np.arange(count) % (axis.cells if "periodic" in axis.walls else count)
            unknown, master = (
                (count * unknown[:, None] + axis.nodes).ravel(),
                (count * master[:, None] + images).ravel(),
            )
        return unknown, master

    @cached_property
    def boundary(self) -> Boundary:  # type: ignore[override]
        return Boundary(self._walls, self.mesh)

    @cached_property
    def floating(self) -> Indices:  # type: ignore[override]
        return np.full(self.dofs, self.constant_modes - 1)

    @cached_property
    def mass(self) -> sp.csr_array:
        return diagonal_matrix(self.masses)

    @cached_property
    def stiffness(self) -> sp.csr_array:
        assert not callable(self.speed)
        return self._on_dofs(self._on_all_nodes()[1] * (self.speed or 1.0) ** 2)

    def _on_all_nodes(self) -> list[sp.csr_array]:
        mass, stiffness = sp.csr_array([[1.0]]), sp.csr_array((1, 1))
        for axis in self.axes:
            weights = sp.diags_array(axis.weights)
            stiffness = sp.kron(stiffness, weights, "csr") + sp.kron(mass, axis.stiffness(), "csr")
            mass = sp.kron(mass, weights, "csr")
        return [mass, stiffness]

    def _static_solver(self) -> Map:
        return self.function_of_load(1 / np.where(self.spectrum > 0, self.spectrum, np.inf))

    def _with_walls(self, walls: Walls) -> BoxLattice:
        assert self._grid is not None and not callable(self.speed)
        return BoxLattice(self._grid, walls, self.speed)

    @property
    def operator(self) -> tuple[Stencil, ...]:
        return tuple(axis.stencil for axis in self.axes)

    @cached_property
    def spectrum(self) -> Array:
        """In the order of `amplitudes`."""
        return np.asarray(reduce(np.add.outer, [axis.eigenvalues for axis in self.axes])).ravel()

    @cached_property
    def sites(self) -> LinkedSites:
        return LinkedSites(self.operator, self.masses, float(self.spectrum.max()))

    def amplitudes(self, coefficients: Array) -> Array:
        """Along the orthonormal modes."""
        return transformed(self.axes, self.root_masses[:, None] * coefficients)

    def lowest_modes(self, count: int, communicator: Communicator) -> tuple[Array, Array]:
        lowest = lowest_places(self.spectrum, count)
        shapes = transformed(self.axes, unit_columns(self.dofs, lowest), inverse=True)
        return self.spectrum[lowest], shapes / self.root_masses[:, None]

    def function_of_load(self, values: Array, real: type = np.float64) -> Map:
        """load ↦ g(Λ_h) M⁻¹ load, for the g that has these values on the `spectrum`. It needs only `real`'s digits."""
        if len(self.axes) == 2 and max(axis.sites for axis in self.axes) <= TABULATED:
            across, along = (axis.table / np.sqrt(axis.masses) for axis in self.axes)
            return Separable(across, along, values, real)
        scaling, factors = 1 / self.root_masses[:, None], values[:, None]

        def apply(load: Array) -> Array:
            amplitudes = transformed(self.axes, scaling * load)
            amplitudes *= factors
            x = transformed(self.axes, amplitudes, inverse=True)
            x *= scaling
            return x

        return apply
