"""How the modes of the linear model respond. With Ω² = λ + μ, each is the oscillator

du = v dt,    dv = (−Ω²u − ηv + g) dt + √q dβ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swe_fenicsx.arrays import Array, Complex


@dataclass(frozen=True)
class Excitation:
    """What sets some modes in motion. Each entry is a number, or has one for each mode."""

    eigenvalues: Array
    u: Array | float = 0.0
    v: Array | float = 0.0
    """The mean squares of the initial values."""
    q: Array | float = 0.0
    """The noise's variance per unit time."""


@dataclass(frozen=True)
class Oscillators:
    """Modes with these λ, μ and η, up to the time `end`. Their responses are estimates."""

    eigenvalues: Array
    stiffness: Array | float
    damping: float
    end: float

    @cached_property
    def squares(self) -> Array:
        """Ω². A λ below (0.01/end)² is as good as 0, and is raised to that so that formulas may divide by it."""
        return np.maximum(self.eigenvalues, (0.01 / self.end) ** 2) + self.stiffness

    @cached_property
    def compliance(self) -> Array:
        """1/Ω², limited to end², as a mode without a restoring force moves only so far in the time."""
        return 1 / (self.eigenvalues + self.stiffness + self.end**-2)

    def memory(self, t: Array | float) -> Array:
        """The time over which the noise's kicks add up: t without damping, and at most 1/η."""
        return -np.expm1(-self.damping * t) / self.damping if self.damping else np.asarray(t)

    def noise_variance(self, t: Array | float) -> Array:
        """The variance of u at the time t if q = 1, by equipartition. It is too large for an overdamped mode."""
        return self.memory(t) / 2 * self.compliance

    def step_response(self, times: Array) -> Array:
        """u under g = 1, as (times × modes). It swings about its rest point, and the swing decays at the rate η/2."""
        t, decay = times[:, None], np.exp(-self.damping * times[:, None] / 2)
        swing = 2 * np.sin(np.sqrt(self.squares) * t / 2) ** 2 / self.squares
        return np.asarray(decay * swing + (1 - decay) * np.minimum(t**2 / 2, self.compliance))

    def mean_squares(self, modes: Excitation) -> Array:
        """The typical u² of each mode during the run."""
        end, eta, spring = self.end, self.damping, 1 / self.compliance
        diffusion = end * self.memory(end) ** 2 / 2  # of a mode that only the damping restrains
        from_data = modes.u / 2 + modes.v / (2 * spring + eta**2)
        return np.asarray(from_data + modes.q * np.minimum(self.noise_variance(end), diffusion))

    @cached_property
    def exponents(self) -> Complex:
        """The two roots of r² + ηr + Ω², as (2 × modes), the slower first. They are kept apart at critical damping."""
        half = self.damping / 2
        root = np.sqrt(half**2 - self.squares + 0j)
        fast = -half - np.where(np.abs(root) > 1e-4 * half, root, 1e-4 * half)
        return np.array([self.squares / fast, fast])

    def undamped(self, times: Array) -> tuple[Array, Array]:
        """u without damping, force or noise, as (times × modes): from u₀ = 1, and from v₀ = 1."""
        t, omega = times[:, None], np.sqrt(self.squares)
        return np.cos(omega * t), np.sin(omega * t) / omega
