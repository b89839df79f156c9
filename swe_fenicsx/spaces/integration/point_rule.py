"""A rule on which coefficients that vary are sampled, and multiplied by members of the space at every step."""

from collections.abc import Callable
from dataclasses import dataclass

import scipy.sparse as sp

from swe_fenicsx.kernels.loop.spaces import SpacePiece
from swe_fenicsx.spaces.integration.quadrature import Quadrature


@dataclass(frozen=True)
class PointRule:
    quadrature: Quadrature
    """Its weights are positive. On a lattice its points are those of the unknowns, and then the fixed nodes."""
    loop_piece: Callable[[], SpacePiece | None] = lambda: None
    """The space for the compiled time loop, with these points and with f = 0."""
    table: sp.csr_array | None = None
    """The basis at the points, if that is sparse."""
