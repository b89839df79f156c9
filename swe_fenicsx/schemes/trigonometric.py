"""The explicit trigonometric step: V gets P_h δW − τ P_h f(U), and then every mode turns through τω, with G = 0.

The order is 1. The trace formula holds only for f = 0.
"""

from swe_fenicsx.schemes.impulse import Impulse
from swe_fenicsx.schemes.scheme import SubstepInput
from swe_fenicsx.schemes.state import State


class Trigonometric(Impulse):
    in_loop = None

    def advance(self, state: State, inputs: SubstepInput) -> State:
        pushed = state.with_velocity(state.v - self.tau * self.projected_force(state.displacement))
        return super().advance(pushed, inputs)
