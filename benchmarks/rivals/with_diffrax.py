"""diffrax on finite differences, under jit and vmap, in JAX's single precision.

A variant is one of its solvers. "staggered" is SemiImplicitEuler with a half step of u added by hand at the end, which
makes it the leapfrog. Timed runs use UnsafeBrownianPath, the quickest source of noise for fixed steps.
"""

import warnings
from collections.abc import Callable
from functools import partial

import diffrax
import equinox
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from benchmarks.rivals.contestant import OnDifferences
from benchmarks.rivals.problem import FINE_STEPS, Differences, Paths, sines

BATCH = 64
warnings.filterwarnings("ignore", ".*Itô or the Stratonovich")  # they agree for additive noise


class Given(diffrax.AbstractBrownianPath):
    """A stored path and its running integral, from which the space-time Lévy area follows."""

    values: jax.Array
    integrals: jax.Array
    levy_area: type = equinox.field(static=True, default=diffrax.SpaceTimeLevyArea)
    t0, t1 = 0.0, 1.0

    def evaluate(self, t0: float, t1: float | None = None, left: bool = True, use_levy: bool = False) -> object:
        a, b = (jnp.round(t * FINE_STEPS).astype(int) for t in (t0, t1))
        change = self.values[b] - self.values[a]
        area = (self.integrals[b] - self.integrals[a]) / (t1 - t0) - self.values[a] - change / 2
        return diffrax.SpaceTimeLevyArea(t1 - t0, change, area) if use_levy else change


class Noise(diffrax.AbstractTerm):
    """Independent sine modes with given deviations, and the map that sums them into the state."""

    control: diffrax.AbstractBrownianPath
    deviations: jax.Array
    summed: Callable[[jax.Array], object] = equinox.field(static=True)

    def vf(self, t: float, y: object, args: object) -> jax.Array:
        return self.deviations

    def contr(self, t0: float, t1: float, **options: bool) -> object:
        return self.control.evaluate(t0, t1, **options)

    def prod(self, vf: jax.Array, control: jax.Array) -> object:
        return self.summed(vf * control)


def _one(grid: Differences, variant: str, tau: jax.Array, source: object) -> tuple[jax.Array, jax.Array]:
    basis, deviations, u0 = (jnp.asarray(x) for x in (sines(grid.x, grid.modes), grid.deviations, grid.u0))
    shape = jax.ShapeDtypeStruct(deviations.shape, deviations.dtype)
    area = diffrax.SpaceTimeLevyArea if variant == "ShARK" else diffrax.BrownianIncrement
    path = Given(*source) if isinstance(source, tuple) else diffrax.UnsafeBrownianPath(shape, source, area)

    def force(u: jax.Array) -> jax.Array:
        w = jnp.pad(u, 1)
        return grid.cells**2 * (w[2:, 1:-1] + w[:-2, 1:-1] + w[1:-1, 2:] + w[1:-1, :-2] - 4 * u) - u**3

    def noise(place: Callable[[jax.Array], object]) -> Noise:
        return Noise(path, deviations, lambda weights: place(basis @ weights @ basis.T))

    if variant in ("SemiImplicitEuler", "staggered"):
        kick = diffrax.MultiTerm(diffrax.ODETerm(lambda t, u, args: force(u)), noise(lambda w: w))
        terms, solver = (diffrax.ODETerm(lambda t, v, args: v), kick), diffrax.SemiImplicitEuler()
    else:
        drift = diffrax.ODETerm(lambda t, y, args: (y[1], force(y[0])))
        terms, solver = diffrax.MultiTerm(drift, noise(lambda w: (0 * w, w))), getattr(diffrax, variant)()
    end = diffrax.diffeqsolve(terms, solver, 0.0, 1.0, tau, (u0, 0 * u0), adjoint=diffrax.ForwardMode())
    u, v = end.ys[0][0], end.ys[1][0]
    return u + (variant == "staggered") * tau / 2 * v, v


class Solver(OnDifferences):
    CELLS = (20, 24, 28, 32, 40)

    def __init__(self, variant: str, cells: int) -> None:
        super().__init__(variant, cells)
        self._many = jax.jit(jax.vmap(partial(_one, self.grid, variant), (None, 0)))

    def solve(self, steps: int, samples: int, paths: Paths | None) -> tuple[NDArray, NDArray]:
        tau = jnp.asarray(1.000001 / steps)  # so that rounding adds no last tiny step
        if paths is None:
            keys = jax.random.split(jax.random.key(1), (-(-samples // BATCH), BATCH))
            u, v = np.concatenate([self._many(tau, batch) for batch in keys], axis=1)
            return u[:samples], v[:samples]
        fine = paths.increments(FINE_STEPS, self.grid.modes).swapaxes(0, 1)
        values = np.cumulative_sum(fine, axis=1, include_initial=True)
        integrals = np.cumulative_sum(values[:, 1:] - fine / 2, axis=1, include_initial=True) / FINE_STEPS
        return self._many(tau, (jnp.asarray(values), jnp.asarray(integrals)))
