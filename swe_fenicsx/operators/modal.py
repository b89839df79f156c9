"""Λ_h in an orthonormal basis of its eigenfunctions, where each of its functions is a diagonal matrix."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.sparse import QuadraticForm
from swe_fenicsx.operators.operators import Function
from swe_fenicsx.operators.spectrum import eigenpairs
from swe_fenicsx.spaces.space import Map, Space
from swe_fenicsx.system.team import Team

SINGLE_ROUNDING = 3e-7
"""The typical relative error of a product with the eigenbasis in single precision."""


class Modal:
    """For a space whose basis is its eigenbasis, as the sine modes are."""

    name = "spectral"

    def __init__(self, space: Space, eigenvalues: Array) -> None:
        self.space, self.highest, self._eigenvalues = space, float(eigenvalues.max()), eigenvalues[:, None]
        self._norm = QuadraticForm(sp.eye_array(space.dofs))
        self._gradient = QuadraticForm(sp.diags_array(eigenvalues))

    def coefficients(self, x: Array, accuracy: float = 0.0) -> Array:
        return x

    def corrected(self, coefficients: Array, x: Array, change: Array, accuracy: float) -> Array:
        return x

    def project(self, load: Array, accuracy: float = 0.0) -> Array:
        return load

    def restoring(self, u: Array, load: Array | None) -> Array:
        total = self._eigenvalues * u
        if load is not None:
            total += self.project(load)
        return total

    def norm_squared(self, x: Array) -> Array:
        return self._norm(x)

    def gradient_squared(self, x: Array) -> Array:
        return self._gradient(x)

    def pair(self, g: Function, h: Function, accuracy: float) -> "DiagonalPair":
        return DiagonalPair(g(self._eigenvalues), h(self._eigenvalues), self)

    def power(self, shift: float, exponent: float, modes: int | None = None) -> Map:
        factors = (shift + self._eigenvalues) ** -exponent
        factors[np.argsort(self._eigenvalues[:, 0], kind="stable")[modes or len(factors) :]] = 0
        return lambda load: factors * self.project(load)

    def spectrum(self, modes: int | None = None) -> Array:
        return np.sort(self._eigenvalues[:, 0])[:modes]


class Eigenbasis(Modal):
    """The full eigenbasis of a Lagrange space, computed once and held once per node. Making it is collective.

    Row j of `modes` holds eigenfunction j's coefficients. A copy in single precision serves small corrections.
    """

    name = "eigenbasis"

    def __init__(self, space: Space, team: Team) -> None:
        n = space.dofs
        table = team.once_per_node((n + 1, n), np.float64, lambda: np.vstack(eigenpairs(space, n)))
        super().__init__(space, table[0])
        self._modes = table[1:]
        self._single = team.once_per_node((n, n), np.float32, lambda: self._modes)

    def coefficients(self, x: Array, accuracy: float = 0.0) -> Array:
        return self._modes.T @ x if accuracy < SINGLE_ROUNDING else _single_product(self._single.T, x)

    def corrected(self, coefficients: Array, x: Array, change: Array, accuracy: float) -> Array:
        if accuracy < SINGLE_ROUNDING:
            return self.coefficients(x)
        return coefficients - self.coefficients(change, accuracy)

    def project(self, load: Array, accuracy: float = 0.0) -> Array:
        return self._modes @ load if accuracy < SINGLE_ROUNDING else _single_product(self._single, load)


def _single_product(matrix: NDArray[np.float32], x: Array) -> Array:
    size = max(x.max(), -x.min(), 1e-300)
    return np.multiply(matrix @ np.multiply(x, 1 / size, out=np.empty(x.shape, np.float32)), size, dtype=np.float64)


@dataclass(frozen=True)
class DiagonalPair:
    g: Array
    h: Array
    modal: Modal

    def combine(self, x: Array, y: Array) -> Array:
        return self.g * x + self.h * y

    def each(self, x: Array) -> tuple[Array, Array]:
        return self.g * x, self.h * x

    def each_of_load(self, load: Array, size: float = 0.0, accuracy: float = 0.0) -> tuple[Array, Array]:
        return self.each(self.modal.project(load, accuracy))
