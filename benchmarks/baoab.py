"""A compiled Langevin loop for the double well on a ring: three-point differences, BAOAB, single precision."""

import math

import numba
import numpy as np


def mean_square(
    seed: int, length: float, temperature: float, sites: int, tau: float, damping: float, end: float, corrected: bool
) -> float:
    """The mean of u² over one long path, after 20 units of time.

    `corrected` removes the lattice's error of order h², by adding h² f²/24 to F, and to u² what follows from that.
    """
    h, rng = length / sites, np.random.Generator(np.random.SFC64(seed))
    decay = math.exp(-damping * tau)
    spread = math.sqrt(temperature / h * (1 - decay**2))
    constants = np.float32([tau, 1 / h**2, decay, spread, h**2 / 12 if corrected else 0])
    return _march(rng, sites, round(20 / tau), round(end / tau), *constants)


@numba.njit(fastmath=True, boundscheck=False)
def _march(rng, sites, skipped, steps, tau, stiffness, decay, spread, correction):
    one, two, three, half = np.float32(1), np.float32(2), np.float32(3), tau / np.float32(2)
    u, v = np.ones(sites + 2, np.float32), np.zeros(sites, np.float32)  # u has a ghost at each end
    noise, total = np.empty(sites, np.float32), 0.0
    for step in range(steps):
        squares = np.float32(0)
        for i in range(sites):  # B, which ends one step and begins the next
            here = u[i + 1]
            f = here * (here * here - one)
            force = f + correction * f * (three * here * here - one)
            v[i] += tau * (stiffness * (u[i] + u[i + 2] - two * here) - force)
            squares += here * (here + two * correction * f)
        for i in range(sites):
            noise[i] = rng.standard_normal()
        for i in range(sites):  # A, O, A
            after = decay * v[i] + spread * noise[i]
            u[i + 1] += half * (v[i] + after)
            v[i] = after
        u[0], u[sites + 1] = u[sites], u[1]
        if step >= skipped:
            total += squares
    return total / (sites * (steps - skipped))
