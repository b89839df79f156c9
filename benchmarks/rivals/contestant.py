"""What the comparison asks of a solver."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchmarks.rivals import square
from benchmarks.rivals.paths import Paths


@dataclass(frozen=True)
class Settings:
    """0 stands for what a solver does not have."""

    cells: int = 0
    modes: int = 0
    """Of the noise, or of our space on the hexagon. On the square, per direction."""
    steps: int = 0
    batch: int = 0
    order: int = 0
    """Of the differences."""


class Contestant(ABC):
    BATCHES: tuple[int, ...] = (0,)

    def __init__(self, variant: str, settings: Settings) -> None:
        self.variant, self.settings = variant, settings

    @classmethod
    def orders(cls, percent: float) -> tuple[int, ...]:
        """Of the differences, that are worth a try."""
        return (0,)

    @classmethod
    @abstractmethod
    def guess(cls, variant: str, percent: float, order: int) -> Settings:
        """Where the search for this strong error starts. It varies the sizes that are not 0."""

    @classmethod
    @abstractmethod
    def work(cls, settings: Settings) -> float:
        """Of a step, in any unit. It ranks one solver's meshes and modes, and is never reported."""

    @classmethod
    def fewest_steps(cls, settings: Settings) -> float:
        """That can be stable."""
        return 1

    @abstractmethod
    def paired(self, paths: Paths, exact: NDArray) -> tuple[NDArray, NDArray]:
        """u(T) on these paths, and the reference with the coefficients `exact`, in the same orthonormal coordinates."""

    @abstractmethod
    def ensemble(self, samples: int) -> float:
        """The timed part, with noise of the solver's own drawing. Returns the seconds of set-up to be shown apart."""


class OnDifferences(Contestant):
    """Finite differences on the square, with the noise summed by two matrix products."""

    CENTRED = False

    def __init__(self, variant: str, settings: Settings) -> None:
        super().__init__(variant, settings)
        self.grid = square.Grid(settings.cells, min(settings.modes, settings.cells - 1, square.MODES), self.CENTRED)

    @classmethod
    def orders(cls, percent: float) -> tuple[int, ...]:
        return (2,)

    @classmethod
    def guess(cls, variant: str, percent: float, order: int) -> Settings:
        cells = {2: 31 / percent, 4: 18 / percent**0.8, 8: 15 / percent**0.7}[order]
        steps = 44 / percent if order == 2 else 56 / percent**0.9
        return Settings(round(cells), round(10 / percent**0.75), round(steps), cls.BATCHES[0], order)

    @classmethod
    def work(cls, settings: Settings) -> float:
        """About the nanoseconds of the stencil, of the products and of the random numbers."""
        cells, modes = settings.cells, settings.modes
        return (0.3 + 0.1 * settings.order) * cells**2 + cells * modes * (cells + modes) / 35 + 4 * modes**2

    @classmethod
    def fewest_steps(cls, settings: Settings) -> float:
        return {2: 1.414, 4: 1.633, 8: 1.803}[settings.order] * (settings.cells - 0.5)

    @abstractmethod
    def solve(self, samples: int, paths: Paths | None) -> NDArray:
        """u(T), as (n × n × samples)."""

    def normals(self, paths: Paths) -> NDArray:
        """(steps × modes × modes × paths)"""
        steps, modes = self.settings.steps, self.grid.modes
        return paths.normals(steps, square.box(modes)).reshape(steps, modes, modes, -1)

    def paired(self, paths: Paths, exact: NDArray) -> tuple[NDArray, NDArray]:
        return square.paired(self.grid.coefficients(self.solve(paths.width, paths)), exact)

    def ensemble(self, samples: int) -> float:
        self.solve(samples, None)
        return 0.0


class Normals:
    """Standard normals for a solver's batches in turn: those of given paths, or else drawn."""

    def __init__(self, given: NDArray | None) -> None:
        self._given, self._rng = given, np.random.Generator(np.random.SFC64(1))

    def take(self, steps: int | slice, first: int, shape: tuple[int, ...]) -> NDArray:
        """The last axis of `shape` runs over the samples from `first`."""
        if self._given is None:
            return self._rng.standard_normal(shape, np.float32)
        return self._given[steps, ..., first : first + shape[-1]]
