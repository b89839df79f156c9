"""The step with a scalar auxiliary variable ρ ≈ √(∫F(U) + C). Modes turn through τω, under

    G = b (ρ + ρ⁺)/2,    b = P_h f(U) / √(∫F(U) + C),    ρ⁺ = ρ + ½⟨b, U⁺ − U⟩.

That is linear in ρ⁺, so nothing iterates. The order is 1. The energy is exact with ρ² − C in place of ∫F,
and that modified energy is the one reported. C = 1 − |D| min F, or 1 if F has no minimum.
"""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.case import Case
from swe_fenicsx.schemes.rotation import Rotation
from swe_fenicsx.schemes.scheme import Scheme, State
from swe_fenicsx.spaces.space import Force


class Sav(Scheme):
    def __init__(self, case: Case, steps: int, operators: Operators, force: Force) -> None:
        super().__init__(case, steps, operators, force)
        lowest = case.equation.nonlinearity.lowest_potential
        self._c = 1 - operators.space.mesh.measure * (lowest if np.isfinite(lowest) else 0)
        self._flow = Rotation(self, lambda z: z)

    def start(self, u: Array, v: Array) -> State:
        state = self.state(u, v)
        return self.state(u, v, state.field, state.potential, (np.sqrt(state.potential + self._c),))

    def advance(self, state: State) -> State:
        (rho,) = state.memory
        b = self.force.load(state.field, state.field) / np.sqrt(self.force.potential(state.field) + self._c)

        def along_b(x: Array) -> Array:
            return np.einsum("is,is->s", b, self.operators.coefficients(x))

        u, v = self._flow(state.u, state.v, b * rho)
        psi_b, sigma_b = self._flow.response.each_of_load(b)
        change = along_b(u - state.u) / (2 + along_b(psi_b) / 2)  # ρ⁺ − ρ
        potential = state.potential + change * (2 * rho + change)  # ρ⁺² − C, without cancellation
        return self.state(u - psi_b * change / 2, v - sigma_b * change / 2, None, potential, (rho + change,))
