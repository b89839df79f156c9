"""The thermal start: a draw from the Gibbs measure of the free field, f = m²u."""

import math

from swe_fenicsx.arrays import Array
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.sections import Thermal


class ThermalDraw:
    def __init__(self, settings: Thermal, operators: Operators) -> None:
        self._size, self._project = math.sqrt(settings.temperature), operators.project
        self._colour = operators.power(settings.mass**2, 0.5)

    def __call__(self, first: Array, second: Array) -> tuple[Array, Array]:
        """√T (m² + Λ_h)^(−1/2) P_h ξ₁ and √T P_h ξ₂, from the loads of two white noises."""
        return self._size * self._colour(first), self._size * self._project(second)
