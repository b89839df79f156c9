"""Eigenvalues, and how a function spreads over them, found cheaply on any back end."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh_tridiagonal

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.linear_model.model import LinearModel
from swe_fenicsx.dynamics.level import Model
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.spaces.eigen.spectrum import eigenpairs

MOST_MODES = 512
COMPUTED_MODES = 16
LANCZOS_STEPS = 12
NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class SpectralDensity:
    """Without an eigenbasis it estimates. If `sharp`, it computes the lowest modes, as a resonance is narrow."""

    model: Model
    linear: LinearModel
    sharp: bool = False

    @cached_property
    def _lowest(self) -> tuple[Array, Array]:
        return eigenpairs(self.model.space, COMPUTED_MODES)

    def eigenvalues(self, count: float) -> Array:
        """The lowest `count`, up to MOST_MODES. Estimates are for Dirichlet walls, and err upward for others."""
        count, mesh = int(min(count, self.model.space.dofs, MOST_MODES)), self.model.space.mesh
        if self.model.operators.eigenvalues is not None:
            return np.sort(self.model.operators.eigenvalues)[:count]
        ends = mesh.points[mesh.boundary]
        corners = 0.75 if mesh.dimension == 2 else 0.0  # a rectangle's add 1/4, and mode j is counted from j − 1/2
        perimeter = np.linalg.norm(ends[:, 0] - ends[:, -1], axis=1).sum()
        guessed = self.linear.weyl(np.arange(1, count + 1) - corners, perimeter)
        if not self.sharp:
            return guessed
        lowest = self._lowest[0][:count]
        return np.append(lowest, np.maximum(guessed[len(lowest) :], lowest[-1]))

    def spread(self, x: Array) -> tuple[Array, Array]:
        """Eigenvalues, and the part of the batch's mean ‖x‖² that lies at each."""
        if not x.any():
            return np.empty(0), np.empty(0)
        if self.model.operators.eigenvalues is not None:
            return _largest(self.model.operators.eigenvalues, np.mean(x**2, axis=1))
        if not self.sharp:
            return _gauss_rule(self.model.operators, x)
        lowest, vectors = self._lowest
        amplitudes = vectors @ (self.model.space.mass @ x)
        higher, squares = _gauss_rule(self.model.operators, x - vectors.T @ amplitudes)
        return _largest(np.append(lowest, higher), np.append(np.mean(amplitudes**2, axis=1), squares))


def _largest(eigenvalues: Array, squares: Array) -> tuple[Array, Array]:
    """The modes that add most to u, up to MOST_MODES."""
    importance = squares / (eigenvalues + 1e-8 * eigenvalues.max() + 1e-300)  # a free or periodic wall has λ = 0
    kept = np.argsort(-importance)[:MOST_MODES]
    kept = kept[importance[kept] > NEGLIGIBLE * importance[kept[0]]]
    return eigenvalues[kept], squares[kept]


def _gauss_rule(operators: Operators, x: Array) -> tuple[Array, Array]:
    """The nodes and weights of Gauss's rule for the spectral measure of x, by Lanczos's recurrence."""
    if not (square := operators.norm_squared(x).sum()):
        return np.empty(0), np.empty(0)
    previous, current = np.zeros_like(x), x / np.sqrt(square)
    diagonal, beside = [], [0.0]
    for _ in range(min(LANCZOS_STEPS, len(x))):
        diagonal.append(operators.gradient_squared(current).sum())
        rest = operators.restoring(current, None) - diagonal[-1] * current - beside[-1] * previous
        beside.append(np.sqrt(operators.norm_squared(rest).sum()))
        if beside[-1] <= 1e-6 * abs(diagonal[-1]) + NEGLIGIBLE * operators.highest:
            break
        previous, current = current, rest / beside[-1]
    values, vectors = eigh_tridiagonal(diagonal, beside[1:-1])
    return np.maximum(values, 0), vectors[0] ** 2 * square / x.shape[1]
