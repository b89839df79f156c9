"""The wave equation's flow over one substep, under a force G that is held fixed."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels import diagonal
from swe_fenicsx.operators.approximation import chebyshev_series
from swe_fenicsx.operators.operators import Pair
from swe_fenicsx.schemes.scheme import Scheme

ROUGH = 2e-6
"""The relative accuracy of a first guess."""
ROUGHER = 1e-3
"""The same where the substep does not resolve the highest modes, whose force cannot be foretold anyway."""

type Angle = Callable[[Array], Array]


class Flow(Protocol):
    table: Array | None = None
    """λ, a and b for each mode, if the flow is a rotation that a fused kernel can take over."""

    @property
    def loop_table(self) -> Array | None:
        """Of a rotation: its `table`, or else the Chebyshev coefficients of c, σ and ψ, a column each."""
        return None

    @property
    def free(self) -> Pair:
        """U⁺ from U and V if G = 0, to the accuracy of a first guess."""

    @property
    def response(self) -> Pair:
        """ψ and σ: adding δ to G takes ψ(Λ_h) δ from U⁺ and σ(Λ_h) δ from V̄."""

    def __call__(self, u: Array, v: Array, load: Array | None) -> tuple[Array, Array]:
        """U⁺ and V̄, for the G that has this load. None is G = 0."""


class Rotation(Flow):
    """Each mode turns about its rest point through θ = angle(τω), with ω = √λ. With r = Λ_h U + G,

        U⁺ = U + σ V − ψ r,    V̄ = c V − σ r,    c = cos θ,  σ = sin θ / ω,  ψ = (1 − cos θ) / λ.

    In the half angle, a = cos(θ/2) and b = sin(θ/2)/ω, these are c = 2a² − 1, σ = 2ab and ψ = 2b². So

        W = a V − b r,    U⁺ = U + 2b W,    V̄ = 2a W − V,

    where W is the velocity in mid-substep. That takes two short series where the first form takes two long ones.
    """

    def __init__(self, scheme: Scheme, angle: Angle) -> None:
        self._operators, self._tau, self._angle, self._accuracy = scheme.operators, scheme.tau, angle, scheme.accuracy
        self._guessing = ROUGHER if scheme.amplification > 1 else ROUGH

    def a(self, lam: Array) -> Array:
        return np.cos(self._angle(self._tau * np.sqrt(lam)) / 2)

    def b(self, lam: Array) -> Array:
        omega = np.sqrt(np.maximum(lam, 1e-200))  # gives the limit at λ = 0
        return np.sin(self._angle(self._tau * omega) / 2) / omega

    def sigma(self, lam: Array) -> Array:
        return 2 * self.a(lam) * self.b(lam)

    @cached_property
    def loop_table(self) -> Array:
        if self.table is not None:
            return self.table
        functions = [lambda lam: 2 * self.a(lam) ** 2 - 1, self.sigma, lambda lam: 2 * self.b(lam) ** 2]
        coefficients, errors = chebyshev_series(functions, self._operators.highest)
        return np.ascontiguousarray(coefficients[: max(2, np.count_nonzero(errors > self._accuracy / 10))])

    @cached_property
    def free(self) -> Pair:
        return self._operators.pair(lambda lam: 2 * self.a(lam) ** 2 - 1, self.sigma, self._guessing)

    @cached_property
    def response(self) -> Pair:
        return self._operators.pair(lambda lam: 2 * self.b(lam) ** 2, self.sigma, self._accuracy)

    @cached_property
    def _to_middle(self) -> Pair:
        return self._operators.pair(self.a, lambda lam: -self.b(lam), self._accuracy)

    @cached_property
    def _to_end(self) -> Pair:
        return self._operators.pair(lambda lam: 2 * self.b(lam), lambda lam: 2 * self.a(lam), self._accuracy)

    def __call__(self, u: Array, v: Array, load: Array | None) -> tuple[Array, Array]:
        w = self._to_middle.combine(v, self._operators.restoring(u, load))
        new_u, new_v = self._to_end.each(w)
        new_u += u
        new_v -= v
        return new_u, new_v


class ModalRotation(Rotation):
    """The same in one pass over the batch, where Λ_h is diagonal."""

    def __init__(self, scheme: Scheme, angle: Angle, eigenvalues: Array) -> None:
        super().__init__(scheme, angle)
        self.table: Array = np.column_stack([eigenvalues, self.a(eigenvalues), self.b(eigenvalues)])

    def __call__(self, u: Array, v: Array, load: Array | None) -> tuple[Array, Array]:
        return diagonal.turn(self.table, u, v, None if load is None else self._operators.project(load))


def rotation(scheme: Scheme, angle: Angle) -> Rotation:
    if scheme.operators.eigenvalues is not None:
        return ModalRotation(scheme, angle, scheme.operators.eigenvalues)
    return Rotation(scheme, angle)
