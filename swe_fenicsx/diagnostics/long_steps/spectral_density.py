"""Eigenvalues, and how a function spreads over them, found cheaply on any back end."""

from functools import cached_property

import numpy as np
from scipy.linalg import eigh_tridiagonal

from swe_fenicsx.arrays import Array
from swe_fenicsx.dynamics.level import Model
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.data import evaluate
from swe_fenicsx.spaces.eigen.spectrum import eigenpairs

MOST_MODES = 512
COMPUTED_MODES = 16
LANCZOS_STEPS = 12
NEGLIGIBLE = 1e-12


class SpectralDensity:
    """A back end without an eigenbasis `guesses`. If `sharp`, its lowest modes are computed: a resonance is narrow."""

    def __init__(self, model: Model, sharp: bool = False) -> None:
        self._model, self._operators, self._sharp = model, model.operators, sharp
        self.guesses = model.operators.eigenvalues is None

    @cached_property
    def _lowest(self) -> tuple[Array, Array]:
        return eigenpairs(self._model.space, COMPUTED_MODES)

    def eigenvalues(self, count: int) -> Array:
        """The lowest, and no more than MOST_MODES."""
        count = min(count, self._model.space.dofs, MOST_MODES)
        if self._operators.eigenvalues is not None:
            return np.sort(self._operators.eigenvalues)[:count]
        guessed = _weyl(self._model, count)
        if not self._sharp:
            return guessed
        lowest = self._lowest[0][:count]
        return np.append(lowest, np.maximum(guessed[len(lowest) :], lowest[-1]))

    def spread(self, x: Array) -> tuple[Array, Array]:
        """Eigenvalues, and the part of the batch's mean ‖x‖² that lies at each."""
        if not x.any():
            return np.empty(0), np.empty(0)
        if self._operators.eigenvalues is not None:
            return _largest(self._operators.eigenvalues, np.mean(x**2, axis=1))
        if not self._sharp:
            return _gauss_rule(self._operators, x)
        lowest, vectors = self._lowest
        amplitudes = vectors @ (self._model.space.mass @ x)
        higher, squares = _gauss_rule(self._operators, x - vectors.T @ amplitudes)
        return _largest(np.append(lowest, higher), np.append(np.mean(amplitudes**2, axis=1), squares))


def _largest(eigenvalues: Array, squares: Array) -> tuple[Array, Array]:
    importance = squares / (eigenvalues + 1e-8 * eigenvalues.max() + 1e-300)  # a free or periodic wall has λ = 0
    kept = np.argsort(-importance)[:MOST_MODES]
    kept = kept[importance[kept] > NEGLIGIBLE * importance[kept[0]]]
    return eigenvalues[kept], squares[kept]


def _weyl(model: Model, count: int) -> Array:
    """By Weyl's law for fixed walls, which errs upward for others: (area·ω² − perimeter·ω)/4π modes lie below ω."""
    mesh, index, speed = model.space.mesh, np.arange(1, count + 1), model.case.equation.speed or 1.0
    if not isinstance(speed, float):
        squares = evaluate(speed, "equation.speed", mesh.centres) ** 2
        speed = float(np.sqrt(mesh.volumes @ squares / mesh.measure))
    if mesh.dimension == 1:
        return np.asarray((speed * np.pi * index / mesh.measure) ** 2, float)
    ends = mesh.points[mesh.boundary]
    rim = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum() / (2 * mesh.measure)
    frequencies: Array = rim + np.sqrt(rim**2 + 4 * np.pi * (index - 0.75) / mesh.measure)
    return (speed * frequencies) ** 2


def _gauss_rule(operators: Operators, x: Array) -> tuple[Array, Array]:
    """A few values that stand for all the eigenvalues, by Lanczos's recurrence from x."""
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
