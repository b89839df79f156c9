"""A compiled leapfrog: drift, kick, drift, in single precision, with the samples innermost."""

import numba
import numpy as np
from numpy.typing import NDArray

from benchmarks.rivals.contestant import OnDifferences
from benchmarks.rivals.problem import Paths, sines

BATCH = 128


@numba.njit(fastmath=True, boundscheck=False)
def _kick_and_drift(u: NDArray, v: NDArray, noise: NDArray, tau: float, drift: float, stiff: float) -> None:
    for i in range(len(v)):
        for j in range(len(v)):
            for s in range(v.shape[2]):
                here = u[i + 1, j + 1, s]
                around = u[i, j + 1, s] + u[i + 2, j + 1, s] + u[i + 1, j, s] + u[i + 1, j + 2, s]
                v[i, j, s] += tau * (stiff * (around - np.float32(4) * here) - here * here * here) + noise[i, j, s]
    for i in range(len(v)):
        for j in range(len(v)):
            for s in range(v.shape[2]):
                u[i + 1, j + 1, s] += drift * v[i, j, s]


class Solver(OnDifferences):
    def solve(self, steps: int, samples: int, paths: Paths | None) -> tuple[NDArray, NDArray]:
        rng = np.random.Generator(np.random.SFC64(1))
        given = None if paths is None else paths.increments(steps, self.grid.modes).transpose(0, 2, 3, 1) * steps**0.5
        parts = [self._batch(steps, min(BATCH, samples - at), rng, given) for at in range(0, samples, BATCH)]
        u, v = np.concatenate(parts, axis=-1).transpose(0, 3, 1, 2)
        return u, v

    def _batch(self, steps: int, width: int, rng: np.random.Generator, given: NDArray | None) -> NDArray:
        grid, n, tau = self.grid, self.cells - 1, np.float32(1 / steps)
        basis, deviations = np.float32(sines(grid.x, grid.modes)), np.float32(grid.deviations[..., None] / steps**0.5)
        u, v = np.zeros((n + 2, n + 2, width), np.float32), np.zeros((n, n, width), np.float32)
        u[1:-1, 1:-1] = grid.u0[..., None]  # the first half drift is empty, as v₀ = 0
        for step in range(steps):
            z = rng.standard_normal((grid.modes, grid.modes, width), np.float32) if given is None else given[step]
            half = basis @ np.float32(deviations * z).reshape(grid.modes, -1)
            drift = tau if step + 1 < steps else tau / 2
            _kick_and_drift(u, v, basis @ half.reshape(n, -1, width), tau, drift, np.float32(self.cells**2))
        return np.array([u[1:-1, 1:-1], v])
