"""Parts of the facets of a boundary, and the connected stretches that they form."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array, Indices, Mask
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.where import Places, along, in_order

_SAME_POINT = 1e-10
"""Two cuts within this fraction of a facet are one, as those of x < 0.7 and x >= 0.7 are."""
_CORNER = 0.25
"""The turn of the boundary, in radians, from which a vertex is a corner."""
_MARGIN, _MARGIN_OF_NEIGHBOUR = 0.0101, 0.101
"""The longest margin, as a share of the domain's width and of the stretch before the corner. They admit x > 0.99."""


@dataclass(frozen=True)
class Segments:
    """In 1D a facet is a point, and is its own segment."""

    mesh: Mesh
    facets: Indices
    """The facet of each, as a row of the mesh's `boundary`."""
    spans: Array
    """(segments × 2): the fractions of that facet at which each starts and stops."""

    @classmethod
    def of(cls, mesh: Mesh, cuts: Iterable[Places] = ()) -> Segments:
        """The whole boundary, cut at these places."""
        count = len(mesh.boundary)
        facets, starts = in_order([(np.arange(count), np.zeros(count)), *cuts])
        kept = (starts == 0) | (np.diff(starts, prepend=0) > _SAME_POINT)
        following = np.roll(starts[kept], -1)
        return cls(mesh, facets[kept], np.column_stack([starts[kept], np.where(following > 0, following, 1)]))

    def __len__(self) -> int:
        return len(self.facets)

    def __getitem__(self, chosen: Mask) -> Segments:
        return Segments(self.mesh, self.facets[chosen], self.spans[chosen])

    @property
    def vertices(self) -> Indices:
        """Those of each segment's facet."""
        return self.mesh.boundary[self.facets]

    @property
    def ends(self) -> Array:
        """(segments × 2 × d)"""
        return np.stack([along(self.mesh.points[self.vertices], fractions) for fractions in self.spans.T], axis=1)

    @property
    def middles(self) -> Array:
        return np.asarray(self.ends.mean(axis=1))

    @property
    def lengths(self) -> Array:
        """A point counts as 1."""
        if self.mesh.dimension == 1:
            return np.ones(len(self))
        return np.asarray(np.linalg.norm(np.diff(self.ends, axis=1)[:, 0], axis=1))

    def stretches(self, chosen: Mask, broken_at: Mask | None = None) -> Indices:
        """A label for each segment of a whole boundary. Chosen ones share it if they are connected.

        `broken_at` (segments × 2) marks ends that connect to nothing.
        """
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        count, first = len(self), len(self.mesh.points)
        joints = np.where(self._at_vertices, self.vertices, first + np.add.outer(np.arange(count), [0, 1]))
        segment, end = np.nonzero(chosen[:, None] & (np.ones((count, 2), bool) if broken_at is None else ~broken_at))
        links = segment.astype(np.intc), (count + joints[segment, end]).astype(np.intc)
        graph = coo_array((np.ones(len(segment)), links), shape=2 * (2 * count + first + 1,))
        return np.asarray(connected_components(graph, directed=False)[1][:count])

    def margins(self, chosen: Mask) -> Mask:
        """The slivers of the chosen segments that only reach round a corner, as x > 0.999 does on a unit square."""
        at_corner = self._at_vertices & _corners(self.mesh)[self.vertices]
        labels = self.stretches(chosen, at_corner)
        segment, end = np.nonzero(at_corner & chosen[:, None])
        stretch, corner = labels[segment], self.vertices[segment, end]
        lengths, longest = np.bincount(labels, self.lengths)[stretch], np.zeros(len(self.mesh.points))
        np.maximum.at(longest, corner, lengths)
        limit = np.minimum(_MARGIN * np.ptp(self.mesh.points, axis=0).max(), _MARGIN_OF_NEIGHBOUR * longest[corner])
        return np.isin(labels, stretch[(lengths <= limit) & (np.bincount(stretch)[stretch] == 1)])

    @property
    def _at_vertices(self) -> Mask:
        return np.asarray(self.spans == [0, 1])


def _corners(mesh: Mesh) -> Mask:
    """For each vertex of a planar mesh, whether the boundary turns there."""
    sides = np.diff(mesh.points[mesh.boundary], axis=1)
    sides /= np.linalg.norm(sides, axis=2, keepdims=True)
    turns = np.zeros_like(mesh.points)
    np.add.at(turns, mesh.boundary, sides * [[1], [-1]])
    return np.asarray(np.linalg.norm(turns, axis=1) > _CORNER)
