"""An increment is made in three linear stages: standard normals → white noise → coloured noise → amplitude.

The levels of a study share the white noise, and each colours it with its own operator.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Map, identity_blocks
from swe_fenicsx.operators.operators import Operators
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.sections import Noise
from swe_fenicsx.problem.space_time import varies_in_time
from swe_fenicsx.spaces.space import Space

PROBES = 32
TRACE_ERROR = 2.5e-3
"""The relative standard error of an estimated trace: 1 % is four of these."""


class Law(ABC):
    normal_count: int
    """Standard normals per sample and step."""

    def __init__(self, settings: Noise, operators: Operators) -> None:
        self.settings, self.operators = settings, operators
        amplitude = settings.amplitude
        self._amplitude = amplitude if isinstance(amplitude, float) else 1.0
        self._multiplier: Map | None = None
        if not (isinstance(amplitude, float) or varies_in_time(amplitude, "noise.amplitude")):  # else a term has it
            self._multiplier = operators.space.multiplier(Profile(amplitude, "noise.amplitude"))

    @abstractmethod
    def white(self, normals: Array) -> Array: ...

    @abstractmethod
    def restriction(self, fine: Space, prolongation: sp.csr_array) -> Map:
        """The map from a finer space's white noise to this space's."""

    @abstractmethod
    def extension(self, fine: Space, prolongation: sp.csr_array) -> Map:
        """The map from this space's white noise to the mean of a finer space's, given it."""

    @abstractmethod
    def colour(self, white: Array) -> Array: ...

    @abstractmethod
    def leading_directions(self, count: int, rng: np.random.Generator) -> Array:
        """Orthonormal columns of normals that account for most of the trace."""

    @abstractmethod
    def drivers(self, eigenvalues: Array, modes: Array) -> tuple[Array, Array]:
        """Orthonormal columns of normals that drive the lowest of these modes, and their variances per unit time."""

    @abstractmethod
    def summable(self) -> bool:
        """Whether the trace can be summed over all the normals in reasonable time."""

    def increment(self, white: Array, tau: float) -> Array:
        """P_h δW for the white noise of a step τ, or for the sum of several such."""
        return self._amplitude * math.sqrt(tau) * self.modulated(self.colour(white))

    @property
    def diagonal(self) -> bool:
        """Whether each normal drives one coordinate alone."""
        return False

    def deviations(self, tau: float) -> Array:
        """For a `diagonal` law, what `increment` makes of each normal."""
        return self.increment(self.white(np.ones((self.normal_count, 1))), tau)[:, 0]

    def modulated(self, x: Array) -> Array:
        """P_h(amplitude·x), if the amplitude varies in space."""
        return (
            x if self._multiplier is None else self.operators.project(self._multiplier(self.operators.coefficients(x)))
        )

    def trace(self) -> tuple[float, float]:
        """Tr(P_h Q P_h) = E‖P_h δW‖²/τ, and its standard error.

        With too many normals for the full sum, the leading directions are summed and the rest is estimated from
        random signs (Hutchinson's estimator). The signs have a stream of their own, which no path uses.
        """
        if self.summable():
            blocks = identity_blocks(self.normal_count, PROBES)
            return float(sum(self._squares(block).sum() for block in blocks)), 0.0
        rng = np.random.default_rng(0)
        leading = self.leading_directions(min(PROBES, self.normal_count), rng)
        head, rest = self._squares(leading).sum(), np.empty(0)
        while True:
            probes = rng.choice([-1.0, 1.0], (self.normal_count, PROBES))
            rest = np.append(rest, self._squares(probes - leading @ (leading.T @ probes)))
            value, error = head + rest.mean(), rest.std(ddof=1) / math.sqrt(len(rest))
            if len(rest) >= 2 * PROBES and not error > TRACE_ERROR * value:
                return float(value), float(error)

    def _squares(self, normals: Array) -> Array:
        return self.operators.norm_squared(self.increment(self.white(np.ascontiguousarray(normals)), 1.0))
