"""BAOAB: half the force, half a drift, the kick with its exact damping and noise, half a drift, and half the force.

    V ← V + τ/2 A(U),    U ← U + τ/2 V,    kick,    U ← U + τ/2 V,    V ← V + τ/2 A(U),    A(U) = −Λ_h U − P_h f(U).

It is explicit, has the order 2 without noise, and is stable while τ²(λ_max + f′) < 4. In a heat bath with a linear f,
u has the Gibbs measure of the space exactly, whatever the step.
"""

from swe_fenicsx.arrays import Array
from swe_fenicsx.schemes.scheme import Scheme, SubstepInput
from swe_fenicsx.schemes.state import Displacement, State


class Leapfrog(Scheme):
    in_loop = "loop/leapfrog.c"

    def advance(self, state: State, inputs: SubstepInput) -> State:
        """Up to the kick."""
        v = state.v + self.tau / 2 * self._acceleration(state.displacement, inputs)
        return State(state.displacement.moved_to(state.u + self.tau / 2 * v), v)

    def finish(self, state: State, inputs: SubstepInput) -> State:
        displacement = state.displacement.moved_to(state.u + self.tau / 2 * state.v)
        return State(displacement, state.v + self.tau / 2 * self._acceleration(displacement, inputs))

    def _acceleration(self, displacement: Displacement, inputs: SubstepInput) -> Array:
        if inputs.drive is None:
            return -displacement.restoring
        return self.operators.project(inputs.drive) - displacement.restoring
