"""Functions of Λ_h = M⁻¹K without a dense matrix: Chebyshev series for the step, partial fractions for the noise."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.kernels.series import ChebyshevSeries, Recurrence, arranged
from swe_fenicsx.kernels.sparse import Matrix, QuadraticForm, Solves, folded
from swe_fenicsx.operators.approximation import chebyshev_series
from swe_fenicsx.operators.operators import SpectralFunction
from swe_fenicsx.operators.powers import Power
from swe_fenicsx.operators.series_pair import SeriesPair
from swe_fenicsx.operators.sparse_powers import SparsePowers
from swe_fenicsx.spaces.eigen.spectrum import blaming_graded_mesh, upper_bound
from swe_fenicsx.spaces.elements.space import LagrangeSpace
from swe_fenicsx.spaces.space import pairing
from swe_fenicsx.system.communicator import Communicator


class Chebyshev(SparsePowers):
    """Coordinates are the space's coefficients. Inside, M is in units of its mean diagonal entry.

    The constructor is collective. The ranks of a node divide the work, and share one copy of the matrices and of the
    Cholesky factors, both for the step and for the `powers`.
    """

    name = "chebyshev"
    eigenvalues = None

    def __init__(self, space: LagrangeSpace, communicator: Communicator, powers: Sequence[Power] = ()) -> None:
        (space.mass_factors,) = self._bound(space, communicator, powers, upper_bound, lambda: space.mass_factors)
        ((scaled, triangles),) = self._factorise(communicator, partial(self._matrices, space))
        self._recurrence = Recurrence(scaled, space.mass_factors)
        self._project = Solves(space.mass_factors[:1], [1 / self._unit])
        self._stiffness = Matrix(space.stiffness)
        self._norm, self._gradient = map(QuadraticForm, triangles)
        self._anchors = _anchors(space.floating)

    def _matrices(self, space: LagrangeSpace) -> tuple[list[sp.csr_array], list[sp.csr_array]]:
        """K for the recurrence, in both precisions; and M and K for the norms."""
        scaled = space.stiffness * (2 / (self.highest * self._unit))
        triangles = [folded(space.mass), folded(space.stiffness)]
        return [arranged(scaled, factor) for factor in space.mass_factors], triangles

    def inner(self, x: Array, y: Array) -> Array:
        return pairing(x, self.space.mass @ y)

    def coefficients(self, x: Array, accuracy: float = 0.0) -> Array:
        return x

    def coordinates(self, coefficients: Array) -> Array:
        return coefficients

    def project(self, load: Array) -> Array:
        return self._project(load)

    def restoring(self, u: Array, load: Array | None) -> Array:
        total = self._stiffness @ self._without_constants(u)
        if load is not None:
            total += load
        return self._project(total)

    def norm_squared(self, x: Array) -> Array:
        return self._norm(x)

    def gradient_squared(self, x: Array) -> Array:
        return self._gradient(self._without_constants(x))

    def _without_constants(self, x: Array) -> Array:
        """x less a constant on each part without a Dirichlet boundary. K maps a constant to 0 only up to rounding."""
        return x if self._anchors is None else x - self._anchors @ x

    def pair(self, g: SpectralFunction, h: SpectralFunction, accuracy: float) -> SeriesPair[ChebyshevSeries]:
        with blaming_graded_mesh(self.space):
            series = chebyshev_series([g, h], self.highest)
        return SeriesPair(self._recurrence, ChebyshevSeries, self._unit, *series, accuracy)


def _anchors(floating: Indices) -> Matrix | None:
    """The matrix that gives each dof of a floating part the value at that part's first dof."""
    if not len(rows := np.flatnonzero(floating >= 0)):
        return None
    firsts = rows[np.unique(floating[rows], return_index=True)[1]]
    return Matrix(sp.csr_array((np.ones(len(rows)), (rows, firsts[floating[rows]])), shape=2 * floating.shape))
