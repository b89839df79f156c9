"""The loads of a box's sine modes, taken at the nodes. Those that would alias are left out."""

import math

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.spaces.lattice.axis import Axis, transformed


class SineLoads:
    """Every wall is fixed. `points` are the nodes of the unknowns."""

    def __init__(self, grid: Grid, points: Array, modes: int) -> None:
        self._axes = [Axis(length, n, ("fixed", "fixed")) for length, n in zip(grid.size, grid.cells, strict=True)]
        spacing, self._sites = np.divide(grid.size, grid.cells), [axis.sites for axis in self._axes]
        self._places = np.ravel_multi_index(tuple(np.rint(points / spacing).astype(int).T - 1), self._sites)
        self._modes, self._root = [modes] * len(spacing), math.sqrt(spacing.prod())
        self._kept = tuple(slice(min(modes, sites)) for sites in self._sites)

    def __call__(self, weights: Array) -> Array:
        amplitudes = np.zeros((*self._sites, weights.shape[1]))
        amplitudes[self._kept] = self._root * weights.reshape(*self._modes, -1)[self._kept]
        return transformed(self._axes, amplitudes.reshape(len(self._places), -1), inverse=True)[self._places]
