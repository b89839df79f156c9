"""−η(x, t) v. With B = P_h √η P_h and z = s B² for a kick of the duration s,

    V ← e^(−z) V + √((1 − e^(−2z))/(2z)) · noise.

In a heat bath the noise is first multiplied by B. Its covariance is then T(1 − e^(−2z)), so Gibbs's measure is kept.
"""

import math

import numpy as np
from scipy.special import exprel

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.balance import Balance
from swe_fenicsx.dynamics.terms.term import FieldTerm, KickTime, Linearisation
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.operators.multiplication import Multiplication
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.space_time import ROUGHLY, SpaceTime
from swe_fenicsx.schemes.state import Displacement, State
from swe_fenicsx.spaces.space import Space


class VaryingDamping(FieldTerm):
    @staticmethod
    def present(case: Case) -> bool:
        return callable(case.equation.damping)

    @staticmethod
    def linearisation(case: Case, mesh: Mesh) -> Linearisation:
        """With the mean of η."""
        values = _rate(case).survey(mesh.centres, case.time, ROUGHLY)[1].mean(axis=0)
        mean = max(0.0, float(np.sum(values * mesh.volumes)) / mesh.measure)
        return Linearisation(damping=mean, noise_scale=1.0 if case.noise.temperature is None else math.sqrt(mean))

    def __init__(self, case: Case, space: Space) -> None:
        self.coefficient = Multiplication(_rate(case), space, case.time, root=True)
        self._in_bath = case.noise.temperature is not None

    def factors(self, values: Array, durations: Array | float) -> tuple[Array, Array]:
        z = durations * values**2
        return np.exp(-z), np.sqrt(exprel(-2 * z)) * (values if self._in_bath else 1)

    def on_velocity(self, state: State, when: KickTime) -> tuple[State, Balance]:
        after = state.with_velocity(self._applied(0, state.displacement.operators, state.v, when))
        return after, Balance(heat=state.kinetic - after.kinetic)

    def on_noise(self, noise: Array, displacement: Displacement, when: KickTime) -> Array:
        return self._applied(1, displacement.operators, noise, when)

    def _applied(self, which: int, operators: Operators, x: Array, when: KickTime) -> Array:
        def factor(values: Array) -> Array:
            return self.factors(values, when.duration)[which]

        return self.coefficient.function(operators, factor, (which, when.duration), x, when.t)


def _rate(case: Case) -> SpaceTime:
    assert callable(case.equation.damping)
    return SpaceTime(case.equation.damping, "equation.damping")
