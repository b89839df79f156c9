"""Boundary conditions at the nodes of Lagrange elements: periodic pairs, Dirichlet values and Neumann loads."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from swe_fenicsx import migration
from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.problem.boundary import Boundary, Piece
from swe_fenicsx.problem.sections import Coefficient
from swe_fenicsx.problem.segments import Segments
from swe_fenicsx.spaces import fenics
from swe_fenicsx.spaces.integration.facets import AlongFacets

ROUNDING = 1e-12


class Nodes:
    """`constrained` marks the Dirichlet nodes.

    `master` is the node whose value each node takes: itself, or its image on the first of two periodic sides.
    """

    def __init__(self, boundary: Boundary, degree: int, points: Array) -> None:
        self._boundary, self._degree, self._points = boundary, degree, points
        self.master: Indices = np.arange(len(points))
        for axis in boundary.periodic_axes:
            self.master = self._images(axis)[self.master]
        self.constrained = np.zeros(len(points), bool)
        for piece in boundary.having("fixed"):
            self.constrained[self.master[self._on(piece.facets)]] = True
        self.constrained = self.constrained[self.master]

    def _on(self, facets: Indices) -> Indices:
        """The nodes of each facet, in the order of an interval's basis."""
        mesh = self._boundary.mesh
        if self._degree == 1 or mesh.dimension == 1:
            return facets
        return np.column_stack([facets, mesh.midpoints_of(facets)])

    def _images(self, axis: int) -> Indices:
        along = self._points[:, axis]
        first, last = (np.flatnonzero(along == end) for end in (along.min(), along.max()))
        images = np.arange(len(along))
        images[last[np.lexsort(self._points[last].T)]] = first[np.lexsort(self._points[first].T)]
        return images

    def values(self) -> Array:
        """The Dirichlet values and the jumps, and 0 elsewhere. A node where different values meet takes their mean."""
        total = np.zeros(len(self._points))
        for piece in self._boundary.having("fixed"):
            nodes = self.of_wall(piece.name)
            np.add.at(total, self.master[nodes], piece.given("value", self._points[nodes]) - self._offsets[nodes])
        return (total / self._meeting)[self.master] + self._offsets

    def of_wall(self, name: str) -> Indices:
        facets = [self._on(piece.facets).ravel() for piece in self._boundary.pieces if piece.name == name]
        return np.unique(np.concatenate([np.empty(0, np.intp), *facets]))

    def spread(self, nodes: Indices, values: Array) -> Array:
        """What the `values` at one wall's nodes add to those at all nodes, column by column."""
        total = np.zeros((len(self._points), values.shape[1]))
        np.add.at(total, self.master[nodes], values)
        return (total / self._meeting[:, None])[self.master]

    @cached_property
    def _meeting(self) -> Array:
        """How many Dirichlet values meet at each node, or 1."""
        count = np.zeros(len(self._points))
        for piece in self._boundary.having("fixed"):
            np.add.at(count, self.master[self.of_wall(piece.name)], 1)
        return np.maximum(count, 1)

    @cached_property
    def _offsets(self) -> Array:
        """How much higher u is at each node than at its master."""
        return (self._points > self._points[self.master]) @ np.array(self._boundary.jumps)

    def unseen(self) -> dict[str, float]:
        """For each varying Dirichlet value, the share of its integral that interpolation misses on its rough facets."""
        shares = {}
        for piece in self._boundary.having("fixed"):
            if (profile := piece.profile("value")) and piece.facets.shape[1] == 2:
                along, nodes = AlongFacets.of(profile, self._points[piece.facets]), self._on(piece.facets)
                at_nodes = profile(self._points[nodes.ravel()]).reshape(nodes.shape)
                seen = np.sum(at_nodes * self._integrals_of_basis(along.ends), axis=1)
                rough = np.bincount(along.pieces.cells) > 1
                missed = np.abs(along.moments(np.ones_like)[:, 0] - seen)[rough].sum()
                shares[profile.name] = missed / max(np.abs(along.terms).sum(), np.abs(seen).sum(), 1e-300)
        return shares

    def fluxes(self, former_rules: frozenset[str]) -> Array:
        """∫ flux·φ over the boundary, for each node's φ."""
        load = self._load(self._boundary.fluxes())
        former = self._load(self._boundary.fluxes_by_facets()) if "flux" in former_rules else load
        differs = np.abs(former - load).max() > ROUNDING * np.abs(load).max()
        return former if differs and migration.keeps("flux", former_rules) else load

    def flux_of(self, name: str, flux: Coefficient) -> Array:
        """The same for one wall alone, with this flux in the place of its own."""
        own = [pair for pair in self._boundary.fluxes() if pair[0].name == name]
        return self._load([(replace(piece, wall=replace(piece.wall, flux=flux)), segments) for piece, segments in own])

    def _load(self, fluxes: list[tuple[Piece, Segments]]) -> Array:
        load = np.zeros(len(self._points))
        for piece, segments in fluxes:
            np.add.at(load, self._on(segments.vertices), self._moments(piece, segments))
        return load

    def _moments(self, piece: Piece, segments: Segments) -> Array:
        """(segments × their facets' nodes): ∫ flux·φ over each segment."""
        ends, profile = segments.ends, piece.profile("flux")
        if segments.mesh.dimension == 1:
            return piece.given("flux", ends[:, 0])[:, None]
        if profile is None:
            own = piece.given("flux", ends[:, 0])[:, None] * self._integrals_of_basis(ends)
        else:
            own = AlongFacets.of(profile, ends).moments(partial(fenics.basis, self._degree))
        # Those are the moments of each segment's own Lagrange basis, in which the facet's basis is then expanded.
        places = np.column_stack([segments.spans, segments.spans.mean(axis=1)])[:, : self._degree + 1]
        values = fenics.basis(self._degree, places.reshape(-1, 1)).reshape(*places.shape, -1)
        whole = np.ptp(segments.spans, axis=1, keepdims=True) == 1
        return np.where(whole, own, np.einsum("sk,ski->si", own, values))

    def _integrals_of_basis(self, ends: Array) -> Array:
        """(edges × their nodes), for the edges with these ends."""
        local, weights = fenics.rule(1, self._degree)
        lengths = np.linalg.norm(np.diff(ends, axis=1)[:, 0], axis=1)
        return np.outer(lengths, weights @ fenics.basis(self._degree, local))
