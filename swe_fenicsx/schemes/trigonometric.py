"""The explicit trigonometric step: V gets P_h δW − τ P_h f(U), and then every mode turns through τω, with G = 0.

The order is 1. The trace formula holds only for f = 0.
"""

from functools import cached_property

from swe_fenicsx.schemes.rotation import Rotation
from swe_fenicsx.schemes.scheme import Scheme, State


class Trigonometric(Scheme):
    noise_first = True
    conserves_energy = False

    @cached_property
    def flow(self) -> Rotation:
        return Rotation(self, lambda z: z)

    def advance(self, state: State) -> State:
        load = self.force.load(state.field, state.field)
        v = state.v - self.tau * self.operators.project(load)
        return self.state(*self.flow(state.u, v, None))
