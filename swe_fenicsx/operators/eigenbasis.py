"""Λ_h of a Lagrange space, through all of its eigenfunctions."""

import numpy as np
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array
from swe_fenicsx.operators.modal import Modal
from swe_fenicsx.spaces.eigen.spectrum import eigenpairs
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.system.communicator import Communicator

SINGLE_ROUNDING = 3e-7
"""The typical relative error of a product with the eigenbasis in single precision."""


class Eigenbasis(Modal):
    """The full eigenbasis of a Lagrange space, computed once and stored once per node. The constructor is collective.

    Row j of `modes` holds eigenfunction j's coefficients. A copy in single precision serves small corrections.
    """

    name = "eigenbasis"

    def __init__(self, space: Space, communicator: Communicator) -> None:
        n = space.dofs
        table = communicator.once_per_node((n + 1, n), np.float64, lambda: np.vstack(eigenpairs(space, n)))
        super().__init__(space, table[0])
        self._modes = table[1:]
        self._single = communicator.once_per_node((n, n), np.float32, lambda: self._modes)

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
