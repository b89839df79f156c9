"""py-pde with its Numba back end, one sample at a time, and its stepper compiled once.

Its own stochastic steppers are of Euler's kind and unstable for waves, so the noise enters through a hook after each
step. It does best with its Euler stepper and a rate rewritten by hand, so that it takes the leapfrog's steps.
"""

from collections.abc import Callable

import numpy as np
import pde
from numpy.typing import NDArray

from benchmarks.rivals.contestant import OnDifferences, Settings
from benchmarks.rivals.paths import Paths
from benchmarks.rivals.square import Grid


class Wave(pde.PDEBase):
    def __init__(self, grid: Grid, steps: int) -> None:
        super().__init__()
        self.differences, self.steps = grid, steps

    def evolution_rate(self, state: pde.FieldCollection, t: float = 0) -> pde.FieldCollection:
        u, v = state[0] + state[1] / self.steps, state[1]
        return pde.FieldCollection([v.copy(), u.laplace({"value": 0}) - u**3])

    def make_evolution_rate(self, state: pde.FieldCollection, backend: object) -> Callable[..., NDArray]:
        laplace, tau = state.grid.make_operator("laplace", bc={"value": 0}, backend=backend), 1 / self.steps

        def rate(data: NDArray, t: float) -> NDArray:
            out, u = np.empty_like(data), data[0] + tau * data[1]
            out[0], out[1] = data[1], laplace(u) - u * u * u
            return out

        return rate

    def make_post_step_hook(self, state: pde.FieldCollection, backend: object = None) -> tuple[Callable, NDArray]:
        """The hook's data are the sample's normals."""
        steps, basis = self.steps, self.differences.basis
        deviations, transposed = self.differences.deviations / steps**0.5, basis.T.copy()

        def kick(data: NDArray, t: float, normals: NDArray) -> tuple[NDArray, NDArray]:
            data[1] += basis @ (deviations * normals[round(t * steps)]) @ transposed
            return data, normals

        return kick, np.zeros((steps, *deviations.shape))


class Solver(OnDifferences):
    CENTRED = True

    def __init__(self, variant: str, settings: Settings) -> None:
        super().__init__(variant, settings)
        cells = pde.CartesianGrid([[0, 1]] * 2, settings.cells)
        self._state = pde.FieldCollection([pde.ScalarField(cells) for _ in "uv"])
        self._solver = pde.solvers.EulerSolver(Wave(self.grid, settings.steps), backend="numba", adaptive=False)
        self._stepper = self._solver.make_stepper(self._state, 1 / settings.steps)

    def solve(self, samples: int, paths: Paths | None) -> NDArray:
        grid, state, steps = self.grid, self._state, self.settings.steps
        rng, shape = np.random.Generator(np.random.SFC64(1)), (steps, grid.modes, grid.modes)
        given = paths and self.normals(paths)
        ends = np.empty((samples, grid.cells, grid.cells))
        for k in range(samples):
            normals = rng.standard_normal(shape) if given is None else np.array(given[..., k], float, order="C")
            self._solver.info["post_step_data"], state.data = normals, [grid.u0, 0 * grid.u0]
            self._stepper(state, 0.0, 1.0)
            ends[k] = state.data[0] + state.data[1] / (2 * steps)
        return ends.transpose(1, 2, 0)
