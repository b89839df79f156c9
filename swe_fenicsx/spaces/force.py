"""The interface through which schemes evaluate the nonlinearity f on a space."""

from typing import Protocol

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.collocation import Collocation
from swe_fenicsx.kernels.loop.spaces import SpacePiece


class Force(Protocol):
    """f and F on a space, by the same quadrature rule, so that ⟨load(a, b), b − a⟩ = potential(b) − potential(a)."""

    varies: bool = False
    """Whether f depends on more than u."""

    def sample(self, coefficients: Array) -> Array:
        """The *field*: the form of a batch that the other two methods take."""

    def load(self, old: Array, new: Array) -> Array:
        """∫ φ_i ∫₀¹ f(old + θ(new − old)) dθ."""

    def potential(self, field: Array) -> Array:
        """∫F, per sample."""

    def at(self, t: float) -> "Force":
        """The force as it is at this time."""
        return self

    def fused_kernel(self, batch: Array) -> Collocation | None:
        """The kernel that goes from coefficients to a load in one pass, if there is one for a batch of this width."""
        return None

    def loop_piece(self, eigenvalues: Array | None) -> SpacePiece | None:
        """The space and its force for the compiled time loop, if that can take them. `eigenvalues` are the space's."""
        return None
