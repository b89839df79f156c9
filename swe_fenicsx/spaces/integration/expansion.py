"""The polynomials of some cells, at the points of the pieces into which those are split."""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.spaces.integration.pieces import Pieces
from swe_fenicsx.spaces.integration.tiling import Tiling

BLOCK = 2**16
"""About so many numbers are worked on at a time, which keeps them in the cache."""


class Expansion:
    """Each polynomial has one factor for each axis. Only these are stored, as a box has over 100 products in a cell."""

    def __init__(self, tiling: Tiling, pieces: Pieces) -> None:
        self.cells, self._places = np.unique(pieces.cells, return_inverse=True)
        factors = tiling.factors(tiling.local_coordinates(pieces.points, pieces.cells))
        self._first, self._second = factors if len(factors) == 2 else (*factors, np.ones_like(factors[0][..., :1]))

    def values(self, coefficients: Array) -> Array:
        """From (cells × polynomials × samples) to (points × samples)."""
        (pieces, points, count), samples = self._first.shape, coefficients.shape[-1]
        tables, values = coefficients.reshape(len(self.cells), count, -1), np.empty((pieces, points, samples))
        for block in self._blocks(samples):
            partial = self._first[block] @ tables[self._places[block]]
            partial = partial.reshape(len(partial), points, -1, samples)
            np.einsum("pqj,pqjs->pqs", self._second[block], partial, out=values[block])
        return values.reshape(-1, samples)

    def moments(self, terms: Array) -> Array:
        """The transpose of `values`: in each cell, the sum of the terms times each polynomial."""
        (pieces, points, count), samples = self._first.shape, terms.shape[-1]
        terms = terms.reshape(pieces, points, 1, samples)
        moments = np.zeros((len(self.cells), count, self._second.shape[-1] * samples))
        for block in self._blocks(samples):
            partial = self._second[block, ..., None] * terms[block]
            own = self._first[block].swapaxes(1, 2) @ partial.reshape(len(partial), points, -1)
            np.add.at(moments, self._places[block], own)
        return moments.reshape(len(self.cells), -1, samples)

    def _blocks(self, samples: int) -> list[slice]:
        size = max(1, BLOCK // (self._second[0].size * samples))
        return [slice(start, start + size) for start in range(0, len(self._places), size)]
