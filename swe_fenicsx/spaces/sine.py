"""The spectral Galerkin space: the first cells − 1 eigenfunctions of Λ per direction, on a box."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce

import numpy as np
import scipy.sparse as sp
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike
from scipy import fft

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.kernels.force import PointForce
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.spaces.space import Map, Quadrature
from swe_fenicsx.spaces.transforms import DENSE_UP_TO, Waves, along_each


def box_eigenvalues(size: Sequence[float], modes: Sequence[int]) -> Array:
    """λ_j of Π √(2/L) sin(jπx/L), with the last direction running fastest."""
    squares = [(np.arange(1, count + 1) * np.pi / length) ** 2 for length, count in zip(size, modes, strict=True)]
    return np.asarray(reduce(np.add.outer, squares), float).ravel()


class SineSpace:
    """The basis is orthonormal and Λ is diagonal in it. Fields are written at the grid's vertices."""

    degree = 1

    def __init__(self, grid: Grid) -> None:
        self.grid, self.mesh, self.modes = grid, grid.mesh(), tuple(n - 1 for n in grid.cells)
        self.points, self.cells, self.dofs = self.mesh.points, self.mesh.cells, math.prod(self.modes)
        if not self.dofs:
            raise InputError("domain.cells: a spectral space has no unknown with fewer than 2 cells per direction")
        self.eigenvalues = box_eigenvalues(grid.size, self.modes)
        self.mass = self.mass_root = sp.eye_array(self.dofs, format="csr")
        self.stiffness = sp.diags_array(self.eigenvalues, format="csr")
        lowest_left_out = self.eigenvalues[0] + min(
            (n * n - 1) * (np.pi / length) ** 2 for n, length in zip(grid.cells, grid.size, strict=True)
        )
        self.h = float(lowest_left_out**-0.5)
        self._vertices = Sampling(self, grid.cells, [0.0])

    def nodal(self, coefficients: Array) -> Array:
        values = self._vertices.values(coefficients).reshape(*self.grid.cells, -1)
        return np.pad(values, [(0, 1)] * len(self.modes) + [(0, 0)]).reshape(len(self.points), -1)

    def at(self, points: Array) -> sp.csr_array:
        def row(point: Array) -> Array:
            sides = zip(point, self.grid.size, self.modes, strict=True)
            return _tensor([np.sqrt(2 / size) * np.sin(np.arange(1, n + 1) * np.pi * x / size) for x, size, n in sides])

        return sp.csr_array(np.array([row(point) for point in points]))

    def quadrature(self, degree: float) -> Quadrature:
        """Gauss points in each cell: 10 resolve a product of four modes, and smooth data, to rounding."""
        offsets, weights = leggauss(12 if degree > 2 else 8)
        cells = [max(n, 4) for n in self.grid.cells]
        sampling = Sampling(self, cells, (offsets + 1) / 2)
        product = _tensor([np.tile(weights, n) * size / (2 * n) for n, size in zip(cells, self.grid.size, strict=True)])
        return Quadrature(sampling.points, product, sampling.values, lambda g: sampling.sums(product[:, None] * g))

    def force(self, f: Nonlinearity) -> DealiasedForce:
        return DealiasedForce(self, f)

    def multiplier(self, function: Callable[[Array], Array]) -> Map:
        rule = self.quadrature(2)
        factor = function(rule.points)[:, None]
        return lambda coefficients: rule.load(factor * rule.values(coefficients))

    def sine_loads(self, modes: int) -> Map:
        return _selection(self.modes, [modes] * len(self.modes)).__matmul__

    def prolongation(self, coarse: SineSpace) -> sp.csr_array:
        return _selection(self.modes, coarse.modes)


def _tensor(factors: Iterable[Array]) -> Array:
    """One factor per direction, multiplied out in the order of the modes and of the points."""
    return reduce(lambda a, b: np.outer(a, b).ravel(), factors)


def _selection(rows: Sequence[int], columns: Sequence[int]) -> sp.csr_array:
    return sp.csr_array(reduce(sp.kron, [sp.eye_array(m, n, format="csr") for m, n in zip(rows, columns, strict=True)]))


class Sampling:
    """A space's basis at the same offsets in each of `cells` equal parts per direction."""

    def __init__(self, space: SineSpace, cells: Sequence[int], offsets: ArrayLike) -> None:
        self._size, self._modes = space.grid.size, space.modes
        sides = zip(space.modes, cells, self._size, strict=True)
        self._axes = [Waves(modes, n, offsets, height=math.sqrt(2 / length)) for modes, n, length in sides]

    @property
    def points(self) -> Array:
        lines = [axis.points * length for axis, length in zip(self._axes, self._size, strict=True)]
        return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))

    def values(self, coefficients: Array) -> Array:
        return along_each([axis.synthesise for axis in self._axes], coefficients.reshape(*self._modes, -1))

    def sums(self, values: Array) -> Array:
        """The transpose of `values`."""
        shape = [len(axis.points) for axis in self._axes]
        return along_each([axis.analyse for axis in self._axes], values.reshape(*shape, -1))


class DealiasedForce:
    """f and F at the midpoints of a grid so fine that, for a polynomial f, their integrals are exact.

    The even part of F(u) is a sum of cosines, which equal weights integrate. Its odd part is a sum of sines, and
    needs weights of its own. In all, ∫F(u) = Σ plus·F(u) + minus·F(−u), and minus vanishes for an odd f.
    """

    def __init__(self, space: SineSpace, f: Nonlinearity) -> None:
        self._odd, self._f = f.odd, PointForce(f)
        ratio = (f.degree + 1) / 2 if f.odd else max((f.degree + 1) / 2, f.degree + 1 - f.degree % 2)
        cells = [int(ratio * modes) + 1 for modes in space.modes]
        cells = [n if n <= DENSE_UP_TO else fft.next_fast_len(n, real=True) for n in cells]
        self._sampling = Sampling(space, cells, [0.5])
        self._equal = math.prod(space.grid.size) / math.prod(cells)
        for_sines = math.prod(space.grid.size) * _tensor(map(_weights_for_sines, cells))
        self._plus, self._minus = (self._equal + for_sines) / 2, (self._equal - for_sines) / 2

    def sample(self, coefficients: Array) -> Array:
        return self._sampling.values(coefficients)

    def load(self, old: Array, new: Array) -> Array:
        means = self._f.means(old, new)
        if self._odd:
            return self._equal * self._sampling.sums(means)
        return self._sampling.sums(self._plus[:, None] * means - self._minus[:, None] * self._f.means(-old, -new))

    def potential(self, field: Array) -> Array:
        if self._odd:
            return (self._plus + self._minus) @ self._f.potentials(field)
        return self._plus @ self._f.potentials(field) + self._minus @ self._f.potentials(-field)


def _weights_for_sines(n: int) -> Array:
    """Weights at n midpoints of (0, 1) that integrate sin(kπx) for every k ≤ n."""
    k = np.arange(1, n + 1)
    return np.asarray(fft.dst(k % 2 * 2 / (k * np.pi), type=3) / n)
