"""δW = amplitude · Σ (κ² + λ_j)^(−s/2) δβ_j P_h e_j, over the exact eigenpairs of −Δ on a box: the paper's noise."""

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Map, lowest_places, unit_columns
from swe_fenicsx.noise.law import Law
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.sections import Noise
from swe_fenicsx.spaces.box.space import box_eigenvalues
from swe_fenicsx.spaces.space import Space


class SineNoise(Law):
    """White noise is the δβ_j themselves, so one seed drives every space with the same Brownian motions."""

    def __init__(self, settings: Noise, size: tuple[float, ...], operators: Operators) -> None:
        super().__init__(settings, operators)
        modes = settings.modes or 0
        self._eigenvalues = box_eigenvalues(size, [modes] * len(size))
        self._deviations = (settings.shift + self._eigenvalues) ** (-settings.s / 2)
        self._loads, self.normal_count = operators.space.sine_loads(modes), len(self._deviations)

    def white(self, normals: Array) -> Array:
        return normals

    def restriction(self, fine: Space, prolongation: sp.csr_array) -> Map:
        return self.white

    def extension(self, fine: Space, prolongation: sp.csr_array) -> Map:
        return self.white

    def colour(self, white: Array) -> Array:
        return self.operators.project(self._loads(self._deviations[:, None] * white))

    def summable(self) -> bool:
        return self.normal_count * (self.normal_count + self.operators.space.dofs) <= 1e8

    def leading_directions(self, count: int, rng: np.random.Generator) -> Array:
        return unit_columns(self.normal_count, np.argsort(-self._deviations, kind="stable")[:count])

    def drivers(self, eigenvalues: Array, modes: Array) -> tuple[Array, Array]:
        """The noise's own lowest modes, which between fixed walls are nearly those of the space."""
        lowest = lowest_places(self._eigenvalues, len(eigenvalues))
        return unit_columns(self.normal_count, lowest), (self._amplitude * self._deviations[lowest]) ** 2
