"""Samples that advance together, each with random streams fixed by the seed and its own index."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels import normals
from swe_fenicsx.kernels.sparse import ALONE, LANES
from swe_fenicsx.sampling.carry import Carry

PURPOSES = ("noise", "equation.u0", "equation.v0", "equation.thermal")


@dataclass(frozen=True)
class Batch:
    samples: range
    seed: int
    family: int = 0
    """Families are independent of each other. A multilevel estimate has one per level."""
    stepped: Callable[[float], None] = lambda work: None
    """Told after each step how much was done, in whole samples. It raises to stop the batch."""
    carry: Carry = field(default_factory=Carry)

    @property
    def width(self) -> int:
        """Columns in the arrays. The last sample is repeated to fill the kernels' panels, where that is quicker."""
        count = len(self.samples)
        return count if count <= ALONE else count + -count % LANES

    def sample(self, column: int) -> int:
        return self.samples[min(column, len(self.samples) - 1)]

    def kept(self, values: Array) -> Array:
        """`values` without the repeats."""
        return values[..., : len(self.samples)]

    def generators(self, purpose: str) -> list[np.random.Generator]:
        keys = [(self.family, PURPOSES.index(purpose), self.sample(column)) for column in range(self.width)]
        return [np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key))) for key in keys]

    def normals(self, rows: int, count: int) -> Iterator[Array]:
        """(rows × width) for each of `count` kicks."""
        return self.draws("noise", rows, count)

    def draws(self, purpose: str, rows: int, count: int) -> Iterator[Array]:
        streams = self.carry["streams"]
        if purpose not in streams:
            indices = np.minimum(self.samples.start + np.arange(self.width), self.samples[-1])
            streams[purpose] = normals.seeded(self.seed, (self.family, PURPOSES.index(purpose)), indices)
        for _ in range(count):
            yield normals.draw(streams[purpose], rows)
