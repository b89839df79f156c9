"""The solution that errors are measured against, which uses none of the solvers.

Each mode turns exactly and takes in every fine increment. The force acts in half kicks around longer steps.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchmarks.rivals.paths import FINE_STEPS, PATHS, Paths, fine_increments
from benchmarks.rivals.problem import Problem, S, cached

FORCE_STEPS = 256


@dataclass(frozen=True)
class Errors:
    """At T, relative to the solution's size, each with its standard error."""

    strong: float
    """The root mean square of ‖u − reference‖."""
    strong_stderr: float
    weak: float
    """Of E∫u². It needs mirrored paths."""
    weak_stderr: float


class Reference:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._ends = cached(f"{problem.name}-{FINE_STEPS}-{FORCE_STEPS}-{PATHS}", self._solve)
        self._size = float(np.square(self._ends["u"]).sum(axis=0).mean()) + problem.tail

    def coefficients(self, paths: Paths) -> NDArray:
        """Of u(T), as (modes × paths)."""
        by_sign = self._ends["u"].reshape(-1, 2, PATHS)
        return by_sign[:, :, : paths.count].reshape(len(by_sign), -1)[:, : paths.width]

    def errors(self, u: NDArray, exact: NDArray, paths: Paths) -> Errors:
        """Of functions in coordinates whose Euclidean norm is that of L². The tail counts against the solver."""

        def per_path(squares: NDArray) -> NDArray:
            return squares.sum(axis=0).reshape(-1, paths.count).mean(axis=0) / self._size

        tail, root = self._problem.tail / self._size, np.sqrt(paths.count)
        distances = per_path((u - exact) ** 2) + tail
        gaps = per_path(u**2 - exact**2) - tail
        strong = np.sqrt(distances.mean())
        return Errors(strong, distances.std(ddof=1) / (2 * strong * root), gaps.mean(), gaps.std(ddof=1) / root)

    def doubt(self) -> float:
        """Its own strong error in time: the change with half the force's steps, and the noise within fine steps."""
        change = np.square(self._ends["u"][:, :PATHS] - self._ends["rough"]).sum(axis=0).mean()
        unseen = np.sum(self._problem.eigenvalues**-S) / (24 * FINE_STEPS**2)
        return float(np.sqrt((change + unseen) / self._size))

    def _solve(self) -> dict[str, NDArray]:
        omega = np.sqrt(self._problem.eigenvalues)
        within = FINE_STEPS // FORCE_STEPS
        remaining = (np.arange(within)[::-1] + 0.5) / FINE_STEPS
        noise = np.empty((FORCE_STEPS, len(omega), PATHS), np.complex64)
        for mode, frequency in enumerate(omega):
            weights = np.complex64(1j * frequency**-S * np.exp(-1j * frequency * remaining))
            noise[:, mode] = weights @ fine_increments(mode, PATHS).reshape(FORCE_STEPS, within, PATHS)
        turn = np.complex64(np.exp(-1j * omega / FORCE_STEPS))[:, None]
        rough = self._march(turn * noise[::2] + noise[1::2], 1)
        return {"u": np.hstack([self._march(noise, 1), self._march(noise, -1)]), "rough": rough}

    def _march(self, noise: NDArray, sign: int) -> NDArray:
        omega, tau = np.sqrt(self._problem.eigenvalues)[:, None], 1 / len(noise)
        turn = np.exp(-1j * omega * tau)
        z = np.tile(omega * self._problem.initial[:, None], PATHS).astype(complex)  # ωu + iv
        for step, increment in enumerate(noise):
            z.imag -= (tau if step else tau / 2) * self._problem.force(z.real / omega)
            z *= turn
            z += sign * increment
        return z.real / omega
