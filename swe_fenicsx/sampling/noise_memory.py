"""Noise with a correlation time θ: the force is ξ, with θ dξ = −ξ dt + dW, and a kick is an integral of ξ.

A step knows W by its kicks K_i = ∫ ℓ_i dW, so dW/dt is taken as the polynomial with those moments. ξ follows from that
exactly, and the new kicks are ∫ ℓ_i ξ dt. As θ falls to 0 they become the old ones. The map is linear, and the same for
every mode, so it acts on the white noise, before any colouring.
"""

import math

import numpy as np
import scipy.linalg
from numpy.polynomial import Polynomial

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.recurrence import recur
from swe_fenicsx.schemes.stages import Stages

FASTEST = 1e8
"""Beyond this τ/θ, the kicks are white to rounding."""


class NoiseMemory:
    """For steps of the length `tau`, whose white noises are sums over `ratio` steps of the finest level."""

    def __init__(self, theta: float, tau: float, stages: Stages, ratio: int) -> None:
        rate = min(tau / theta, FASTEST)
        scales = np.append(1, np.sqrt(np.array(stages.weights) * tau / ratio) / tau)
        self._matrix = np.ascontiguousarray(_step(rate, stages) * scales / scales[:, None])
        self._deviation = math.sqrt(ratio * np.sum(self._matrix[0, 1:] ** 2) / -math.expm1(-2 * rate))

    def start(self, white: Array) -> Array:
        """ξ in the steady state of these steps, from a white noise."""
        return np.ascontiguousarray(self._deviation * white)

    def follow(self, force: Array, whites: Array) -> None:
        """Takes ξ through whole steps, and turns the white noise of each kick into its integral. Both in place."""
        recur(self._matrix, force, whites)


def _step(rate: float, stages: Stages) -> Array:
    """The map of (ξ, K_1, ...) in a step of the length 1, with θ = 1/rate.

    Its system has the derivatives of the polynomial dW/dt, the highest first; then ξ; then the repeated integrals of ξ.
    """
    count = len(stages)
    system = np.eye(2 * count + 1, k=-1)
    system[count, count - 1 : count + 1] = rate, -rate
    values = np.array([stages.lagrange(s) for s in np.linspace(0, 1, count)]).T
    basis = [Polynomial(np.linalg.solve(np.vander(np.linspace(0, 1, count), increasing=True), row)) for row in values]
    given, wanted = np.zeros((2 * count + 1, count + 1)), np.zeros((count + 1, 2 * count + 1))
    given[count, 0] = wanted[0, count] = 1
    for i, (polynomial, weight) in enumerate(zip(basis, stages.weights, strict=True), 1):
        given[:count, i] = [polynomial.deriv(k)(0) / weight for k in reversed(range(count))]
        wanted[i, count + 1 :] = [(-1) ** k * polynomial.deriv(k)(1) for k in range(count)]
    return np.asarray(wanted @ scipy.linalg.expm(system) @ given)
