"""py-pde with its Numba back end, one sample at a time, and its stepper compiled once.

Its own stochastic steppers are of Euler's kind and unstable for waves, so the noise enters through a hook after each
step. The variant "runge-kutta" is its fourth-order stepper. "staggered" is its Euler stepper with a rate rewritten by
hand so that it takes the leapfrog's steps.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pde
from numpy.typing import NDArray

from benchmarks.rivals.contestant import OnDifferences
from benchmarks.rivals.problem import FINE_STEPS, Differences, Paths, sines


class Wave(pde.PDEBase):
    def __init__(self, grid: Differences, staggered: bool, tau: float) -> None:
        super().__init__()
        self.differences, self.lead, self.tau = grid, tau * staggered, tau

    def evolution_rate(self, state: pde.FieldCollection, t: float = 0) -> pde.FieldCollection:
        u, v = state[0] + self.lead * state[1], state[1]
        return pde.FieldCollection([v.copy(), u.laplace({"value": 0}) - u**3])

    def make_evolution_rate(self, state: pde.FieldCollection, backend: object) -> Callable[..., NDArray]:
        laplace, lead = state.grid.make_operator("laplace", bc={"value": 0}, backend=backend), self.lead

        def rate(data: NDArray, t: float) -> NDArray:
            out, u = np.empty_like(data), data[0] + lead * data[1]
            out[0], out[1] = data[1], laplace(u) - u * u * u
            return out

        return rate

    def make_post_step_hook(self, state: pde.FieldCollection, backend: object = None) -> tuple[Callable, NDArray]:
        """The hook's data are the sample's increments."""
        basis, deviations, tau = (
            sines(self.differences.x, self.differences.modes),
            self.differences.deviations,
            self.tau,
        )
        transposed = basis.T.copy()

        def kick(data: NDArray, t: float, increments: NDArray) -> tuple[NDArray, NDArray]:
            data[1] += basis @ (deviations * increments[round(t / tau)]) @ transposed
            return data, increments

        return kick, np.zeros((FINE_STEPS, *deviations.shape))


class Solver(OnDifferences):
    CENTRED = True

    @classmethod
    def meshes(cls, variant: str) -> Sequence[int]:
        """Few, as each try compiles for seconds. The leapfrog's errors cancel near its stability limit."""
        return (30, 32) if variant == "staggered" else (40,)

    def __init__(self, variant: str, cells: int) -> None:
        super().__init__(variant, cells)
        self._state = pde.FieldCollection([pde.ScalarField(pde.CartesianGrid([[0, 1]] * 2, cells)) for _ in "uv"])
        self._steppers: dict[int, tuple[pde.solvers.base.SolverBase, Callable]] = {}

    def solve(self, steps: int, samples: int, paths: Paths | None) -> tuple[NDArray, NDArray]:
        staggered, state, modes = self.variant == "staggered", self._state, self.grid.modes
        if steps not in self._steppers:
            kind = pde.solvers.EulerSolver if staggered else pde.solvers.RungeKuttaSolver
            solver = kind(Wave(self.grid, staggered, 1 / steps), backend="numba", adaptive=False)
            self._steppers[steps] = solver, solver.make_stepper(state, 1 / steps)
        (solver, stepper), rng = self._steppers[steps], np.random.Generator(np.random.SFC64(1))
        given = None if paths is None else paths.increments(steps, modes)
        ends = np.empty((2, samples, self.cells, self.cells))
        for k in range(samples):
            drawn = rng.standard_normal((steps, modes, modes)) / steps**0.5 if given is None else given[:, k].copy()
            solver.info["post_step_data"], state.data = drawn, [self.grid.u0, 0 * self.grid.u0]
            stepper(state, 0.0, 1.0)
            ends[:, k] = state.data
        return ends[0] + staggered * ends[1] / (2 * steps), ends[1]
