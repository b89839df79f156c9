"""The wave equation's flow over one step, under a force G that is held fixed."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.operators.operators import Pair
from swe_fenicsx.schemes.scheme import Scheme

ROUGH = 2e-6
"""The relative accuracy of a first guess."""


class Flow(Protocol):
    free: Pair
    """U⁺ from U and V if G = 0, to the accuracy ROUGH."""
    response: Pair
    """ψ and σ: adding δ to G takes ψ(Λ_h) δ from U⁺ and σ(Λ_h) δ from V̄."""

    def __call__(self, u: Array, v: Array, load: Array) -> tuple[Array, Array]:
        """U⁺ and V̄, for the G that has this load."""


class Rotation:
    """Each mode turns about its rest point through θ = angle(τω), with ω = √λ. With r = Λ_h U + G,

        U⁺ = U + σ V − ψ r,    V̄ = c V − σ r,    c = cos θ,  σ = sin θ / ω,  ψ = (1 − cos θ) / λ.

    In the half angle, a = cos(θ/2) and b = sin(θ/2)/ω, these are c = 2a² − 1, σ = 2ab and ψ = 2b². So

        W = a V − b r,    U⁺ = U + 2b W,    V̄ = 2a W − V,

    where W is the velocity in mid-step. That takes two short series where the first form takes two long ones.
    """

    def __init__(self, scheme: Scheme, angle: Callable[[Array], Array]) -> None:
        def a(lam: Array) -> Array:
            return np.cos(angle(scheme.tau * np.sqrt(lam)) / 2)

        def b(lam: Array) -> Array:
            return np.sin(angle(scheme.tau * np.sqrt(lam)) / 2) / np.sqrt(lam)

        def sigma(lam: Array) -> Array:
            return 2 * a(lam) * b(lam)

        self._operators, pair, accuracy = scheme.operators, scheme.operators.pair, scheme.accuracy
        self._to_middle = pair(a, lambda lam: -b(lam), accuracy)
        self._to_end = pair(lambda lam: 2 * b(lam), lambda lam: 2 * a(lam), accuracy)
        self.free = pair(lambda lam: 2 * a(lam) ** 2 - 1, sigma, ROUGH)
        self.response = pair(lambda lam: 2 * b(lam) ** 2, sigma, accuracy)

    def __call__(self, u: Array, v: Array, load: Array | None) -> tuple[Array, Array]:
        w = self._to_middle.combine(v, self._operators.restoring(u, load))
        new_u, new_v = self._to_end.each(w)
        new_u += u
        new_v -= v
        return new_u, new_v
