"""A compiled leapfrog on a lattice: drift, kick, drift, in one pass and single precision, samples innermost."""

from collections.abc import Callable

import numba
import numpy as np
from numpy.typing import NDArray


class Leapfrog:
    """`inside` marks the unknowns among the lattice's nodes. Their Laplacian is `stiffness` times the sum of the
    differences to four neighbours or, if `triangular`, to six."""

    def __init__(self, inside: NDArray, stiffness: float, triangular: bool, u0: NDArray) -> None:
        self._inside, self._stiffness, self._triangular = inside, np.float32(stiffness), triangular
        self._u0 = np.float32(u0).reshape(-1, 1)
        rows = np.flatnonzero(inside.any(axis=1))
        self._starts = rows * inside.shape[1] + inside[rows].argmax(axis=1)
        self._lengths = inside[rows].sum(axis=1)

    def march(self, steps: int, width: int, noise: Callable[[int], NDArray]) -> NDArray:
        """u(T) as (unknowns × width), from each step's increments in that shape."""
        u, following = np.zeros((2, self._inside.size, width), np.float32)
        u[self._inside.ravel()] = self._u0  # the first half drift is empty, as v₀ = 0
        v = np.zeros(len(self._u0) * width, np.float32)
        u, following, tau = u.ravel(), following.ravel(), np.float32(1 / steps)
        layout = width * self._starts, width * self._lengths, width, width * self._inside.shape[1], self._triangular
        for step in range(steps):
            drift = tau if step + 1 < steps else tau / 2
            _step(u, following, v, noise(step).ravel(), tau, drift, self._stiffness, *layout)
            u, following = following, u
        return u.reshape(-1, width)[self._inside.ravel()]


@numba.njit(fastmath=True, boundscheck=False)
def _step(u, following, v, noise, tau, drift, stiffness, starts, lengths, along, across, triangular):
    done = 0
    for row in range(len(starts)):
        at = starts[row]
        centre, left, right, below, above = u[at:], u[at - along :], u[at + along :], u[at - across :], u[at + across :]
        below_right, above_left = u[at - across + along :], u[at + across - along :]
        new, velocity, kick = following[at:], v[done:], noise[done:]
        for k in range(lengths[row]):
            here = centre[k]
            around = left[k] + right[k] + below[k] + above[k] - np.float32(4) * here
            if triangular:
                around += below_right[k] + above_left[k] - np.float32(2) * here
            speed = velocity[k] + tau * (stiffness * around - here * here * here) + kick[k]
            velocity[k] = speed
            new[k] = here + drift * speed
        done += lengths[row]
