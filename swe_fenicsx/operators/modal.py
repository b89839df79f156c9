"""Λ_h in an orthonormal basis of its eigenfunctions, where each of its functions is a diagonal matrix."""

from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.kernels import diagonal
from swe_fenicsx.operators.operators import SpectralFunction
from swe_fenicsx.operators.powers import Power
from swe_fenicsx.spaces.space import Space, pairing
from swe_fenicsx.system.communicator import Communicator


class Modal:
    """For a space whose basis is its eigenbasis, as the sine modes are."""

    name = "spectral"

    def __init__(self, space: Space, eigenvalues: Array) -> None:
        self.space, self.highest = space, float(eigenvalues.max())
        self.eigenvalues, self._ones = np.array(eigenvalues), np.ones(len(eigenvalues))

    def eigenmodes(self, count: int, communicator: Communicator) -> tuple[Array, Map]:
        return self.eigenvalues, lambda x: x

    def inner(self, x: Array, y: Array) -> Array:
        return pairing(x, y)

    def coefficients(self, x: Array, accuracy: float = 0.0) -> Array:
        return x

    def coordinates(self, coefficients: Array) -> Array:
        return self.project(self.space.mass @ coefficients)

    def corrected(self, coefficients: Array, x: Array, change: Array, accuracy: float) -> Array:
        """The coefficients of x, given those of x + change. The change is needed only to a relative `accuracy`."""
        return x

    def project(self, load: Array, accuracy: float = 0.0) -> Array:
        return load

    def restoring(self, u: Array, load: Array | None) -> Array:
        total = self.eigenvalues[:, None] * u
        if load is not None:
            total += self.project(load)
        return total

    def norm_squared(self, x: Array) -> Array:
        return diagonal.squares(self._ones, x)

    def gradient_squared(self, x: Array) -> Array:
        return diagonal.squares(self.eigenvalues, x)

    def pair(self, g: SpectralFunction, h: SpectralFunction, accuracy: float) -> "DiagonalPair":
        return DiagonalPair(g(self.eigenvalues), h(self.eigenvalues), self)

    def power(self, shift: float, exponent: float, modes: int | None = None, scale: float = 1.0) -> Map:
        factors = power_values(self.eigenvalues, Power(shift, exponent, scale), modes)[:, None]
        return lambda load: factors * self.project(load)

    def spectrum(self, modes: int | None = None) -> Array:
        return np.sort(self.eigenvalues)[:modes]


def power_values(eigenvalues: Array, power: Power, modes: int | None) -> Array:
    """The power of each eigenvalue, or 0 if it is not among the lowest `modes`."""
    values = (power.shift + eigenvalues / power.scale) ** -power.exponent
    if modes:
        values[np.argsort(eigenvalues, kind="stable")[modes:]] = 0
    return values


@dataclass(frozen=True)
class DiagonalPair:
    g: Array
    h: Array
    modal: Modal

    def combine(self, x: Array, y: Array) -> Array:
        return diagonal.combine(self.g, x, self.h, y)

    def each(self, x: Array) -> tuple[Array, Array]:
        return self.g[:, None] * x, self.h[:, None] * x

    def each_of_load(self, load: Array, accuracy: float = 0.0) -> tuple[Array, Array]:
        return self.each(self.modal.project(load, accuracy))

    def correct(self, u: Array, v: Array, coefficients: Array, load: Array, accuracy: float) -> Array:
        du, dv = self.each_of_load(load, accuracy)
        u -= du
        v -= dv
        return self.modal.corrected(coefficients, u, du, accuracy)
