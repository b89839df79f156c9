"""δW = amplitude · (κ² + Λ_h)^(−s/2) P_h(white increment), on any domain."""

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.kernels.sparse import Matrix
from swe_fenicsx.noise.law import Law
from swe_fenicsx.operators.operators import Operators, extension_of_loads
from swe_fenicsx.problem.sections import Noise
from swe_fenicsx.spaces.space import Space


class LaplacianNoise(Law):
    """White noise is the load Hz, for standard normals z and HHᵀ = M.

    One normal per eigenvector would make the path depend on the signs that LAPACK gives the eigenvectors.
    """

    def __init__(self, settings: Noise, operators: Operators) -> None:
        super().__init__(settings, operators)
        self.normal_count = operators.space.dofs
        self._colour = operators.power(settings.shift, settings.s / 2, settings.modes)

    def white(self, normals: Array) -> Array:
        return self.operators.space.white_noise(normals)

    def restriction(self, prolongation: sp.csr_array) -> Map:
        return Matrix(prolongation.T).__matmul__

    def extension(self, fine: Space, prolongation: sp.csr_array) -> Map:
        return extension_of_loads(self.operators, fine, prolongation)

    def colour(self, white: Array) -> Array:
        return self._colour(white)

    def summable(self) -> bool:
        return self.normal_count <= 1500

    def leading_directions(self, count: int, rng: np.random.Generator) -> Array:
        """One step of subspace iteration with the map from normals to increments, and its adjoint."""
        space, coefficients = self.operators.space, self.operators.coefficients
        increments = self.increment(self.white(rng.standard_normal((self.normal_count, count))), 1.0)
        back = coefficients(self.colour(space.mass @ coefficients(self.modulated(increments))))
        return np.linalg.qr(space.mass_root.T @ back)[0]

    def trace(self) -> tuple[float, float]:
        noise = self.settings
        if isinstance(noise.amplitude, float) and (spectrum := self.operators.spectrum(noise.modes)) is not None:
            return float(noise.amplitude**2 * np.sum((noise.shift + spectrum) ** -noise.s)), 0.0
        return super().trace()
