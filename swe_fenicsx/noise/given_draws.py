"""A generator for the user's random data, whose first draws are given."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
from scipy.special import ndtr

from swe_fenicsx.arrays import Array


class GivenDraws(np.random.Generator):
    """Its first normal or uniform numbers are made of `normals`, one of each. All others are those of `plain`."""

    def __init__(self, plain: np.random.Generator, normals: Array) -> None:
        super().__init__(plain.bit_generator)
        self._normals, self.drawn = normals, 0
        """How many normal and uniform numbers it has given so far."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "GivenDraws":
        twin = GivenDraws(np.random.Generator(deepcopy(self.bit_generator)), self._normals)
        twin.drawn = self.drawn
        return twin

    def standard_normal(self, *arguments: Any, **options: Any) -> Any:
        return self._replaced(super().standard_normal(*arguments, **options), np.positive)

    def random(self, *arguments: Any, **options: Any) -> Any:
        return self._replaced(super().random(*arguments, **options), ndtr)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        shape = np.shape(super().normal(loc, scale, size))  # which also checks the arguments
        return np.add(loc, np.multiply(scale, self.standard_normal(shape)))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        shape = np.shape(super().uniform(low, high, size))
        return np.add(low, np.subtract(high, low) * self.random(shape))

    def _replaced(self, plain: Array | float, of_normals: Callable[[Array], Array]) -> Array | float:
        values = np.asarray(plain)
        given = self._normals[self.drawn : self.drawn + values.size]
        values.flat[: len(given)] = of_normals(given)
        self.drawn += values.size
        return values if isinstance(plain, np.ndarray) else float(values)


def with_given_draws(plain: list[np.random.Generator], normals: Array) -> list[np.random.Generator]:
    """`normals` has a column for each generator, and may have more."""
    return list(map(GivenDraws, plain, normals.T))
