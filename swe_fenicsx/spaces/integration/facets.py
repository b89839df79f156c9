"""Integrals along boundary edges, of a function that may be narrow or jump."""

from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.spaces.integration.pieces import Pieces, sampled
from swe_fenicsx.spaces.integration.subdivision import THOROUGH, subdivided


@dataclass(frozen=True)
class AlongFacets:
    """`ends` is (facets × 2 × 2), `pieces` fill the facets, and `terms` are weight times value at their points."""

    ends: Array
    pieces: Pieces
    terms: Array

    @classmethod
    def of(cls, profile: Profile, ends: Array) -> "AlongFacets":
        pieces = Pieces(ends, np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1), np.arange(len(ends)))
        if profile.is_pointwise(pieces.points[0]):
            weights, values = pieces.weights, sampled(profile, pieces.points)
            squares, mass = np.sum(weights * values**2, axis=1), float(np.sum(weights * np.abs(values)))
            rough = subdivided(profile, pieces, squares, mass, 0, THOROUGH)
            pieces = Pieces.joined([rough, pieces[~np.isin(pieces.cells, rough.cells)]])
        return cls(ends, pieces, pieces.weights * sampled(profile, pieces.points))

    def moments(self, basis: Map) -> Array:
        """(facets × functions): ∫ g φ, for the φ that `basis` gives at a column of fractions of a facet."""
        start, end = self.ends[self.pieces.cells].swapaxes(0, 1)[:, :, None]
        fractions = np.vecdot(self.pieces.points - start, end - start) / np.vecdot(end - start, end - start)
        values = basis(fractions.reshape(-1, 1)).reshape(*fractions.shape, -1)
        moments = np.zeros((len(self.ends), values.shape[-1]))
        np.add.at(moments, self.pieces.cells, (self.terms[:, None] @ values)[:, 0])
        return moments
