"""δW = amplitude · (κ² + Λ_h)^(−s/2) P_h(white increment), on any domain."""

import warnings
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import CaseWarning
from swe_fenicsx.kernels.sparse import Matrix, Root
from swe_fenicsx.noise.law import Law
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.sections import Noise
from swe_fenicsx.spaces.space import Map


class LaplacianNoise(Law):
    """White noise is the load Hz with HHᵀ = M. A normal per eigenvector would tie the path to LAPACK's signs."""

    def __init__(self, settings: Noise, operators: Operators) -> None:
        super().__init__(settings, operators)
        self.drivers, modes = operators.space.dofs, settings.modes
        self._colour = operators.power(settings.shift, settings.s / 2, modes)
        lowest = operators.spectrum(modes + 1) if modes is not None and modes < self.drivers else None
        if lowest is not None and lowest[-1] <= lowest[-2] * (1 + 1e-8):
            message = f"noise.modes = {modes} splits a multiple eigenvalue: which of its modes are forced is arbitrary"
            warnings.warn(message, CaseWarning, stacklevel=1)

    @cached_property
    def _root(self) -> Root | None:
        """None for an orthonormal basis."""
        root = self.operators.space.mass_root
        return root if isinstance(root, Root) else None

    def white(self, normals: Array) -> Array:
        return normals if self._root is None else self._root @ normals

    def restriction(self, prolongation: sp.csr_array) -> Map:
        return Matrix(prolongation.T).__matmul__

    def colour(self, white: Array) -> Array:
        return self._colour(white)

    def summable(self) -> bool:
        return self.drivers <= 1500

    def leading(self, count: int, rng: np.random.Generator) -> Array:
        """One step of subspace iteration with the map from normals to increments, and its adjoint."""
        space, coefficients = self.operators.space, self.operators.coefficients
        increments = self.increment(self.white(rng.standard_normal((self.drivers, count))), 1.0)
        back = coefficients(self.colour(space.mass @ coefficients(self.shaped(increments))))
        return np.linalg.qr(space.mass_root.T @ back)[0]

    def trace(self) -> tuple[float, float]:
        noise = self.settings
        if isinstance(noise.amplitude, float) and (spectrum := self.operators.spectrum(noise.modes)) is not None:
            return float(noise.amplitude**2 * np.sum((noise.shift + spectrum) ** -noise.s)), 0.0
        return super().trace()
