"""One mode under a linear force, exactly and as each scheme steps it:

du = v dt,    dv = (−(λ + μ) u − ηv + g) dt + dβ,    g = exp(i·drive_frequency·t).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from swe_fenicsx.arrays import Array, Complex
from swe_fenicsx.problem.schemes import Method
from swe_fenicsx.schemes.stages import Stages

type Row = tuple[Any, Any, Any]
"""Each entry is a number, or one for each mode."""

EXACT_WITHOUT_FORCE = ("exp-avf", "impulse", "sav", "trigonometric")
_FORCE_IN_KICK = ("impulse", "trigonometric")

_ANGLES: dict[str, Callable[[Array], Array]] = {
    "midpoint-avf": lambda z: 2 * np.arctan(z / 2),
    "pade-avf": lambda z: 2 * np.arctan2(z / 2, 1 - z**2 / 12),
}
"""How far a mode with τω = z turns, where that is not z."""


class Response(NamedTuple):
    """u at some times, as (times × modes): from u₀ = 1, from v₀ = 1, from rest under g, and its variance."""

    times: Array
    of_u: Array
    of_v: Array
    of_drive: Complex
    variance: Array


@dataclass(frozen=True)
class Transition:
    """(u, v, g) ↦ matrix · (u, v, g), and (u, v) gains a normal vector with this covariance. Modes come first."""

    matrix: Complex
    covariance: Array

    @classmethod
    def of(cls, u: Row, v: Row, turn: Complex, noise: float = 0.0) -> "Transition":
        """From the matrix's rows for u and v, the factor of g, and the variance that v gains."""
        matrix, covariance = np.zeros((len(turn), 3, 3), complex), np.zeros((len(turn), 2, 2))
        for k in range(3):
            matrix[:, 0, k], matrix[:, 1, k] = u[k], v[k]
        matrix[:, 2, 2], covariance[:, 1, 1] = turn, noise
        return cls(matrix, covariance)

    def then(self, other: "Transition") -> "Transition":
        free = other.matrix[:, :2, :2].real
        return Transition(other.matrix @ self.matrix, free @ self.covariance @ free.swapaxes(1, 2) + other.covariance)


class Oscillators:
    def __init__(
        self, eigenvalues: Array, stiffness: float, damping: float = 0.0, drive_frequency: Array | float = 0.0
    ) -> None:
        self._lam, self._mu, self._eta = eigenvalues, stiffness, damping
        self._drive_frequency, self._squares = drive_frequency + np.zeros_like(eigenvalues), eigenvalues + stiffness

    def exact(self, times: Array) -> Response:
        t, drive_frequency = times[:, None], self._drive_frequency * (1 + 1e-7)  # never right at a resonance
        of_u, of_v, variance = self._damped(t) if self._eta * times[-1] > 1e-4 else self._undamped(t)
        driven = (np.exp(1j * drive_frequency * t) - of_u - 1j * drive_frequency * of_v) / (
            self._squares - drive_frequency**2 + 1j * drive_frequency * self._eta
        )
        return Response(times, of_u, of_v, np.asarray(driven, complex), variance)

    def _undamped(self, t: Array) -> tuple[Array, Array, Array]:
        omega = np.sqrt(self._squares)
        cosine, sine = np.cos(omega * t), np.sin(omega * t) / omega
        return cosine, sine, (t - sine * cosine) / (2 * omega**2)

    def _damped(self, t: Array) -> tuple[Array, Array, Array]:
        """The variance is that of equilibrium, less what the flow leaves of an equilibrium at t = 0."""
        squares = self._squares
        root = np.sqrt(self._eta**2 / 4 - squares + 1e-12j * self._eta**2)  # never 0, also at critical damping
        slow, fast = np.exp(-squares / (root + self._eta / 2) * t), np.exp((-root - self._eta / 2) * t)
        of_v = ((slow - fast) / (2 * root)).real
        of_u = (slow + fast).real / 2 + self._eta / 2 * of_v
        return of_u, of_v, (1 - of_u**2 - squares * of_v**2) / (2 * self._eta * squares)

    def stepped(self, method: Method, stages: Stages, tau: float, steps: int, drive_in_kick: bool = False) -> Response:
        """At the end, at about half that time, at a quarter, and so on. The steps are composed by squaring."""
        parts = []
        for gap, weight in zip(stages.gaps, stages.weights, strict=True):
            flow = self._flow(method.name, gap * tau, driven=not drive_in_kick)
            kick = self._kick(method.name, weight * tau, driven=drive_in_kick)
            parts += [kick, flow] if method.noise_first else [flow, kick]
        step = reduce(Transition.then, parts)
        counts, spans = [1], [step]
        for digit in f"{steps:b}"[1:]:
            doubled = spans[-1].then(spans[-1])
            spans.append(doubled.then(step) if digit == "1" else doubled)
            counts.append(2 * counts[-1] + int(digit))
        rows = np.array([span.matrix[:, 0] for span in spans])
        variance = np.array([span.covariance[:, 0, 0] for span in spans])
        return Response(tau * np.array(counts), rows[..., 0].real, rows[..., 1].real, rows[..., 2], variance)

    def _kick(self, scheme: str, duration: float, driven: bool) -> Transition:
        mu, z = self._mu if scheme in _FORCE_IN_KICK else 0.0, self._eta * duration
        decay, variance = np.exp(-z), duration * exprel(-2 * z)
        felt = duration * (1 + decay) / 2
        return Transition.of((1, 0, 0), (-felt * mu, decay, felt * driven), np.ones(len(self._lam), complex), variance)

    def _flow(self, scheme: str, tau: float, driven: bool) -> Transition:
        """Between two kicks, with g taken in the middle. `sav` counts as `exp-avf`, whose rotation it shares."""
        lam, turn = self._lam, np.exp(1j * self._drive_frequency * tau)
        g = driven * np.exp(0.5j * self._drive_frequency * tau)
        if scheme == "backward-euler":
            c = 1 / (1 + tau**2 * self._squares)
            return Transition.of((c, tau * c, tau**2 * c * g), (-tau * c * self._squares, c, tau * c * g), turn)
        mu = 0.0 if scheme in _FORCE_IN_KICK else self._mu
        omega = np.sqrt(lam)
        angle = _ANGLES.get(scheme, lambda z: z)(tau * omega)
        sigma, psi = np.sin(angle) / omega, 2 * np.sin(angle / 2) ** 2 / lam
        # U⁺ = U + σV − ψr and V̄ = cV − σr, with r = λU + μ(U + U⁺)/2 − g, solved for U⁺ and V̄.
        implicit = 1 + psi * mu / 2
        uu, uv = (np.cos(angle) - psi * mu / 2) / implicit, sigma / implicit
        return Transition.of((uu, uv, psi / implicit * g), (-sigma * (lam + mu * (1 + uu) / 2), uu, uv * g), turn)
