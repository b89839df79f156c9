"""An amplitude that depends on the time, or a temperature that varies: a kick K becomes P_h(a K), or P_h(√T K)."""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.terms.term import FieldTerm, KickTime, Linearisation
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.operators.multiplication import Multiplication
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.space_time import ROUGHLY, SpaceTime, varies_in_time
from swe_fenicsx.schemes.state import Displacement
from swe_fenicsx.spaces.space import Space


class Modulation(FieldTerm):
    @staticmethod
    def present(case: Case) -> bool:
        noise = case.noise
        return noise.active and (callable(noise.temperature) or varies_in_time(noise.amplitude, "noise.amplitude"))

    @staticmethod
    def linearisation(case: Case, mesh: Mesh) -> Linearisation:
        """At its largest."""
        largest = float(np.abs(_coefficient(case).survey(mesh.centres, case.time, ROUGHLY)[1]).max())
        return Linearisation(noise_scale=largest if case.noise.temperature is None else largest**0.5)

    def __init__(self, case: Case, space: Space) -> None:
        self.coefficient = Multiplication(_coefficient(case), space, case.time, case.noise.temperature is not None)

    def factors(self, values: Array, durations: Array | float) -> tuple[float, Array]:
        return 1.0, values

    def on_noise(self, noise: Array, displacement: Displacement, when: KickTime) -> Array:
        return self.coefficient(displacement.operators, noise, when.t)


def _coefficient(case: Case) -> SpaceTime:
    key = "amplitude" if case.noise.temperature is None else "temperature"
    return SpaceTime(getattr(case.noise, key), f"noise.{key}")
