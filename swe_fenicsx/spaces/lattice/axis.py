"""One axis of a box's lattice: a chain of equally spaced nodes between two walls, and its sines and cosines."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy import fft

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.loop.spaces import Stencil

TABULATED = 192
"""Up to so many sites, a matrix product is quicker than an FFT, if the axis has many lines."""


def trapezoidal_weights(length: float, cells: int) -> Array:
    weights = np.full(cells + 1, length / cells)
    weights[0] = weights[-1] = length / cells / 2
    return weights


class Axis:
    """The *sites* are the nodes that carry an unknown. `walls` has the conditions at the two ends.

    The modes are the eigenvectors of M^(−1/2) K M^(−1/2), which are orthonormal.
    """

    def __init__(self, length: float, cells: int, walls: tuple[str, str], speed: float = 1.0) -> None:
        self.cells, self.walls, self.weights = cells, walls, trapezoidal_weights(length, cells)
        self.nodes = np.arange(int(walls[0] == "fixed"), cells + int(walls[1] == "free"))
        """The node of each site."""
        self.sites = len(self.nodes)
        self.stencil = Stencil(self.sites, (speed * cells / length) ** 2, walls)

    @property
    def masses(self) -> Array:
        """Of the sites."""
        return np.full(self.sites, 2 * self.weights[0]) if "periodic" in self.walls else self.weights[self.nodes]

    def stiffness(self) -> sp.csr_array:
        """K for the speed 1, with a row and a column for each node."""
        differences = sp.eye_array(self.cells, self.cells + 1, k=1) - sp.eye_array(self.cells, self.cells + 1)
        return sp.csr_array(differences.T @ differences / (2 * self.weights[0]))

    @cached_property
    def eigenvalues(self) -> Array:
        """(4c²/h²) sin²(kh/2) for each mode."""
        j = np.arange(self.sites)
        half_waves = (
            2 * np.minimum(j, self.cells - j) if "periodic" in self.walls else j + self.walls.count("fixed") / 2
        )
        return 4 * self.stencil.coupling * np.sin(np.pi / (2 * self.cells) * half_waves) ** 2

    def transform(self, x: Array, inverse: bool) -> Array:
        """From sites to modes along the middle one of x's three axes, or the `inverse` of that."""
        if self.sites > TABULATED or x.size < 4 * self.sites**2:
            return self._by_fft(x, inverse)
        table = self.table.T if inverse else self.table
        return (x[..., 0] @ table.T)[..., None] if x.shape[2] == 1 else table @ x

    @cached_property
    def table(self) -> Array:
        """(modes × sites)"""
        return self._by_fft(np.eye(self.sites)[None], inverse=False)[0]

    def _by_fft(self, x: Array, inverse: bool) -> Array:
        first, last = self.walls
        if first == "periodic":  # Hartley's transform, which is its own inverse
            waves = fft.fft(x, axis=1, norm="ortho")
            return np.asarray(waves.real - waves.imag)
        kind = 1 if first == last else 2 if inverse else 3
        return np.asarray((fft.dst if first == "fixed" else fft.dct)(x, kind, axis=1, norm="ortho"))


def transformed(axes: list[Axis], x: Array, inverse: bool = False) -> Array:
    """A batch from the sites of a box to its modes, or the `inverse` of that. Both are in row-major order."""
    width, before = x.shape[1], 1
    for axis in axes:
        x = axis.transform(x.reshape(before, axis.sites, -1), inverse)
        before *= axis.sites
    return np.ascontiguousarray(x.reshape(-1, width))
