"""A mesh of segments or triangles."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from swe_fenicsx.arrays import Array, Indices, Mask
from swe_fenicsx.errors import InputError

FEW_PAIRS = 512
"""Up to so many pairs of a point and a cell, trying them all is quicker than building a tree."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """`points` is (vertices × d) and `cells` is (cells × d + 1). Every point belongs to a cell.

    `parts` names pieces of the boundary, each as a subset of the rows of `boundary`. They may overlap or leave gaps.
    """

    points: Array
    cells: Indices
    parts: dict[str, Indices] = field(default_factory=dict)

    @classmethod
    def of_segments(cls, points: Array, cells: Indices, parts: Mapping[str, Indices] | None = None) -> Mesh:
        """A 1D mesh, from points in 3D that lie along the x axis."""
        mesh = cls(points[:, :1].copy(), cells)
        if np.ptp(points[:, 1:], axis=0).any() or not mesh.volumes.all():
            raise InputError("a mesh of intervals must run along the x axis, and have no empty cell")
        left, right = np.sort(mesh.points[cells, 0], axis=1).T
        order = np.argsort(left)
        slack = 1e-4 * mesh.volumes.min()
        if len(early := order[1:][left[order[1:]] < right[order[:-1]] - slack]):
            raise InputError(f"intervals overlap at x = {left[early[0]]:.9g}")
        return cls(mesh.points, cells, mesh.on_boundary(parts or {}))

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @cached_property
    def jacobians(self) -> Array:
        """(cells × d × d): row k is the side from a cell's corner 0 to its corner k + 1."""
        return self.points[self.cells[:, 1:]] - self.points[self.cells[:, :1]]

    @cached_property
    def volumes(self) -> Array:
        return np.abs(np.linalg.det(self.jacobians)) / self.dimension

    @property
    def measure(self) -> float:
        return float(self.volumes.sum())

    @cached_property
    def edges(self) -> tuple[Indices, Indices]:
        """All edges as sorted vertex pairs, and each cell's edge numbers. A triangle's edge k faces its corner k."""
        local = [[0, 1]] if self.dimension == 1 else [[1, 2], [0, 2], [0, 1]]
        keys = self._keys(self.cells[:, local])
        unique, of_cell = np.unique(keys, return_inverse=True)
        return np.column_stack(np.divmod(unique, len(self.points))), of_cell.reshape(keys.shape)

    def _keys(self, facets: Indices) -> Indices:
        """One number for each edge or end point, whichever way round it is listed."""
        return facets.min(axis=-1).astype(np.int64) * len(self.points) + facets.max(axis=-1)

    @property
    def centres(self) -> Array:
        """(cells × d): the centroids."""
        return np.asarray(self.points[self.cells].mean(axis=1))

    @property
    def diameter(self) -> float:
        """h, the longest edge."""
        ends = self.points[self.edges[0]]
        return float(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).max())

    @cached_property
    def boundary(self) -> Indices:
        """(facets × d): the end points, or the edges, that belong to one cell only."""
        if self.dimension == 1:
            return np.flatnonzero(np.bincount(self.cells.ravel()) == 1)[:, None]
        pairs, of_cell = self.edges
        return pairs[np.bincount(of_cell.ravel()) == 1]

    def on_boundary(self, parts: Mapping[str, Indices]) -> dict[str, Indices]:
        """Restricts each named set of facets to the boundary. Sets that become empty are left out."""
        found = {name: self.boundary[self.boundary_mask(facets)] for name, facets in parts.items()}
        return {name: facets for name, facets in found.items() if len(facets)}

    def boundary_mask(self, facets: Indices) -> Mask:
        """For each row of `boundary`, whether it is one of these facets."""
        return np.isin(self._keys(self.boundary), self._keys(facets))

    def components(self) -> Indices:
        """For each vertex, the number of the connected component that it belongs to."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        pairs, count = self.edges[0].astype(np.intc), len(self.points)
        graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
        return np.asarray(connected_components(graph, directed=False)[1])

    @cached_property
    def convex(self) -> bool:
        """Whether the domain fills its convex hull and has no slit."""
        if self.dimension == 1:
            return len(self.boundary) == 2
        from scipy.spatial import ConvexHull

        ends = self.points[self.boundary] - self.points.mean(axis=0)
        hull = ConvexHull(ends.reshape(-1, 2))
        perimeter = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum()
        # The slack admits straight sides whose nodes were saved in single precision.
        return bool(hull.volume < self.measure * (1 + 1e-6) and perimeter < hull.area * (1 + 1e-6))

    def digest(self) -> str:
        """A hash of the points and cells. It does not depend on `parts`."""
        content = self.points.astype("<f8").tobytes() + self.cells.astype("<i8").tobytes()
        return hashlib.sha256(content).hexdigest()[:16]

    def with_midpoints(self) -> tuple[Array, Indices]:
        """The vertices followed by the edge midpoints, and each cell's corners followed by its midpoints."""
        pairs, of_cell = self.edges
        points = np.vstack([self.points, self.points[pairs].mean(axis=1)])
        return points, np.hstack([self.cells, len(self.points) + of_cell])

    def refined(self) -> Mesh:
        """The uniform refinement: every edge is halved, and each cell becomes 2^d similar cells."""
        points, nodes = self.with_midpoints()
        children = [[0, 2], [2, 1]] if self.dimension == 1 else [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]
        parts = {name: self._halved(facets) for name, facets in self.parts.items()}
        return Mesh(points, nodes[:, children].reshape(-1, self.dimension + 1), parts)

    def _halved(self, facets: Indices) -> Indices:
        """The facets of the refined mesh that make up these."""
        if self.dimension == 1:
            return facets
        return np.unique(np.column_stack([facets.ravel(), self.midpoints_of(facets).repeat(2)]), axis=0)

    def midpoints_of(self, edges: Indices) -> Indices:
        """The numbers that `with_midpoints` gives to the midpoints of these edges."""
        return len(self.points) + np.searchsorted(self._keys(self.edges[0]), self._keys(edges))

    def local_coordinates(self, points: Array, cells: Indices) -> Array:
        """The reference coordinates of points[i] in cells[i]."""
        offsets = points - self.points[self.cells[cells, 0]]
        return np.linalg.solve(self.jacobians[cells].swapaxes(-1, -2), offsets[..., None])[..., 0]

    def locate(self, points: Array) -> Indices:
        """For each point, a cell that contains it, or -1 if it lies outside the mesh."""
        if len(points) * len(self.cells) <= FEW_PAIRS:
            return self._deepest(points, np.tile(np.arange(len(self.cells)), (len(points), 1)))
        from scipy.spatial import KDTree

        centres = KDTree(self.centres)
        found = np.full(len(points), -1)
        tried = 0
        while tried < len(self.cells) and len(lost := np.flatnonzero(found < 0)):
            tried = min(max(1, 8 * tried), len(self.cells))
            near = centres.query(points[lost], k=tried)[1].reshape(len(lost), tried)
            found[lost] = self._deepest(points[lost], near)
        return found

    def _deepest(self, points: Array, near: Indices) -> Indices:
        """Of each point's row of cells, the one in which it lies deepest, or -1 if it lies in none."""
        local = self.local_coordinates(points[:, None], near)
        depth = np.minimum(local.min(axis=2), 1 - local.sum(axis=2))
        return np.where(depth.max(axis=1) > -1e-9, near[np.arange(len(points)), depth.argmax(axis=1)], -1)
