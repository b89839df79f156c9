"""With Dirichlet values, u = ℓ + U: a fixed *lift* ℓ that takes those values, and a member U of the space.

ℓ is discrete harmonic, a(ℓ, w) = 0 for every w in the space. So U obeys the equation with homogeneous boundary
conditions and the force f(ℓ + U), and the elastic energy of u is that of U plus a constant.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Indices, Map
from swe_fenicsx.kernels.cholesky import Decomposition
from swe_fenicsx.kernels.loop.spaces import ModesPiece
from swe_fenicsx.kernels.sparse import Solves
from swe_fenicsx.spaces.force import Force


@dataclass(frozen=True)
class Lift:
    nodal: Array
    """(nodes × 1)"""
    energy: float
    """½ a(ℓ, ℓ)"""
    at: Callable[[Array], Array]
    """Points of the domain ↦ the values there, in one column."""


def static_solver(stiffness: sp.csr_array, floating: Indices) -> Map:
    """load ↦ a solution of K x = load. K is singular on each part that `floating` numbers, so a dof is pinned there."""
    parts, firsts = np.unique(floating, return_index=True)
    pins = np.zeros(len(floating))
    pins[firsts[parts >= 0]] = 1
    pinned = stiffness + sp.diags_array(pins * stiffness.diagonal())
    return Solves([Decomposition(pinned).factor()], [1.0])


class LiftedForce(Force):
    """f and F at ℓ + U. `whole` acts on a larger basis that starts with the space's, and has ℓ as `lift`.

    Across a jump, the larger basis has both images of a periodic node. Its last members repeat the unknowns `doubled`.
    """

    def __init__(self, whole: Force, lift: Array, dofs: int, energy: float, doubled: Indices | None = None) -> None:
        self._whole, self._lift, self._dofs, self._energy, self._doubled = whole, lift, dofs, energy, doubled

    def loop_piece(self, eigenvalues: Array | None) -> ModesPiece | None:
        piece = self._whole.loop_piece(eigenvalues)
        return replace(piece, lifted=True, offset=self._energy) if isinstance(piece, ModesPiece) else None

    def sample(self, coefficients: Array) -> Array:
        total = np.repeat(self._lift, coefficients.shape[1], axis=1)
        total[: self._dofs] += coefficients
        if self._doubled is not None:
            total[-len(self._doubled) :] += coefficients[self._doubled]
        return self._whole.sample(total)

    def load(self, old: Array, new: Array) -> Array:
        load = self._whole.load(old, new)
        if self._doubled is not None:
            np.add.at(load, self._doubled, load[-len(self._doubled) :])
        return load[: self._dofs]

    def potential(self, field: Array) -> Array:
        """With the lift's elastic energy, so that J is the energy of the whole field."""
        return self._whole.potential(field) + self._energy
