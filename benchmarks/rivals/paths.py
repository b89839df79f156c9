"""The Brownian motions that drive the modes, which all solvers and the reference share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

FINE_STEPS = 4096
PATHS = 64
ONE = Polynomial([1.0])


def fine_increments(mode: int, count: int) -> NDArray:
    """(fine steps × paths). Fewer paths are the first of more."""
    rng = np.random.Generator(np.random.SFC64([1, mode]))
    normals = rng.standard_normal((count, FINE_STEPS), np.float32)
    return np.ascontiguousarray(normals.T) / np.float32(FINE_STEPS**0.5)


_kept_increments = cache(fine_increments)


@dataclass(frozen=True)
class Paths:
    count: int = PATHS
    mirrored: bool = False
    """Whether the paths' negatives follow them, which takes most of the noise out of a mean."""

    @property
    def width(self) -> int:
        return 2 * self.count if self.mirrored else self.count

    def integrals(self, steps: int, modes: Iterable[int], weights: Sequence[Polynomial] = (ONE,)) -> NDArray:
        """∫ weight dβ over each step, as (steps × weights × modes × paths). A weight's argument runs from 0 to 1."""
        of_fine, of_bridges = _rule(steps, weights)
        rng = np.random.Generator(np.random.SFC64([2, steps]))
        rows = []
        for mode in modes:
            bridges = rng.standard_normal((steps - 1, self.count), np.float32)
            rows.append(of_fine @ _kept_increments(int(mode), self.count) + of_bridges @ bridges)
        values = np.stack(rows, axis=1).reshape(steps, len(weights), -1, self.count)
        return np.concatenate([values, -values], axis=-1) if self.mirrored else values

    def normals(self, steps: int, modes: Iterable[int]) -> NDArray:
        """The steps' increments over √τ, as (steps × modes × paths)."""
        return self.integrals(steps, modes)[:, 0] * np.float32(steps**0.5)


def _rule(steps: int, weights: Sequence[Polynomial]) -> tuple[sp.csr_array, sp.csr_array]:
    """The integrals as sums of the fine increments, and of one normal for each border between two steps.

    A border that falls inside a fine step splits it by a Brownian bridge, so any number of steps will do.
    """
    borders = np.arange(steps + 1) / steps
    cuts = np.union1d(borders, np.arange(FINE_STEPS + 1) / FINE_STEPS)
    middles = (cuts[:-1] + cuts[1:]) / 2
    step, fine = (middles * steps).astype(int), (middles * FINE_STEPS).astype(int)
    shares = np.diff(cuts) * FINE_STEPS
    split = borders[1:-1] * FINE_STEPS % 1
    deviations = np.sqrt(split * (1 - split) / FINE_STEPS)
    before = np.arange(steps - 1)
    of_fine = sp.lil_array((steps * len(weights), FINE_STEPS), dtype=np.float32)
    of_bridges = sp.lil_array((steps * len(weights), steps - 1), dtype=np.float32)
    for i, weight in enumerate(weights):
        of_fine[step * len(weights) + i, fine] = shares * weight(middles * steps - step)
        of_bridges[before * len(weights) + i, before] = weight(1) * deviations
        of_bridges[(before + 1) * len(weights) + i, before] = -weight(0) * deviations
    return of_fine.tocsr(), of_bridges.tocsr()
