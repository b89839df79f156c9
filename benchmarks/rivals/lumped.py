"""The Numba leapfrog on the hexagon, with mass-lumped P1 elements.

It gets the best mesh there is, of equilateral triangles, where the matrix is one stencil of seven points. Its noise is
a sum over its own lowest modes, and finding those is its set-up.
"""

import time

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import eigsh

from benchmarks.rivals import hexagon
from benchmarks.rivals.contestant import Contestant, Normals, Settings
from benchmarks.rivals.lattice import SIDE, Elements
from benchmarks.rivals.paths import Paths
from benchmarks.rivals.problem import S
from benchmarks.rivals.stencil import Leapfrog

_found: dict[int, tuple[NDArray, NDArray]] = {}
"""The modes of each mesh that the search has tried."""


class Solver(Contestant):
    BATCHES = (128,)

    def __init__(self, variant: str, settings: Settings) -> None:
        super().__init__(variant, settings)
        self._elements = Elements(settings.cells, 1)
        self._nodes = self._elements.nodes

    @classmethod
    def guess(cls, variant: str, percent: float, order: int) -> Settings:
        return Settings(round(14 / percent**0.85), round(55 / percent**1.1), round(32 / percent**0.9), cls.BATCHES[0])

    @classmethod
    def work(cls, settings: Settings) -> float:
        """About the nanoseconds of the stencil, of the product and of the random numbers."""
        return 3 * settings.cells**2 * (0.6 + settings.modes / 40) + 4 * settings.modes

    @classmethod
    def fewest_steps(cls, settings: Settings) -> float:
        return 1.5**0.5 * (settings.cells - 0.5) / SIDE

    def _modes(self, count: int) -> tuple[NDArray, NDArray]:
        operator = self._elements.matrices[0] / self._nodes.weight
        start = np.random.default_rng(0).standard_normal(operator.shape[0])
        eigenvalues, shapes = eigsh(operator.tocsc(), min(count, len(start) - 2), sigma=0, v0=start, tol=1e-6)
        return eigenvalues, shapes / self._nodes.weight**0.5

    def _solve(self, samples: int, eigenvalues: NDArray, shapes: NDArray, normals: Normals) -> NDArray:
        nodes, steps, batch = self._nodes, self.settings.steps, self.settings.batch
        leapfrog = Leapfrog(nodes.inside, 2 / (3 * nodes.h**2), True, hexagon.u0(nodes.points))
        colour = np.ascontiguousarray(shapes * eigenvalues ** (-S / 2) / steps**0.5, np.float32)

        def march(first: int) -> NDArray:
            shape = len(eigenvalues), min(batch, samples - first)
            return leapfrog.march(steps, shape[-1], lambda n: colour @ normals.take(n, first, shape))

        return np.hstack([march(first) for first in range(0, samples, batch)])

    def paired(self, paths: Paths, exact: NDArray) -> tuple[NDArray, NDArray]:
        cells, modes, problem = self.settings.cells, self.settings.modes, hexagon.problem()
        if cells not in _found or len(_found[cells][0]) < modes:
            _found[cells] = self._modes(round(1.3 * modes))
        eigenvalues, shapes = (array[..., :modes] for array in _found[cells])
        drivers = np.float32(problem.drivers(self._nodes, shapes))
        normals = Normals(drivers @ paths.normals(self.settings.steps, range(drivers.shape[1])))
        return problem.paired(self._nodes, self._solve(paths.width, eigenvalues, shapes, normals), exact)

    def ensemble(self, samples: int) -> float:
        began = time.perf_counter()
        eigenvalues, shapes = self._modes(self.settings.modes)
        setup = time.perf_counter() - began
        self._solve(samples, eigenvalues, shapes, Normals(None))
        return setup
