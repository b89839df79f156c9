"""A generator for the user's random data, whose first draws are functions of given normals."""

from collections.abc import Callable
from copy import deepcopy
from functools import partialmethod
from typing import Any

import numpy as np
from scipy.special import betaincinv, gammainccinv, log_ndtr, ndtr

from swe_fenicsx.arrays import Array

QUANTILES: dict[str, Callable[..., Any]] = {
    "standard_normal": lambda z, *_, **__: z,
    "normal": lambda z, loc=0, scale=1, size=None: loc + scale * z,
    "lognormal": lambda z, mean=0, sigma=1, size=None: np.exp(mean + sigma * z),
    "random": lambda z, *_, **__: ndtr(z),
    "uniform": lambda z, low=0, high=1, size=None: low + np.subtract(high, low) * ndtr(z),
    "standard_exponential": lambda z, *_, **__: -log_ndtr(-z),
    "exponential": lambda z, scale=1, size=None: scale * -log_ndtr(-z),
    "rayleigh": lambda z, scale=1, size=None: scale * np.sqrt(-2 * log_ndtr(-z)),
    "weibull": lambda z, a, size=None: (-log_ndtr(-z)) ** np.divide(1, a),
    "gumbel": lambda z, loc=0, scale=1, size=None: loc - scale * np.log(-log_ndtr(z)),
    "gamma": lambda z, shape, scale=1, size=None: scale * gammainccinv(shape, ndtr(-z)),
    "beta": lambda z, a, b, size=None: betaincinv(a, b, ndtr(z)),
}
"""NumPy's distributions, each as its quantile at Φ(z), with NumPy's arguments."""


class GivenDraws(np.random.Generator):
    """Its first numbers from any of the `QUANTILES` are made of `normals`, one of each. All others are `plain`'s."""

    def __init__(self, plain: np.random.Generator, normals: Array) -> None:
        super().__init__(plain.bit_generator)
        self._normals, self.drawn = normals, 0
        """How many numbers it has given from those distributions."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "GivenDraws":
        twin = GivenDraws(np.random.Generator(deepcopy(self.bit_generator)), self._normals)
        twin.drawn = self.drawn
        return twin

    def spawn(self, n_children: int) -> list[Any]:
        return np.random.Generator(self.bit_generator).spawn(n_children)

    def _draw(self, name: str, /, *arguments: Any, **options: Any) -> Array | float:
        """NumPy's own draw checks the arguments, and gives the shape."""
        plain = getattr(super(), name)(*arguments, **options)
        values = np.asarray(plain)
        if count := len(given := self._normals[self.drawn : self.drawn + values.size]):
            z = np.resize(given, values.shape)
            values.flat[:count] = np.ravel(QUANTILES[name](z, *arguments, **options))[:count]
        self.drawn += values.size
        return values if isinstance(plain, np.ndarray) else float(values)


for _name in QUANTILES:
    setattr(GivenDraws, _name, partialmethod(GivenDraws._draw, _name))


def with_given_draws(plain: list[np.random.Generator], normals: Array) -> list[np.random.Generator]:
    """`normals` has a column for each generator, and may have more."""
    return list(map(GivenDraws, plain, normals.T))
