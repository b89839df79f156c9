"""δW = amplitude · (κ² + A)^(−s/2) P_h(white increment), on any domain.

With a correlation length 1/κ, A is −Δ_h, which has no speed in it. Without one, A is Λ_h.
"""

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.noise.law import Law
from swe_fenicsx.operators.modal import power_values
from swe_fenicsx.operators.operators import Operators, Powers, extension_of_loads
from swe_fenicsx.operators.powers import Power
from swe_fenicsx.problem.sections import Noise
from swe_fenicsx.spaces.space import Space


class LaplacianNoise(Law):
    """White noise is the load Hz, for standard normals z and HHᵀ = M.

    One normal per eigenvector would make the path depend on the signs that LAPACK gives the eigenvectors.
    A is `colouring` divided by `scale`.
    """

    def __init__(self, settings: Noise, operators: Operators, colouring: Powers, scale: float) -> None:
        super().__init__(settings, operators)
        self.normal_count, self._scale = operators.space.dofs, scale
        self._shares_modes = colouring is operators
        self._colour = colouring.power(settings.shift, settings.s / 2, settings.modes, scale)

    def white(self, normals: Array) -> Array:
        return self.operators.space.white_noise(normals)

    def restriction(self, fine: Space, prolongation: sp.csr_array) -> Map:
        return self.operators.space.restriction(fine, prolongation)

    def extension(self, fine: Space, prolongation: sp.csr_array) -> Map:
        return extension_of_loads(self.operators, fine, prolongation)

    def colour(self, white: Array) -> Array:
        return self._colour(white)

    @property
    def diagonal(self) -> bool:
        space, noise = self.operators.space, self.settings
        if space.eigenvalues is not None:
            return self._multiplier is None and self._shares_modes
        return space.nodal_values is not None and self.operators.eigenvalues is None and not (noise.s or noise.modes)

    def summable(self) -> bool:
        return self.normal_count <= 1500

    def leading_directions(self, count: int, rng: np.random.Generator) -> Array:
        """One step of subspace iteration with the map from normals to increments, and its adjoint."""
        increments = self.increment(self.white(rng.standard_normal((self.normal_count, count))), 1.0)
        return np.linalg.qr(self._adjoint(increments)[0])[0]

    def drivers(self, eigenvalues: Array, modes: Array) -> tuple[Array, Array]:
        noise = self.settings
        if self._shares_modes and self._multiplier is None:
            variances = power_values(eigenvalues, Power(noise.shift, noise.s, self._scale), noise.modes)
            return self.operators.space.mass_root.T @ modes, self._amplitude**2 * variances
        normals, scale = self._adjoint(self.operators.coordinates(modes))
        columns, triangle = np.linalg.qr(normals)
        return columns * np.copysign(1, triangle.diagonal()), (self._amplitude * triangle.diagonal() / scale) ** 2

    def _adjoint(self, x: Array) -> tuple[Array, float]:
        """Of the map from normals to increments, times a scale that suits a `colour` in single precision."""
        space, coefficients = self.operators.space, self.operators.coefficients
        load = space.mass @ coefficients(self.modulated(x))
        scale = np.sqrt(space.mass.diagonal().max()) / (np.abs(load).max() or 1)
        return space.mass_root.T @ coefficients(self.colour(scale * load)), scale

    def trace(self) -> tuple[float, float]:
        noise = self.settings
        if self.diagonal and self.operators.space.nodal_values is not None:
            return float(self.operators.norm_squared(self.deviations(1.0)[:, None])[0]), 0.0
        by_modes = self._shares_modes and self._multiplier is None
        if by_modes and (spectrum := self.operators.spectrum(noise.modes)) is not None:
            return float(self._amplitude**2 * np.sum((noise.shift + spectrum / self._scale) ** -noise.s)), 0.0
        return super().trace()
