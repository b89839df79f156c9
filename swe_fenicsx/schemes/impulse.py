"""The explicit twin of `exp-avf`: between kicks every mode turns freely, and kick i also adds −b_i τ P_h f(U) to V.

It takes one load per kick and solves nothing. Its energy law is exact only for f = 0. With one stage the order is 1,
and with more it is at least 2.
"""

from functools import cached_property
from typing import ClassVar

from swe_fenicsx.arrays import Array
from swe_fenicsx.schemes.rotation import Flow, rotation
from swe_fenicsx.schemes.scheme import Scheme, SubstepInput
from swe_fenicsx.schemes.state import State


class Impulse(Scheme):
    in_loop: ClassVar[str | None] = "loop/impulse.c"

    @cached_property
    def flow(self) -> Flow:
        return rotation(self, lambda z: z)

    @property
    def rotation_table(self) -> Array | None:
        return self.flow.loop_table

    def advance(self, state: State, inputs: SubstepInput) -> State:
        u, v = self.flow(state.u, state.v, inputs.net(None))
        return State(state.displacement.moved_to(u), v)
