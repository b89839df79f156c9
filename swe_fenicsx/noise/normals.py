"""The source of the samples' random numbers. A path is a function of these numbers alone."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.kernels import normals
from swe_fenicsx.kernels.philox import Counter
from swe_fenicsx.problem.case import Case

PURPOSES = (
    "noise", "equation.u0", "equation.v0", "equation.thermal", "refinement",
    "sums of noise", "sums of equation.thermal", "bridges", "moves", "noise.correlation_time",
)  # fmt: skip
"""Each purpose has its own stream, keyed by its index here. Reordering the list would change every seed's paths."""


class Normals(ABC):
    """Subclass this to drive paths with other numbers than a seed's."""

    replicates: int | None = None
    """Given if only samples whose indices differ modulo this number are independent."""

    def __init__(self) -> None:
        self.state: dict[str, NDArray] = {}
        """All that changes from draw to draw. It is saved and restored with the paths."""

    @abstractmethod
    def draw(self, purpose: str, rows: int) -> Array:
        """The next standard normals for one of the `PURPOSES`, as (rows × samples)."""

    def ahead(self, purpose: str, rows: int, draws: int) -> Array | Counter:
        """So many draws at once, as (draws × rows × samples), or as the `Counter` that gives them."""
        return np.array([self.draw(purpose, rows) for _ in range(draws)])

    def counted_kicks(self) -> float:
        """For how many more draws of the noise `ahead` gives a `Counter`."""
        return 0

    @abstractmethod
    def generators(self, purpose: str) -> list[np.random.Generator]:
        """A fresh generator for each sample, which the user's random data draw from."""


class SeededNormals(Normals):
    """Streams that depend only on the seed, the ensemble's number and each sample's index.

    Ensembles are independent of each other. A multilevel estimate has one for each level.
    """

    def __init__(self, seed: int, samples: Indices, ensemble: int = 0) -> None:
        super().__init__()
        self._seed, self._samples, self._ensemble = seed, samples, ensemble

    def draw(self, purpose: str, rows: int) -> Array:
        if purpose not in self.state:
            self.state[purpose] = normals.seeded(self._seed, self._key(purpose), self._samples)
        return normals.draw(self.state[purpose], rows)

    def ahead(self, purpose: str, rows: int, draws: int) -> Array | Counter:
        return self.draw(purpose, draws * rows).reshape(draws, rows, -1)

    def generators(self, purpose: str) -> list[np.random.Generator]:
        key = self._key(purpose)
        sequences = (np.random.SeedSequence(self._seed, spawn_key=(*key, sample)) for sample in self._samples.tolist())
        return [np.random.Generator(np.random.SFC64(sequence)) for sequence in sequences]

    def _key(self, purpose: str) -> tuple[int, int]:
        return self._ensemble, PURPOSES.index(purpose)


class CountedNormals(SeededNormals):
    """Philox's normals. Their only state is the number of draws so far. Random data keep the streams of SFC64."""

    def draw(self, purpose: str, rows: int) -> Array:
        return self.ahead(purpose, rows, 1).normals(1, rows)[0]

    def ahead(self, purpose: str, rows: int, draws: int) -> Counter:
        done = int(self.state.get(purpose, 0))
        self.state[purpose] = np.array(done + draws)
        return self.counter(purpose, done)

    def counter(self, purpose: str, draw: int = 0) -> Counter:
        ensemble, index = self._key(purpose)
        return Counter.of(self._seed, ensemble << 8 | index, draw, self._samples)

    def counted_kicks(self) -> float:
        return math.inf


type Source = Callable[[Indices], Normals]
"""Gives the normals of some samples."""


def normals_of(case: Case, samples: Indices, ensemble: int = 0) -> SeededNormals:
    kind = CountedNormals if generator_of(case.ensemble.generator, case.space.element) == "philox" else SeededNormals
    return kind(case.ensemble.seed, samples, ensemble)


def generator_of(given: str | None, element: str) -> str:
    return given or ("philox" if element == "lattice" else "sfc64")


def drawn_ahead(normals: Normals, purpose: str, rows: int, draws: int) -> Array:
    """What `Normals.ahead` gives, as numbers."""
    numbers = normals.ahead(purpose, rows, draws)
    return numbers.normals(draws, rows) if isinstance(numbers, Counter) else numbers
