"""f and F at the nodes of a lattice."""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.loop.spaces import LatticePiece
from swe_fenicsx.kernels.nodal_force import NodalForce
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.spaces.force import Force


class LatticeForce(NodalForce, Force):
    """`piece` describes the lattice. Its offset is part of the potential, so that J is the whole field's energy."""

    def __init__(self, f: Nonlinearity, piece: LatticePiece) -> None:
        super().__init__(f, piece.mass, piece.lift)
        self._piece = piece

    def sample(self, coefficients: Array) -> Array:
        return np.ascontiguousarray(coefficients)

    def potential(self, field: Array) -> Array:
        return super().potential(field) + self._piece.offset

    def loop_piece(self, eigenvalues: Array | None) -> LatticePiece:
        return self._piece
