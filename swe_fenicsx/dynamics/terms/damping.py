"""−ηv with a constant η, solved exactly together with the noise. Over a kick of the duration s, with z = ηs,

    V ← e^(−z) V + √((1 − e^(−2z))/(2z)) · noise.

The kinetic energy that the first factor takes is booked as heat.
"""

import math
from typing import cast

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.balance import Balance
from swe_fenicsx.dynamics.terms.term import KickTerm, KickTime, Linearisation, Scaling
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.case import Case
from swe_fenicsx.schemes.state import Displacement, State
from swe_fenicsx.spaces.space import Space


class Damping(KickTerm):
    @staticmethod
    def present(case: Case) -> bool:
        return isinstance(case.equation.damping, float) and case.equation.damping > 0

    @staticmethod
    def linearisation(case: Case, mesh: Mesh) -> Linearisation:
        return Linearisation(damping=cast(float, case.equation.damping))

    def __init__(self, case: Case, space: Space) -> None:
        self.rate = cast(float, case.equation.damping)

    def scaling(self, duration: float) -> Scaling:
        z = self.rate * duration
        loss = -math.expm1(-2 * z)
        return Scaling(math.exp(-z), math.sqrt(loss / (2 * z)) if z else 1.0, loss)

    def on_velocity(self, state: State, when: KickTime) -> tuple[State, Balance]:
        decay, _, loss = self.scaling(when.duration)
        return state.with_velocity(decay * state.v), Balance(heat=loss * state.kinetic)

    def on_noise(self, noise: Array, displacement: Displacement, when: KickTime) -> Array:
        return self.scaling(when.duration).spread * noise
