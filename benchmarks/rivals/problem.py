"""The problem that every solver gets: the unit square, f = u³, u₀ = sin πx sin πy, Q = Λ^(−1.5), T = 1.

Errors are measured on shared Brownian motions of the sine modes, against a reference that uses none of the solvers.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

S = 1.5
MODES = 31
FINE_STEPS = 1440
PATHS = 32
STEPS = [n for n in range(12, 721) if FINE_STEPS % n == 0]


def eigenvalues(modes: int) -> NDArray:
    squares = (np.pi * np.arange(1, modes + 1)) ** 2
    return np.add.outer(squares, squares)


def sines(x: NDArray, modes: int) -> NDArray:
    return np.sqrt(2) * np.sin(np.pi * np.outer(x, np.arange(1, modes + 1)))


class Paths:
    def __init__(self) -> None:
        rng = np.random.default_rng(1)
        self._fine = rng.standard_normal((FINE_STEPS, PATHS, MODES, MODES), np.float32) / np.float32(FINE_STEPS**0.5)

    def increments(self, steps: int, modes: int) -> NDArray:
        """δβ, as (steps × paths × modes × modes)."""
        return self._fine[..., :modes, :modes].reshape(steps, -1, PATHS, modes, modes).sum(axis=1, dtype=float)

    def splitting(self, steps: int) -> NDArray:
        """Sine coefficients of u(T): exact half rotations, with the force and the noise between them."""
        omega, basis = np.sqrt(eigenvalues(MODES)), sines((np.arange(64) + 0.5) / 64, MODES)
        turn = np.exp(-0.5j * omega / steps)
        z = np.zeros((PATHS, MODES, MODES), complex)  # ωu + iv
        z[:, 0, 0] = omega[0, 0] / 2
        for increment in self.increments(steps, MODES):
            z *= turn
            u = basis @ (z.real / omega) @ basis.T
            z = turn * (z + 1j * (omega**-S * increment - basis.T @ (u * u * u) @ basis / (64**2 * steps)))
        return z.real / omega

    @cached_property
    def reference(self) -> NDArray:
        return self.splitting(FINE_STEPS)

    def error(self, coefficients: NDArray, norm_squared: NDArray | None = None) -> float:
        """Relative and root mean square, of functions given by their sine coefficients and, if more, their norms."""
        shared = min(MODES, coefficients.shape[1])
        own = (coefficients**2).sum() if norm_squared is None else norm_squared.sum()
        cross = (coefficients[:, :shared, :shared] * self.reference[:, :shared, :shared]).sum()
        size = (self.reference**2).sum()
        return float(np.sqrt((own - 2 * cross + size) / size))


@dataclass(frozen=True)
class Differences:
    """Five-point differences, on the grid's interior vertices or on the centres of its cells."""

    cells: int
    centred: bool = False

    @property
    def modes(self) -> int:
        """Of the noise. Leaving out the rest saves the solver time, and costs it little accuracy."""
        return min(self.cells - 1, 12)

    @property
    def x(self) -> NDArray:
        return (np.arange(self.cells) + 0.5 if self.centred else np.arange(1, self.cells)) / self.cells

    @property
    def u0(self) -> NDArray:
        return np.outer(np.sin(np.pi * self.x), np.sin(np.pi * self.x))

    @property
    def deviations(self) -> NDArray:
        return eigenvalues(self.modes) ** (-S / 2)

    def coefficients(self, u: NDArray) -> NDArray:
        """Of the sine interpolant, which is the kindest way to read grid values."""
        basis = sines(self.x, self.cells - 1) / self.cells
        return basis.T @ np.asarray(u, float) @ basis

    def energy(self, u: NDArray, v: NDArray) -> NDArray:
        squares = (2 * self.cells * np.sin(np.arange(1, self.cells) * np.pi / (2 * self.cells))) ** 2
        elastic = (np.add.outer(squares, squares) * self.coefficients(u) ** 2).sum(axis=(-2, -1))
        return elastic / 2 + (np.square(v, dtype=float) / 2 + np.square(u * u) / 4).sum(axis=(-2, -1)) / self.cells**2

    @property
    def law(self) -> float:
        """The mean energy at T if time were exact."""
        return float(self.energy(self.u0, 0 * self.u0) + (self.deviations**2).sum() / 2)
