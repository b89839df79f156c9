"""The errors that a step length causes in the linear model."""

from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.linear_model.model import LinearModel
from swe_fenicsx.diagnostics.linear_model.oscillators import Excitation
from swe_fenicsx.diagnostics.long_steps.stepping import stepped
from swe_fenicsx.dynamics.level import Level
from swe_fenicsx.dynamics.terms import drives_among

FAST_FOR_DATA = np.pi / 4
FAST_FOR_NOISE = np.pi / 2
"""A mode is fast, and is judged, if τ·max(Ω, η) is above these. A variance bears a longer step than a phase does."""


@dataclass(frozen=True)
class StepError:
    size: float
    quantity: str
    eigenvalue: float
    """That of the mode with the largest error."""
    overdamped: bool


@dataclass(frozen=True)
class LinearSolution:
    """A level's solution in the linear model, with this stiffness."""

    level: Level
    linear: LinearModel
    data: Excitation
    noise: Excitation
    stiffness: float

    def fast_share(self, modes: Excitation, fast: float) -> float:
        """The share of these modes' mean of u² that lies in the fast ones."""
        squares = self._mean_squares(modes)
        chosen = self._angles(modes, self.level.tau) > fast
        return float(squares[chosen].sum() / squares.sum()) if squares.any() else 0.0

    def step_error(self, steps: int, fast_only: bool = True) -> StepError:
        """The larger of two relative errors, each at its worst time.

        One is that of the path without noise, over the solution's size. The other is that of the noise's variance.
        """
        level, data, noise = self.level, self.data, self.noise
        both, count = Excitation.joined([data, noise]), len(data.eigenvalues)
        modes = self.linear.oscillators(both.eigenvalues, self.stiffness)
        kicked = all(drive.follows_force for drive in drives_among(level.model.data.terms))
        response = stepped(modes, level.method, level.stages, steps, both.frequency, kicked)
        exact = modes.exact(response.times, both.frequency)

        driven = (response.of_drive - exact.of_drive)[:, :count]
        path_errors = driven.real**2 * data.cosine + driven.imag**2 * data.sine
        path_errors += (response.of_u - exact.of_u)[:, :count] ** 2 * data.u
        path_errors += (response.of_v - exact.of_v)[:, :count] ** 2 * data.v
        variance_errors = np.abs(response.variance - exact.variance)[:, count:] * noise.q
        if fast_only:
            path_errors[:, self._angles(data, modes.end / steps) <= FAST_FOR_DATA] = 0
            variance_errors[:, self._angles(noise, modes.end / steps) <= FAST_FOR_NOISE] = 0

        variance = np.sum(exact.variance[-1, count:] * noise.q)
        path_error, path_mode = _worst(path_errors, variance + 2 * self._mean_squares(data).sum(), data)
        variance_error, variance_mode = _worst(variance_errors, variance, noise)
        size, quantity, mode = max(
            (np.sqrt(path_error), "u", path_mode), (variance_error, "the variance of u", variance_mode)
        )
        return StepError(size, quantity, mode, overdamped=modes.damping**2 > 4 * (mode + self.stiffness))

    def aliasing(self) -> float:
        """The share of the mean of u² in modes that every step meets in the same phase, or in the opposite one."""
        level = self.level
        squares = self._mean_squares(self.data) / (1 + self.linear.damping * level.model.case.time.end)
        half_turns = level.tau * np.sqrt(self.data.eigenvalues + self.stiffness) / np.pi
        nearest = np.round(half_turns)
        in_step = (nearest > 0) * np.abs(np.sinc(level.steps * (half_turns - nearest)))
        return float(in_step @ squares / (squares.sum() + self._mean_squares(self.noise).sum() + 1e-300))

    def _mean_squares(self, modes: Excitation) -> Array:
        return self.linear.oscillators(modes.eigenvalues, self.stiffness).mean_squares(modes)

    def _angles(self, modes: Excitation, tau: float) -> Array:
        return tau * np.maximum(np.sqrt(modes.eigenvalues + self.stiffness), self.linear.damping)


def _worst(errors: Array, whole: float, modes: Excitation) -> tuple[float, float]:
    """The largest sum over the modes of `errors` (times × modes), over `whole`, and the λ that adds most to it."""
    if not errors.size or not whole:
        return 0.0, 0.0
    errors = np.where(np.isnan(errors), np.inf, errors)  # an unstable mode overflows
    at_worst = errors[errors.sum(axis=1).argmax()]
    return float(at_worst.sum() / whole), float(modes.eigenvalues[at_worst.argmax()])
