"""A function that is a polynomial on each cell of a mesh of its own."""

from functools import cached_property
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.messages import place
from swe_fenicsx.spaces.integration.reference import exponents

SLACK = 0.1
"""How far the function is extrapolated, as a share of a cell. Two meshes of one curved domain differ by about this."""


def interpolation_points(dimension: int, degree: int) -> Array:
    """Points inside the reference cell at which values fix a polynomial of this degree."""
    return np.asarray(exponents(dimension, degree) + 0.25, float) / (degree + 0.25 * (dimension + 1))


class Piecewise:
    """`corners` is (cells × d + 1 × d), and `values` holds each cell's values at the `interpolation_points`."""

    def __init__(self, corners: Array, degree: int, values: Array) -> None:
        count, _, dimension = corners.shape
        self._mesh = Mesh(corners.reshape(-1, dimension), np.arange(count * (dimension + 1)).reshape(count, -1))
        self._origins, self._inverses = corners[:, 0], np.linalg.inv(self._mesh.jacobians)
        self._centres, self._degree = corners.mean(axis=1), degree
        self.smallest_cell = float(self._mesh.volumes.min())
        self._coefficients = np.linalg.solve(self._monomials(interpolation_points(dimension, degree)), values.T).T

    def __call__(self, x: Array) -> Array:
        """The values at x, which has the shape (3, points)."""
        points = x[: self._mesh.dimension].T
        cells = self._locate(points)
        return np.einsum("pk,pk->p", self._monomials(self._local(points, cells)), self._coefficients[cells])

    def is_linear_on(self, mesh: Mesh) -> bool:
        """Whether it has degree 1, on as many cells with the same vertices."""
        if self._degree != 1 or len(self._mesh.cells) != len(mesh.cells):
            return False
        unit = 1e-6 * np.pi * mesh.diameter
        ours, theirs = (np.unique(np.round(points / unit), axis=0) for points in (self._mesh.points, mesh.points))
        return np.array_equal(ours, theirs)

    def _monomials(self, local: Array) -> Array:
        powers = exponents(local.shape[1], self._degree)
        tables = [np.vander(2 * x - 0.75, self._degree + 1, increasing=True) for x in local.T]
        return np.prod([table[:, power] for table, power in zip(tables, powers.T, strict=True)], axis=0)

    def _local(self, points: Array, cells: Indices) -> Array:
        return np.einsum("...i,...ij->...j", points - self._origins[cells], self._inverses[cells])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._centres)

    def _locate(self, points: Array) -> Indices:
        """The cell that holds each point, or nearly does. Most lie in the cell with the nearest centre."""
        cells, depth = self._best(points, 1)
        for tried, enough in ((8, -1e-9), (64, -1e-9), (len(self._centres), -SLACK)):
            lost, share = np.flatnonzero(depth < enough), max(1, 2**18 // tried)
            for part in np.split(lost, range(share, len(lost), share)) if len(lost) else ():
                cells[part], depth[part] = self._best(points[part], tried)
                if enough == -SLACK and depth[part].min() < -SLACK:
                    spot = place(points[part[depth[part].argmin()]])
                    raise InputError(f"the function's mesh does not cover the domain: {spot} lies outside it")
        return cells

    def _best(self, points: Array, tried: int) -> tuple[Indices, Array]:
        """Of the nearest cells, the one in which each point lies deepest; and its least barycentric coordinate."""
        near = self._tree.query(points, k=min(tried, len(self._centres)))[1].reshape(len(points), -1)
        local = self._local(points[:, None], near)
        depth = np.minimum(local.min(axis=2), 1 - local.sum(axis=2))
        best = np.arange(len(points)), depth.argmax(axis=1)
        return near[best], depth[best]
