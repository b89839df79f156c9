"""The errors that a step length causes in the excited modes, each taken as an oscillator."""

from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.diagnostics.long_steps.excitation import Excitation, damping_of
from swe_fenicsx.diagnostics.long_steps.oscillators import Oscillators
from swe_fenicsx.dynamics.level import Level

FAST_FOR_DATA = np.pi / 4
FAST_FOR_NOISE = np.pi / 2
"""τ·max(Ω, η) above which a mode is judged. A variance bears a longer step than a phase does."""


@dataclass(frozen=True)
class StepError:
    size: float
    quantity: str
    eigenvalue: float
    """Of the mode that suffers most."""
    overdamped: bool


@dataclass(frozen=True)
class Linearised:
    """A level's solution with the force stiffness·u in place of f."""

    level: Level
    data: Excitation
    noise: Excitation
    stiffness: float

    def fast_share(self, modes: Excitation, fast: float) -> float:
        """Of their mean of u²."""
        squares = self._mean_squares(modes)
        chosen = self._angles(modes, self.level.tau) > fast
        return float(squares[chosen].sum() / squares.sum()) if squares.any() else 0.0

    def harm(self, steps: int, fast_only: bool = True) -> StepError:
        """The larger of two errors, each at its worst time and relative to the whole solution."""
        level, data, noise = self.level, self.data, self.noise
        end, count = level.model.case.time.end, len(data.eigenvalues)
        both, tau, slowest = Excitation.joined([data, noise]), end / steps, (0.01 / end) ** 2  # as good as λ = 0
        eigenvalues, damping = np.maximum(both.eigenvalues, slowest), damping_of(level.model)
        oscillators = Oscillators(eigenvalues, self.stiffness, damping, both.drive_frequency)
        kicked = level.method.leaves_force and level.model.space.flux is None
        response = oscillators.stepped(level.method, level.stages, tau, steps, drive_in_kick=kicked)
        exact = oscillators.exact(response.times)

        driven = (response.of_drive - exact.of_drive)[:, :count]
        path_errors = driven.real**2 * data.cosine + driven.imag**2 * data.sine
        path_errors += (response.of_u - exact.of_u)[:, :count] ** 2 * data.u
        path_errors += (response.of_v - exact.of_v)[:, :count] ** 2 * data.v
        variance_errors = np.abs(response.variance - exact.variance)[:, count:] * noise.q
        if fast_only:
            path_errors[:, self._angles(data, tau) <= FAST_FOR_DATA] = 0
            variance_errors[:, self._angles(noise, tau) <= FAST_FOR_NOISE] = 0

        variance = np.sum(exact.variance[-1, count:] * noise.q)
        path_error, path_mode = _worst(path_errors, variance + 2 * self._mean_squares(data).sum(), data)
        variance_error, variance_mode = _worst(variance_errors, variance, noise)
        size, quantity, mode = max(
            (np.sqrt(path_error), "u", path_mode), (variance_error, "the variance of u", variance_mode)
        )
        return StepError(size, quantity, mode, overdamped=damping**2 > 4 * (mode + self.stiffness))

    def aliasing(self) -> float:
        """The share of the solution that the steps meet in the same phase again and again, or in its opposite."""
        level = self.level
        squares = self._mean_squares(self.data) / (1 + damping_of(level.model) * level.model.case.time.end)
        half_turns = level.tau * np.sqrt(self.data.eigenvalues + self.stiffness) / np.pi
        nearest = np.round(half_turns)
        in_step = (nearest > 0) * np.abs(np.sinc(level.steps * (half_turns - nearest)))
        return float(in_step @ squares / (squares.sum() + self._mean_squares(self.noise).sum() + 1e-300))

    def _mean_squares(self, modes: Excitation) -> Array:
        model = self.level.model
        return modes.mean_squares(self.stiffness, model.case.time.end, damping_of(model))

    def _angles(self, modes: Excitation, tau: float) -> Array:
        return tau * np.maximum(np.sqrt(modes.eigenvalues + self.stiffness), damping_of(self.level.model))


def _worst(errors: Array, whole: float, modes: Excitation) -> tuple[float, float]:
    """Of errors by time and mode: the largest sum as a share of `whole`, and the eigenvalue that adds most to it."""
    if not errors.size or not whole:
        return 0.0, 0.0
    errors = np.where(np.isnan(errors), np.inf, errors)  # an unstable mode overflows
    at_worst = errors[errors.sum(axis=1).argmax()]
    return float(at_worst.sum() / whole), float(modes.eigenvalues[at_worst.argmax()])
