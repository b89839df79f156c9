"""Backward Euler: V gets P_h δW, and then, with G = P_h f(U⁺),

    V⁺ = (1 + τ²Λ_h)⁻¹ (V − τ(Λ_h U + G)),    U⁺ = U + τ V⁺.

The order without noise is 1. It dissipates energy.
"""

from swe_fenicsx.arrays import Array
from swe_fenicsx.schemes.implicit import ImplicitScheme
from swe_fenicsx.schemes.rotation import ROUGH, Flow
from swe_fenicsx.schemes.scheme import Scheme
from swe_fenicsx.schemes.state import Displacement


class DissipativeFlow:
    table: Array | None = None
    loop_table: Array | None = None

    def __init__(self, scheme: Scheme) -> None:
        self._operators, self._tau = operators, tau = scheme.operators, scheme.tau

        def c(lam: Array) -> Array:
            return 1 / (1 + tau**2 * lam)

        self._velocity = operators.pair(c, lambda lam: -tau * c(lam), scheme.accuracy)
        self.free = operators.pair(c, lambda lam: tau * c(lam), ROUGH)
        self.response = operators.pair(lambda lam: tau**2 * c(lam), lambda lam: tau * c(lam), scheme.accuracy)

    def __call__(self, u: Array, v: Array, load: Array | None) -> tuple[Array, Array]:
        new_v = self._velocity.combine(v, self._operators.restoring(u, load))
        return u + self._tau * new_v, new_v


class BackwardEuler(ImplicitScheme):
    def linear_flow(self) -> Flow:
        return DissipativeFlow(self)

    def load(self, old: Displacement, new: Array) -> Array:
        return old.force.load(new, new)
