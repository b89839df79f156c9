"""The modes along one direction of a box, for Dirichlet ("fixed"), Neumann ("free") or periodic conditions."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.spaces.transforms import Circle, MidpointCosines, Transform, Waves


@dataclass(frozen=True)
class Axis:
    """The eigenfunctions of −d²/dx² on (0, L) with fewer than `cells` half waves. With θ = πx/L they are

        fixed:     sin θ, sin 2θ, ...
        free:      1/√2, cos θ, cos 2θ, ...
        periodic:  1/√2, sin 2θ, cos 2θ, sin 4θ, ...

    times √(2/L). Those of a coarser axis come first, and they are in turn even and odd about the middle.
    """

    length: float
    cells: int
    condition: str = "fixed"

    @property
    def half_waves(self) -> Indices:
        if self.condition == "periodic":
            return np.repeat(np.arange(0, self.cells, 2), 2)[1:]
        return np.arange(1 if self.condition == "fixed" else 0, self.cells)

    @property
    def modes(self) -> int:
        return len(self.half_waves)

    @property
    def eigenvalues(self) -> Array:
        return np.asarray((self.half_waves * np.pi / self.length) ** 2)

    @property
    def gap(self) -> float:
        """The lowest eigenvalue that is left out, less the lowest of all."""
        left_out = self.cells + self.cells % 2 if self.condition == "periodic" else self.cells
        return float((left_out**2 - self.half_waves[0] ** 2) * (np.pi / self.length) ** 2)

    def at(self, x: float) -> Array:
        return self._values(self.half_waves * np.pi * x / self.length)

    def differentiated(self) -> tuple["Axis", sp.csr_array]:
        """The axis whose modes have the derivatives of these, and the matrix from these coefficients to those."""
        places, rates = np.flatnonzero(self.half_waves), self.half_waves[self.half_waves > 0] * np.pi / self.length
        if self.condition == "periodic":
            other, signs = self, np.where(places % 2, 1, -1)
        else:
            other = replace(self, condition="free" if self.condition == "fixed" else "fixed")
            signs = np.full(len(places), 1 if self.condition == "fixed" else -1)
        return other, sp.csr_array((signs * rates, (places + signs, places)), shape=(other.modes, self.modes))

    def at_end(self) -> Array:
        if self.condition == "fixed":
            return np.zeros(self.modes)
        return self._values(0.0 * self.half_waves) * (-1.0) ** self.half_waves

    def at_midpoints(self, cells: int) -> Array:
        """(cells × modes)"""
        turns = np.outer(2 * np.arange(cells) + 1, self.half_waves) % (4 * cells)
        return self._values(np.pi / (2 * cells) * turns)

    def transform(self, cells: int, offsets: ArrayLike) -> Transform:
        height = math.sqrt(2 / self.length)
        if self.condition == "periodic":
            return Circle(self.modes, cells, offsets, height)
        if self.condition == "free" and np.array_equal(offsets, [0.5]):
            return MidpointCosines(self.modes, cells, height)
        if self.condition == "free":
            return Waves(self.modes, cells, offsets, "cos", height, first=0)
        return Waves(self.modes, cells, offsets, "sin", height)

    def _values(self, angles: NDArray[np.floating]) -> Array:
        """Each mode at its own angle, along the last axis."""
        if self.condition == "fixed":
            return math.sqrt(2 / self.length) * np.sin(angles)
        values = np.cos(angles)
        values[..., 0] = math.sqrt(0.5)
        if self.condition == "periodic":
            values[..., 1::2] = np.sin(angles[..., 1::2])
        return math.sqrt(2 / self.length) * values
