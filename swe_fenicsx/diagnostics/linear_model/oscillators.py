"""How the modes of the linear model respond. With Ω² = λ + μ, each is the oscillator

du = v dt,    dv = (−Ω²u − ηv + g) dt + √q dβ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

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
    cosine: Array | float = 0.0
    sine: Array | float = 0.0
    frequency: Array | float = 0.0
    """a², b² and the angular frequency ω of the force g = a cos ωt + b sin ωt."""

    @classmethod
    def joined(cls, parts: Sequence["Excitation"]) -> "Excitation":
        def column(name: str) -> Array:
            return np.concatenate([[], *(getattr(part, name) + np.zeros_like(part.eigenvalues) for part in parts)])

        return cls(*(column(field.name) for field in fields(cls)))

    @property
    def driven(self) -> bool:
        return bool(np.any(self.cosine) or np.any(self.sine))


class Response(NamedTuple):
    """u at some times, as (times × modes): from u₀ = 1, from v₀ = 1, under g = exp(iωt), and its variance if q = 1."""

    times: Array
    of_u: Array
    of_v: Array
    of_drive: Complex
    variance: Array


@dataclass(frozen=True)
class Oscillators:
    """Modes with these λ, μ and η, up to the time `end`. `free` and `exact` are exact; the rest are estimates."""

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
        detuning = (self.squares - modes.frequency**2) ** 2 + (modes.frequency * eta) ** 2
        build_up = 3 * (4 * self.squares + eta**2) / end**2 + 20 / end**4  # a resonance is finite in a finite time
        from_data = modes.u / 2 + modes.v / (2 * spring + eta**2)
        from_noise = modes.q * np.minimum(self.noise_variance(end), diffusion)
        return np.asarray(from_data + from_noise + (modes.cosine + modes.sine) / (detuning + build_up))

    def free(self, times: Array) -> tuple[Array, Array]:
        """u without force or noise, as (times × modes): from u₀ = 1, and from v₀ = 1."""
        t, eta = times[:, None], self.damping
        if not self._damped:
            omega = np.sqrt(self.squares)
            return np.cos(omega * t), np.sin(omega * t) / omega
        root = np.sqrt(eta**2 / 4 - self.squares + 1e-12j * eta**2)  # never 0, also at critical damping
        slow, fast = np.exp(-self.squares / (root + eta / 2) * t), np.exp((-root - eta / 2) * t)
        of_v = ((slow - fast) / (2 * root)).real
        return (slow + fast).real / 2 + eta / 2 * of_v, of_v

    def exact(self, times: Array, frequency: Array | float = 0.0) -> Response:
        """The response at these times, with a drive of this angular `frequency`."""
        t, omega, squares = times[:, None], frequency * (1 + 1e-7), self.squares  # never right at a resonance
        of_u, of_v = self.free(times)
        driven = (np.exp(1j * omega * t) - of_u - 1j * omega * of_v) / (squares - omega**2 + 1j * omega * self.damping)
        if self._damped:  # that of equilibrium, less what the flow leaves of an equilibrium at t = 0
            variance = (1 - of_u**2 - squares * of_v**2) / (2 * self.damping * squares)
        else:
            variance = (t - of_u * of_v) / (2 * squares)
        return Response(times, of_u, of_v, np.asarray(driven, complex), variance)

    @property
    def _damped(self) -> bool:
        """Below this, the damping changes nothing, and its formulas would lose their digits."""
        return self.damping * self.end > 1e-4
