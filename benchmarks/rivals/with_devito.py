"""The leapfrog in Devito, in single precision, with the samples innermost and differences of order 2, 4 or 8.

The walls are odd mirrors, which keep that order. Devito draws no random numbers, so NumPy prepares the noise for some
steps at a time.
"""

from functools import cache

import devito
import numpy as np
from numpy.typing import NDArray

from benchmarks.rivals.contestant import Normals, OnDifferences, Settings
from benchmarks.rivals.paths import Paths

NOISE_ENTRIES = 2**23
"""Prepared at a time. Each call of the operator costs some milliseconds."""
devito.configuration["log-level"] = "ERROR"


SAMPLE = devito.Dimension("sample")


def _fields(cells: int, order: int, batch: int, chunk: int) -> tuple[devito.TimeFunction, devito.Function]:
    """u at three levels, and τ δW for a chunk of steps."""
    grid = devito.Grid((cells - 1,) * 2, extent=(1 - 2 / cells,) * 2)
    axes, shape = (*grid.dimensions, SAMPLE), (*grid.shape, batch)
    u = devito.TimeFunction(
        name="u", grid=grid, dimensions=(grid.stepping_dim, *axes), shape=(3, *shape), time_order=2, space_order=order
    )
    return u, devito.Function(name="noise", dimensions=(grid.time_dim, *axes), shape=(chunk, *shape), space_order=0)


@cache
def _operator(order: int) -> devito.Operator:
    """It serves fields of any size."""
    u, noise = _fields(16, order, 8, 2)
    t, x, y, _ = u.dimensions
    equations = [devito.Eq(u.forward, 2 * u - u.backward + t.spacing**2 * (u.laplace - u**3) + noise)]
    for k in range(1, order // 2):  # the wall itself is the halo's first layer, which stays 0
        for ghost, image in ((-1 - k, k - 1), (x.symbolic_max + 1 + k, x.symbolic_max + 1 - k)):
            equations.append(devito.Eq(u[t + 1, ghost, y, SAMPLE], -u[t + 1, image, y, SAMPLE]))
        for ghost, image in ((-1 - k, k - 1), (y.symbolic_max + 1 + k, y.symbolic_max + 1 - k)):
            equations.append(devito.Eq(u[t + 1, x, ghost, SAMPLE], -u[t + 1, x, image, SAMPLE]))
    return devito.Operator(equations)


class Solver(OnDifferences):
    BATCHES = (16, 64, 256)

    @classmethod
    def orders(cls, percent: float) -> tuple[int, ...]:
        """At a small error, order 2 needs three times the cells of the others."""
        return (2, 4) if percent >= 1 else (4, 8)

    def __init__(self, variant: str, settings: Settings) -> None:
        super().__init__(variant, settings)
        n, batch, order = settings.cells - 1, settings.batch, settings.order
        self._chunk = min(settings.steps, max(1, NOISE_ENTRIES // (n * n * batch)))
        self._u, self._noise = _fields(settings.cells, order, batch, self._chunk)
        wave = np.sin(np.pi * np.arange(1 - order, n + order + 1) / settings.cells)
        self._start = np.float32(np.outer(wave, wave)[..., None])

    def solve(self, samples: int, paths: Paths | None) -> NDArray:
        normals = Normals(paths and self.normals(paths))
        return np.concatenate([self._march(at, normals) for at in range(0, samples, self.settings.batch)], axis=-1)

    def _march(self, first: int, normals: Normals) -> NDArray:
        grid, steps, batch = self.grid, self.settings.steps, self.settings.batch
        basis, deviations = np.float32(grid.basis), np.float32(grid.deviations[..., None] / steps**1.5)
        noise, levels = np.asarray(self._noise.data), np.asarray(self._u.data_with_halo)
        operator = _operator(self.settings.order)
        levels[:] = self._start  # u at ±τ/2, as v₀ = 0
        for step in range(0, steps, self._chunk):
            count = min(self._chunk, steps - step)
            weights = deviations * normals.take(
                slice(step, step + count), first, (count, grid.modes, grid.modes, batch)
            )
            half = basis @ weights.reshape(count, grid.modes, -1)
            np.matmul(basis, half.reshape(count, len(basis), grid.modes, batch), out=noise[:count])
            operator.apply(u=self._u, noise=self._noise, time_m=0, time_M=count - 1, dt=1 / steps)
            if count % 3:  # each call starts from the first of the three levels
                levels[:] = np.roll(levels, -count, axis=0)
        return np.asarray(self._u.data[0] + self._u.data[2]) / 2
