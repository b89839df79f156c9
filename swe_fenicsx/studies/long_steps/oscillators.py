"""One mode under a linear force, du = v dt, dv = −((λ + μ) u + ηv) dt + dβ: exactly, and as each scheme steps it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from swe_fenicsx.arrays import Array
from swe_fenicsx.problem.schemes import Method
from swe_fenicsx.schemes.stages import Stages

EXACT_WITHOUT_FORCE = ("exp-avf", "impulse", "sav", "trigonometric")
_FORCE_IN_KICK = ("impulse", "trigonometric")

_ANGLES: dict[str, Callable[[Array], Array]] = {
    "midpoint-avf": lambda z: 2 * np.arctan(z / 2),
    "pade-avf": lambda z: 2 * np.arctan2(z / 2, 1 - z**2 / 12),
}
"""How far a mode with τω = z turns, where that is not z."""


class Response(NamedTuple):
    """u at some times, as (times × modes): from u₀ = 1, from v₀ = 1, and its variance from rest."""

    times: Array
    of_u: Array
    of_v: Array
    variance: Array


@dataclass(frozen=True)
class Transition:
    """(u, v) ↦ matrix · (u, v) + a normal vector with this covariance. Both are (modes × 2 × 2)."""

    matrix: Array
    covariance: Array

    @classmethod
    def of(cls, uu: Array | float, uv: Array | float, vu: Array, vv: Array | float, noise: float = 0.0) -> "Transition":
        """From the matrix's entries, and the variance that v gains."""
        matrix, covariance = np.zeros((2, len(vu), 2, 2))
        matrix[:, 0, 0], matrix[:, 0, 1] = uu, uv
        matrix[:, 1, 0], matrix[:, 1, 1] = vu, vv
        covariance[:, 1, 1] = noise
        return cls(matrix, covariance)

    def then(self, other: "Transition") -> "Transition":
        carried = other.matrix @ self.covariance @ other.matrix.swapaxes(1, 2)
        return Transition(other.matrix @ self.matrix, carried + other.covariance)


class Oscillators:
    def __init__(self, eigenvalues: Array, stiffness: float, damping: float = 0.0) -> None:
        self._lam, self._mu, self._eta = eigenvalues, stiffness, damping
        self.frequencies = np.sqrt(eigenvalues + stiffness)

    def exact(self, times: Array) -> Response:
        t, omega = times[:, None], self.frequencies
        if self._eta * times[-1] > 1e-4:
            return self._damped(times)
        cosine, sine = np.cos(omega * t), np.sin(omega * t) / omega
        return Response(times, cosine, sine, (t - sine * cosine) / (2 * omega**2))

    def _damped(self, times: Array) -> Response:
        """The variance is that of equilibrium, less what the flow leaves of an equilibrium at t = 0."""
        t, squares = times[:, None], self.frequencies**2
        root = np.sqrt(self._eta**2 / 4 - squares + 1e-12j * self._eta**2)  # never 0, also at critical damping
        slow, fast = np.exp((root - self._eta / 2) * t), np.exp((-root - self._eta / 2) * t)
        of_v = ((slow - fast) / (2 * root)).real
        of_u = (slow + fast).real / 2 + self._eta / 2 * of_v
        return Response(times, of_u, of_v, (1 - of_u**2 - squares * of_v**2) / (2 * self._eta * squares))

    def stepped(self, method: Method, stages: Stages, tau: float, steps: int) -> Response:
        """At the end, at about half that time, at a quarter, and so on. The steps are composed by squaring."""
        step = self._step(method, stages, tau)
        counts, spans = [1], [step]
        for digit in f"{steps:b}"[1:]:
            doubled = spans[-1].then(spans[-1])
            spans.append(doubled.then(step) if digit == "1" else doubled)
            counts.append(2 * counts[-1] + int(digit))
        rows = np.array([span.matrix[:, 0] for span in spans])
        variance = np.array([span.covariance[:, 0, 0] for span in spans])
        return Response(tau * np.array(counts), rows[..., 0], rows[..., 1], variance)

    def _step(self, method: Method, stages: Stages, tau: float) -> Transition:
        if method.noise_first:
            return self._kick(method.name, tau).then(self._flow(method.name, tau))
        parts = []
        for gap, weight in zip(stages.gaps, stages.weights, strict=True):
            parts += [self._flow(method.name, gap * tau), self._kick(method.name, weight * tau)]
        return reduce(Transition.then, parts)

    def _kick(self, scheme: str, duration: float) -> Transition:
        push = -duration * self._mu if scheme in _FORCE_IN_KICK else 0.0
        z = self._eta * duration
        decay, variance = np.exp(-z), duration * exprel(-2 * z)
        return Transition.of(1, 0, np.full_like(self._lam, push * (1 + decay) / 2), decay, noise=variance)

    def _flow(self, scheme: str, tau: float) -> Transition:
        """Between two kicks. `sav` counts as `exp-avf`, whose rotation it shares."""
        lam = self._lam
        if scheme == "backward-euler":
            c = 1 / (1 + tau**2 * (lam + self._mu))
            return Transition.of(c, tau * c, -tau * c * (lam + self._mu), c)
        mu = 0.0 if scheme in _FORCE_IN_KICK else self._mu
        omega = np.sqrt(lam)
        angle = _ANGLES.get(scheme, lambda z: z)(tau * omega)
        sigma, psi = np.sin(angle) / omega, 2 * np.sin(angle / 2) ** 2 / lam
        # U⁺ = U + σV − ψr and V̄ = cV − σr, with r = λU + μ(U + U⁺)/2, solved for U⁺ and V̄.
        implicit = 1 + psi * mu / 2
        uu, uv = (np.cos(angle) - psi * mu / 2) / implicit, sigma / implicit
        return Transition.of(uu, uv, -sigma * (lam + mu * (1 + uu) / 2), uu)
