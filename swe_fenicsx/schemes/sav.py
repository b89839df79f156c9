"""The step with a scalar auxiliary variable ρ ≈ √(∫F(U) + C). Modes turn through τω, under

    G = b (ρ + ρ⁺)/2,    b = P_h f(U) / √(∫F(U) + C),    ρ⁺ = ρ + ½⟨b, U⁺ − U⟩.

That is linear in ρ⁺, so nothing iterates. The order is 1. The energy is exact with ρ² − C in place of ∫F,
and that modified energy is the one reported. `sav_constant` gives C.
"""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import StepFailure
from swe_fenicsx.schemes.rotation import rotation
from swe_fenicsx.schemes.sav_constant import sav_constant
from swe_fenicsx.schemes.scheme import Scheme, SchemeSetup, SubstepInput
from swe_fenicsx.schemes.state import State
from swe_fenicsx.spaces.space import pairing


class Sav(Scheme):
    def __init__(self, setup: SchemeSetup, tau: float, earlier: list[float]) -> None:
        super().__init__(setup, tau, earlier)
        self._c = sav_constant(setup)
        self._flow = rotation(self, lambda z: z)

    def start(self, u: Array, v: Array) -> State:
        displacement = super().start(u, v).displacement
        return State(displacement, v, (np.sqrt(displacement.potential + self._c),))

    def advance(self, state: State, inputs: SubstepInput) -> State:
        (rho,), field = state.history, state.displacement.field
        if (negative := (square := self.force.potential(field) + self._c) < 0).any():
            raise StepFailure(int(negative.argmax()), "∫F + C is negative, as sav needs an F that is bounded below")
        b = self.force.load(field, field) / np.sqrt(square)

        def along_b(x: Array) -> Array:
            return pairing(self.operators.coefficients(x), b)

        u, v = self._flow(state.u, state.v, inputs.net(b * rho))
        psi_b, sigma_b = self._flow.response.each_of_load(b)
        change = along_b(u - state.u) / (2 + along_b(psi_b) / 2)  # ρ⁺ − ρ
        potential = state.displacement.potential + change * (2 * rho + change)  # ρ⁺² − C, without cancellation
        displacement = state.displacement.moved_to(u - psi_b * change / 2, potential=potential)
        return State(displacement, v - sigma_b * change / 2, (rho + change,))
