"""What the walls make of the nodes of Lagrange elements: which are joined, which are held, and what loads them."""

import numpy as np
from numpy.polynomial.legendre import leggauss

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.problem.boundary import Boundary
from swe_fenicsx.spaces import fenics

_PANELS = 64
"""Of each facet, for a flux that jumps or is narrow."""


class Nodes:
    """`twin` is the node that stands for each: itself, or its image on the first of two periodic sides."""

    def __init__(self, boundary: Boundary, degree: int, points: Array) -> None:
        self._boundary, self._degree, self._points = boundary, degree, points
        self.twin: Indices = np.arange(len(points))
        for axis in boundary.periodic_axes:
            self.twin = self._images(axis)[self.twin]
        self.held = np.zeros(len(points), bool)
        for piece in boundary.having("fixed"):
            self.held[self.twin[self._on(piece.facets)]] = True
        self.held = self.held[self.twin]

    def _on(self, facets: Indices) -> Indices:
        """The nodes of each facet, in the order of an interval's basis."""
        mesh = self._boundary.mesh
        if self._degree == 1 or mesh.dimension == 1:
            return facets
        return np.column_stack([facets, mesh.midpoints_of(facets)])

    def _images(self, axis: int) -> Indices:
        along, across = self._points[:, axis], self._points[:, -1 - axis]
        first, last = (np.flatnonzero(along == end) for end in (along.min(), along.max()))
        images = np.arange(len(along))
        images[last[np.argsort(across[last])]] = first[np.argsort(across[first])]
        return images

    def values(self) -> Array:
        """u at the held nodes, and 0 elsewhere. Where walls with different values meet, it is their mean."""
        total, count = np.zeros((2, len(self._points)))
        for piece in self._boundary.having("fixed"):
            nodes = np.unique(self._on(piece.facets))
            np.add.at(total, self.twin[nodes], piece.given("value", self._points[nodes]))
            np.add.at(count, self.twin[nodes], 1)
        return (total / np.maximum(count, 1))[self.twin]

    def fluxes(self) -> Array:
        """∫ flux·φ over the boundary, for each node's φ."""
        load = np.zeros(len(self._points))
        for piece in self._boundary.having("free"):
            ends = self._points[piece.facets]
            if ends.shape[1] == 1:
                load[piece.facets[:, 0]] += piece.given("flux", ends[:, 0])
                continue
            fractions, weights = _composite_rule()
            sides = ends[:, 1] - ends[:, 0]
            points = ends[:, :1] + fractions[:, None] * sides[:, None]
            flux = piece.given("flux", points.reshape(-1, 2)).reshape(len(ends), -1)
            moments = flux * weights @ fenics.basis(self._degree, fractions[:, None])
            np.add.at(load, self._on(piece.facets), np.linalg.norm(sides, axis=1)[:, None] * moments)
        return load


def _composite_rule() -> tuple[Array, Array]:
    points, weights = leggauss(4)
    fractions = (np.arange(_PANELS)[:, None] + (points + 1) / 2) / _PANELS
    return fractions.ravel(), np.tile(weights, _PANELS) / (2 * _PANELS)
