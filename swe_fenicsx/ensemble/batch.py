"""Samples that advance together, each with random streams fixed by the seed and its own index."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.sparse import LANES

PURPOSES = ("noise", "equation.u0", "equation.v0")


@dataclass(frozen=True)
class Batch:
    samples: range
    seed: int
    family: int = 0
    """Families are independent of each other. A multilevel estimate has one per level."""
    stepped: Callable[[float], None] = lambda work: None
    """Told after each step how much was done, in whole samples. It raises to stop the batch."""

    @property
    def width(self) -> int:
        """Columns in the arrays. The last sample is repeated to fill the kernels' panels, where that is quicker."""
        count = len(self.samples)
        return count if count <= 2 else count + -count % LANES

    def sample(self, column: int) -> int:
        return self.samples[min(column, len(self.samples) - 1)]

    def kept(self, values: Array) -> Array:
        """`values` without the repeats."""
        return values[..., : len(self.samples)]

    def generators(self, purpose: str) -> list[np.random.Generator]:
        keys = [(self.family, PURPOSES.index(purpose), self.sample(column)) for column in range(self.width)]
        return [np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key))) for key in keys]

    def normals(self, rows: int, steps: int) -> Iterator[Array]:
        """(rows × width) for each step. Short draws are made several steps ahead, which changes no number."""
        generators, ahead = self.generators("noise"), max(1, 1024 // rows)
        for first in range(0, steps, ahead):
            block = np.empty((self.width, min(ahead, steps - first), rows))
            for generator, share in zip(generators, block, strict=True):
                generator.standard_normal(out=share)
            yield from np.ascontiguousarray(block.transpose(1, 2, 0))
