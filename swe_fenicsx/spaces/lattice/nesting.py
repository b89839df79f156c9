"""An embedding of a coarse lattice in a finer one that keeps norms, so that its transpose keeps white noise white.

The prolongation P does not, as C = M_c⁻¹ Pᵀ M_f P is not the identity. But C is the identity on smooth functions, up to
O(h²), and its spectrum is narrow. So the embedding is P C^(−1/2), by a short series.
"""

import math

import numpy as np
import scipy.sparse as sp
from numpy.polynomial.chebyshev import chebinterpolate

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.links import LinkedSites, Series
from swe_fenicsx.kernels.sparse import Matrix

ACCURACY = 1e-12
LOWEST = 1 / 8
"""C has no smaller eigenvalue: lumping multiplies a norm² by up to 4, and the corners of a box by up to 2 more."""


class Nesting:
    """`coarse` and `fine` are the masses of the two lattices."""

    def __init__(self, coarse: Array, fine: Array, prolongation: sp.csr_array) -> None:
        self._masses, self._up, self._down = coarse[:, None], Matrix(prolongation), Matrix(prolongation.T)
        overlap = sp.csr_array(sp.diags_array(1 / coarse) @ prolongation.T @ sp.diags_array(fine) @ prolongation)
        sums = overlap.sum(axis=1)  # for Gershgorin's bounds
        low, high = max(LOWEST, 0.99 * (2 * overlap.diagonal() - sums).min()), sums.max()
        degree = math.ceil(-math.log(ACCURACY) / math.acosh((high + low) / (high - low)))
        terms = chebinterpolate(lambda x: (low + (high - low) * (x + 1) / 2) ** -0.5, max(1, degree))
        self._sites = LinkedSites(overlap - low * sp.eye_array(len(coarse)), coarse, high - low)
        self._series = Series(np.column_stack([terms, terms]), len(terms))

    def embedded(self, coefficients: Array) -> Array:
        return self._up @ self._sites.expand(self._series, coefficients)[0]

    def restricted(self, load: Array) -> Array:
        """The transpose of `embedded`."""
        return self._masses * self._sites.expand(self._series, self._down @ load, load=True)[0]
