"""diffrax on finite differences, under jit and vmap, in JAX's single precision.

SemiImplicitEuler, with a half step of u added by hand at the end, is the leapfrog. Timed runs use UnsafeBrownianPath,
the quickest source of noise for fixed steps.
"""

import warnings
from collections.abc import Callable
from functools import cache, partial

import diffrax
import equinox
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from benchmarks.rivals.contestant import OnDifferences
from benchmarks.rivals.paths import ONE, Paths
from benchmarks.rivals.square import Grid, box

MOST_STEPS = 512
"""Given paths are padded to this length, so that other steps need no new compilation."""
warnings.filterwarnings("ignore", ".*Itô or the Stratonovich")  # they agree for additive noise


class Given(diffrax.AbstractBrownianPath):
    """Each step's increment."""

    integrals: jax.Array
    tau: jax.Array
    levy_area: type = equinox.field(static=True, default=diffrax.BrownianIncrement)
    t0, t1 = 0.0, 1.0

    def evaluate(self, t0: float, t1: float | None = None, left: bool = True, use_levy: bool = False) -> object:
        return self.integrals[jnp.round(t0 / self.tau).astype(int)]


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


def _one(grid: Grid, tau: jax.Array, source: jax.Array) -> jax.Array:
    """u(T) of one sample, from a random key or from given integrals."""
    basis, deviations, u0 = (jnp.asarray(x) for x in (grid.basis, grid.deviations, grid.u0))
    shape = jax.ShapeDtypeStruct(deviations.shape, deviations.dtype)
    path = Given(source, tau) if source.ndim else diffrax.UnsafeBrownianPath(shape, source)

    def force(u: jax.Array) -> jax.Array:
        w = jnp.pad(u, 1)
        return grid.cells**2 * (w[2:, 1:-1] + w[:-2, 1:-1] + w[1:-1, 2:] + w[1:-1, :-2] - 4 * u) - u**3

    noise = Noise(path, deviations, lambda weights: basis @ weights @ basis.T)
    kick = diffrax.MultiTerm(diffrax.ODETerm(lambda t, u, args: force(u)), noise)
    terms, solver = (diffrax.ODETerm(lambda t, v, args: v), kick), diffrax.SemiImplicitEuler()
    end = diffrax.diffeqsolve(terms, solver, 0.0, 1.0, tau, (u0, 0 * u0), adjoint=diffrax.ForwardMode())
    return end.ys[0][0] + tau / 2 * end.ys[1][0]


@cache
def _many(grid: Grid) -> Callable[[jax.Array, jax.Array], jax.Array]:
    return jax.jit(jax.vmap(partial(_one, grid), (None, 0)))


class Solver(OnDifferences):
    BATCHES = (64,)

    def solve(self, samples: int, paths: Paths | None) -> NDArray:
        steps, modes, many = self.settings.steps, self.grid.modes, _many(self.grid)
        tau = jnp.asarray(1.000001 / steps)  # so that rounding adds no last tiny step
        if paths is None:
            keys = jax.random.split(jax.random.key(1), (samples // self.settings.batch, self.settings.batch))
            return np.concatenate([many(tau, batch) for batch in keys]).transpose(1, 2, 0)
        integrals = np.zeros((samples, max(steps, MOST_STEPS), modes * modes), np.float32)
        integrals[:, :steps] = np.moveaxis(paths.integrals(steps, box(modes), (ONE,))[:, 0], -1, 0)
        return np.asarray(many(tau, integrals.reshape(samples, -1, modes, modes))).transpose(1, 2, 0)
