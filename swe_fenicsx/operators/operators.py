"""The interface of a back end: the operations with Λ_h that the schemes and the noise need.

Each back end keeps members of V_h in *coordinates* of its own choosing: modal ones, or the space's coefficients.
"""

from collections.abc import Callable
from typing import Protocol

import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.spaces.space import Space
from swe_fenicsx.system.communicator import Communicator

type SpectralFunction = Callable[[Array], Array]
"""A function of λ, smooth on λ ≥ 0."""


class Pair(Protocol):
    """Two functions g and h of Λ_h. They come in pairs because two series can share one recurrence."""

    def combine(self, x: Array, y: Array) -> Array:
        """g(Λ_h) x + h(Λ_h) y."""

    def each(self, x: Array) -> tuple[Array, Array]:
        """g(Λ_h) x and h(Λ_h) x."""

    def each_of_load(self, load: Array, accuracy: float = 0.0) -> tuple[Array, Array]:
        """`each` of the projected load. A looser relative `accuracy` may save work."""

    def correct(self, u: Array, v: Array, coefficients: Array, load: Array, accuracy: float) -> Array:
        """Subtracts `each_of_load` from u and v, in place. Returns u's new coefficients, given the old ones."""


class Powers(Protocol):
    """What the noise needs of an operator A, which is Λ_h or −Δ_h."""

    def power(self, shift: float, exponent: float, modes: int | None = None, scale: float = 1.0) -> Map:
        """load ↦ (shift + A/scale)^(−exponent) project(load), on the lowest `modes` modes if that is given."""

    def spectrum(self, modes: int | None = None) -> Array | None:
        """The lowest `modes` eigenvalues, or all of them. None if they would cost too much."""


class Operators(Powers, Protocol):
    name: str
    highest: float
    """An upper bound on the spectrum."""

    @property
    def space(self) -> Space: ...

    @property
    def eigenvalues(self) -> Array | None:
        """The diagonal of Λ_h, if the coordinates are those of its orthonormal eigenfunctions."""

    def eigenmodes(self, count: int, communicator: Communicator) -> tuple[Array, Map]:
        """Eigenvalues, and the map from coordinates to the amplitudes of their modes. Collective.

        They are in no order, and include the lowest `count`.
        """

    def inner(self, x: Array, y: Array) -> Array:
        """The L² product, per sample."""

    def coefficients(self, x: Array, accuracy: float = 0.0) -> Array:
        """From coordinates to the space's coefficients. A looser relative `accuracy` may save work."""

    def coordinates(self, coefficients: Array) -> Array:
        """The inverse of `coefficients`."""

    def project(self, load: Array) -> Array:
        """The member of V_h with this load: P_h."""

    def restoring(self, u: Array, load: Array | None) -> Array:
        """r = Λ_h u + project(load). None is a load of zero."""

    def norm_squared(self, x: Array) -> Array:
        """‖x‖², per sample."""

    def gradient_squared(self, x: Array) -> Array:
        """‖∇x‖², per sample."""

    def pair(self, g: SpectralFunction, h: SpectralFunction, accuracy: float) -> Pair:
        """Each function is approximated to `accuracy` times its largest value."""


def extension_of_loads(coarse: Operators, fine: Space, prolongation: sp.csr_array) -> Map:
    """The load of a function on a coarse space ↦ the load of its projection there, on a finer space."""
    embed = coarse.space.embedding(fine, prolongation)
    return lambda load: fine.mass @ embed(coarse.coefficients(coarse.project(load)))
