"""The Numba leapfrog on the square, with five-point differences."""

import numpy as np
from numpy.typing import NDArray

from benchmarks.rivals.contestant import Normals, OnDifferences
from benchmarks.rivals.paths import Paths
from benchmarks.rivals.square import both_ways
from benchmarks.rivals.stencil import Leapfrog


class Solver(OnDifferences):
    BATCHES = (16, 4, 64, 128)

    def solve(self, samples: int, paths: Paths | None) -> NDArray:
        grid, steps, batch = self.grid, self.settings.steps, self.settings.batch
        leapfrog = Leapfrog(np.pad(np.ones(grid.u0.shape, bool), 1), grid.cells**2, False, grid.u0)
        normals = Normals(paths and self.normals(paths))
        basis, deviations = np.float32(grid.basis), np.float32(grid.deviations[..., None] / steps**0.5)

        def march(first: int) -> NDArray:
            shape = grid.modes, grid.modes, min(batch, samples - first)
            return leapfrog.march(
                steps, shape[-1], lambda n: both_ways(basis, deviations * normals.take(n, first, shape))
            )

        return np.hstack([march(first) for first in range(0, samples, batch)]).reshape(*grid.u0.shape, -1)
