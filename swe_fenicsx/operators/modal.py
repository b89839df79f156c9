"""Λ_h in an orthonormal basis of its eigenfunctions, where each of its functions is a diagonal matrix."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.sparse import QuadraticForm
from swe_fenicsx.operators.operators import Function
from swe_fenicsx.operators.spectrum import eigenpairs
from swe_fenicsx.spaces.space import Map, Space
from swe_fenicsx.system.team import Team


class Modal:
    """Row j of `modes` holds eigenfunction j's coefficients. A sine space is its own eigenbasis, and has none."""

    def __init__(self, space: Space, eigenvalues: Array, modes: Array | None = None) -> None:
        self.name = "spectral" if modes is None else "eigenbasis"
        self.space, self.highest = space, float(eigenvalues.max())
        self._eigenvalues, self._modes = eigenvalues[:, None], modes
        self._norm = QuadraticForm(sp.eye_array(space.dofs))
        self._gradient = QuadraticForm(sp.diags_array(eigenvalues))

    @classmethod
    def of(cls, space: Space, team: Team) -> "Modal":
        """The full eigenbasis, computed once and held once per node. Collective."""
        table = team.once_per_node((space.dofs + 1, space.dofs), lambda: np.vstack(eigenpairs(space, space.dofs)))
        return cls(space, table[0], table[1:])

    def coefficients(self, x: Array) -> Array:
        return x if self._modes is None else self._modes.T @ x

    def project(self, load: Array) -> Array:
        return load if self._modes is None else self._modes @ load

    def restoring(self, u: Array, load: Array) -> Array:
        return self._eigenvalues * u + self.project(load)

    def norm_squared(self, x: Array) -> Array:
        return self._norm(x)

    def gradient_squared(self, x: Array) -> Array:
        return self._gradient(x)

    def pair(self, g: Function, h: Function, accuracy: float) -> "DiagonalPair":
        return DiagonalPair(g(self._eigenvalues), h(self._eigenvalues), self.project)

    def power(self, shift: float, exponent: float, modes: int | None = None) -> Map:
        factors = (shift + self._eigenvalues) ** -exponent
        factors[np.argsort(self._eigenvalues[:, 0], kind="stable")[modes or len(factors) :]] = 0
        return lambda load: factors * self.project(load)

    def spectrum(self, modes: int | None = None) -> Array:
        return np.sort(self._eigenvalues[:, 0])[:modes]


@dataclass(frozen=True)
class DiagonalPair:
    g: Array
    h: Array
    project: Map

    def combine(self, x: Array, y: Array) -> Array:
        return self.g * x + self.h * y

    def each(self, x: Array) -> tuple[Array, Array]:
        return self.g * x, self.h * x

    def each_of_load(self, load: Array, size: float = 0.0, accuracy: float = 0.0) -> tuple[Array, Array]:
        return self.each(self.project(load))
