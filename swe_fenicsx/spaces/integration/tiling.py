"""The cells of a quadrature rule: affine images of one reference cell, each with the same points."""

import itertools
from abc import ABC, abstractmethod
from functools import cached_property, reduce

import numpy as np
from numpy.polynomial.legendre import legvander

from swe_fenicsx.arrays import Array, Indices, Mask
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.spaces.integration.pieces import Pieces


class Tiling(ABC):
    local: Array
    """(points × d), in the reference cell."""
    weights: Array
    """The quadrature weights of the reference cell. They sum to 1."""
    degree: int
    resolved: Mask | slice = slice(None)
    """Those of the `polynomials` whose products the rule integrates exactly."""
    splits: int
    """How often a cell is halved before the rule of `Pieces` resolves products of two members of the space."""

    @abstractmethod
    def pieces(self) -> Pieces:
        """The cells as simplices."""

    @abstractmethod
    def indices(self, cells: Indices) -> Indices:
        """(cells × points): the indices of these cells' points in the rule."""

    @abstractmethod
    def local_coordinates(self, points: Array, cells: Indices) -> Array:
        """The reference coordinates of `points` (cells × n × d), each row in its own cell."""

    def factors(self, local: Array) -> list[Array]:
        """For each axis, the Legendre polynomials up to the degree."""
        return [np.ascontiguousarray(legvander(2 * x - 1, self.degree)) for x in np.moveaxis(local, -1, 0)]

    def polynomials(self, local: Array) -> Array:
        """All products of one factor for each axis, along the last axis."""
        shape = *local.shape[:-1], -1
        return reduce(lambda a, b: (a[..., None] * b[..., None, :]).reshape(shape), self.factors(local))

    def sums(self, terms: Array) -> Array:
        """The sum over each cell, of one term per point."""
        return terms[self.indices(np.arange(len(terms) // len(self.local)))].sum(axis=1)

    @cached_property
    def recovery(self) -> Array:
        """(polynomials × points): values at a cell's points ↦ their L² projection on the resolved polynomials."""
        root, table = np.sqrt(self.weights), self.polynomials(self.local)
        recovery = np.zeros(table.shape[::-1])
        recovery[self.resolved] = np.linalg.pinv(root[:, None] * table[:, self.resolved]) * root
        return recovery


class Triangulation(Tiling):
    """The cells of a mesh, one after the other. The rule is exact for twice the `degree`."""

    splits = 0

    def __init__(self, mesh: Mesh, local: Array, weights: Array, degree: int) -> None:
        self.local, self.weights, self._mesh, self.degree = local, weights, mesh, degree
        self.resolved = np.indices([degree + 1] * mesh.dimension).sum(axis=0).ravel() <= degree

    def points(self) -> Array:
        points = self.local @ self._mesh.jacobians
        points += self._mesh.points[self._mesh.cells[:, :1]]
        return points.reshape(-1, self._mesh.dimension)

    def sums(self, terms: Array) -> Array:
        return terms.reshape(-1, len(self.local)).sum(axis=1)

    def pieces(self) -> Pieces:
        mesh = self._mesh
        return Pieces(mesh.points[mesh.cells], mesh.volumes, np.arange(len(mesh.cells)))

    def indices(self, cells: Indices) -> Indices:
        return cells[:, None] * len(self.local) + np.arange(len(self.local))

    def local_coordinates(self, points: Array, cells: Indices) -> Array:
        mesh = self._mesh
        return (points - mesh.points[mesh.cells[cells, :1]]) @ np.linalg.inv(mesh.jacobians[cells])


class Boxes(Tiling):
    """The cells of a grid, with the same Gauss rule in each direction. The points are in `GridTransform`'s order."""

    splits = 2

    def __init__(self, grid: Grid, offsets: Array, weights: Array) -> None:
        dimension, self.degree = len(grid.size), len(offsets) - 1
        self._grid, self._order, self._spacing = grid, len(offsets), np.divide(grid.size, grid.cells)
        self._places = np.array(list(itertools.product(range(self._order), repeat=dimension)))
        self.local, self.weights = offsets[self._places], weights[self._places].prod(axis=1)

    def pieces(self) -> Pieces:
        mesh = self._grid.mesh()
        volumes = np.full(len(mesh.cells), self._spacing.prod() / mesh.dimension)
        return Pieces(mesh.points[mesh.cells], volumes, np.arange(len(mesh.cells)) // mesh.dimension)

    def indices(self, cells: Indices) -> Indices:
        places = self._position(cells) * self._order + self._places
        return np.ravel_multi_index(tuple(np.moveaxis(places, -1, 0)), [n * self._order for n in self._grid.cells])

    def local_coordinates(self, points: Array, cells: Indices) -> Array:
        return points / self._spacing - self._position(cells)

    def _position(self, cells: Indices) -> Indices:
        return np.stack(np.unravel_index(cells, self._grid.cells), axis=-1)[:, None]
