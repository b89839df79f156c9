"""What the comparison asks of a solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from numpy.typing import NDArray

from benchmarks.rivals.problem import Differences, Paths

type Energy = Callable[[], tuple[float, float]]
"""The mean energy at T less the solver's own trace formula, and the standard error of that."""


class Contestant(ABC):
    CELLS: Sequence[int] = (16, 20, 24, 26, 28, 30, 32, 36, 40, 48)
    STABLE = 1.42
    """The fewest steps per cell that are worth a try."""

    def __init__(self, variant: str, cells: int) -> None:
        self.variant, self.cells = variant, cells

    @classmethod
    def meshes(cls, variant: str) -> Sequence[int]:
        return cls.CELLS

    @abstractmethod
    def error(self, steps: int, paths: Paths) -> float: ...

    @abstractmethod
    def ensemble(self, steps: int, samples: int) -> Energy:
        """The timed part, with noise of the solver's own drawing."""


class OnDifferences(Contestant):
    CENTRED = False

    def __init__(self, variant: str, cells: int) -> None:
        super().__init__(variant, cells)
        self.grid = Differences(cells, self.CENTRED)

    @abstractmethod
    def solve(self, steps: int, samples: int, paths: Paths | None) -> tuple[NDArray, NDArray]:
        """u and v at T, as (samples × n × n)."""

    def error(self, steps: int, paths: Paths) -> float:
        return paths.error(self.grid.coefficients(self.solve(steps, len(paths.reference), paths)[0]))

    def ensemble(self, steps: int, samples: int) -> Energy:
        u, v = self.solve(steps, samples, None)

        def energy() -> tuple[float, float]:
            values = self.grid.energy(u, v)
            return float(values.mean() - self.grid.law), float(values.std(ddof=1) / samples**0.5)

        return energy
