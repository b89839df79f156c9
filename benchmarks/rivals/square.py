"""The unit square with u₀ = sin πx sin πy, and the grids that the other solvers use on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from benchmarks.rivals.problem import Problem, S, variance

MODES = 63
"""Of the reference, per direction."""


def eigenvalues(modes: int) -> NDArray:
    squares = (np.pi * np.arange(1, modes + 1)) ** 2
    return np.add.outer(squares, squares)


def sines(x: NDArray, modes: int) -> NDArray:
    return np.sqrt(2) * np.sin(np.pi * np.outer(x, np.arange(1, modes + 1)))


def box(modes: int) -> NDArray:
    """Where the first modes × modes lie among the reference's."""
    return np.arange(MODES**2).reshape(MODES, MODES)[:modes, :modes].ravel()


def both_ways(matrix: NDArray, values: NDArray) -> NDArray:
    """The matrix applied along the first two axes of (n × n × samples)."""
    half = matrix @ values.reshape(len(values), -1)
    return matrix @ half.reshape(len(matrix), len(values), -1)


def paired(u: NDArray, exact: NDArray) -> tuple[NDArray, NDArray]:
    """Sine coefficients (n × n × paths) and the reference's, padded to the same modes."""
    size = max(len(u), MODES)

    def padded(values: NDArray) -> NDArray:
        missing = (0, size - len(values))
        return np.pad(values, [missing, missing, (0, 0)]).reshape(size**2, -1)

    return padded(u), padded(exact.reshape(MODES, MODES, -1))


class Square(Problem):
    name = "square"

    def __init__(self) -> None:
        self.eigenvalues = eigenvalues(MODES).ravel()
        self.initial = np.zeros(MODES**2)
        self.initial[0] = 1 / 2
        self.tail = float(variance(eigenvalues(16 * MODES)).sum() - variance(self.eigenvalues).sum())
        self._basis = sines((np.arange(80) + 0.5) / 80, MODES)

    def force(self, u: NDArray) -> NDArray:
        values = both_ways(self._basis, u.reshape(MODES, MODES, -1))
        return both_ways(self._basis.T / len(self._basis), values * values * values).reshape(u.shape)


@dataclass(frozen=True)
class Grid:
    """The interior vertices, or the centres of the cells, with noise in the first modes × modes."""

    cells: int
    modes: int
    centred: bool = False

    @cached_property
    def x(self) -> NDArray:
        return (np.arange(self.cells) + 0.5 if self.centred else np.arange(1, self.cells)) / self.cells

    @cached_property
    def u0(self) -> NDArray:
        return np.outer(np.sin(np.pi * self.x), np.sin(np.pi * self.x))

    @cached_property
    def basis(self) -> NDArray:
        return sines(self.x, self.modes)

    @cached_property
    def deviations(self) -> NDArray:
        return eigenvalues(self.modes) ** (-S / 2)

    def coefficients(self, u: NDArray) -> NDArray:
        """Of the sine interpolant, which is the kindest way to read grid values."""
        return both_ways(sines(self.x, self.cells - 1).T / self.cells, np.asarray(u, float))


problem = Square
