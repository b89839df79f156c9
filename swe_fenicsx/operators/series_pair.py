"""Two functions of Λ_h as Chebyshev series, with as few terms and digits as each use allows."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.operators.powers import OPERATION_ROUNDING


class Recurrence[S](Protocol):
    """The kernels that apply two series, as `kernels.series.Recurrence` describes them."""

    def combine(self, series: S, x: Array, y: Array) -> Array: ...

    def expand(self, series: S, x: Array, load: bool = False) -> tuple[Array, Array]: ...

    def add_of_load(self, series: S, load: Array, first: Array, second: Array) -> None: ...


class SeriesPair[S]:
    """A `Pair` as two Chebyshev series. `errors[k]` is the relative error of keeping only k terms.

    `series` takes coefficients, and the number of them that need double precision. M is in the recurrence's `unit`.
    """

    def __init__(
        self,
        recurrence: Recurrence[S],
        series: Callable[[Array, int], S],
        unit: float,
        coefficients: Array,
        errors: Array,
        accuracy: float,
    ) -> None:
        self._recurrence, self._series, self._unit = recurrence, series, unit
        self._all, self._errors, self._accuracy = coefficients, errors, accuracy
        terms = self._terms(accuracy)
        double = self._double_terms(accuracy, terms)
        self._full = self._series(coefficients[:terms] if double else _exact_at_zero(coefficients, terms), double)
        self._of_loads: dict[tuple[int, int, float], S] = {}

    def _terms(self, accuracy: float) -> int:
        return max(2, int(np.count_nonzero(self._errors > accuracy)))

    def _double_terms(self, accuracy: float, terms: int) -> int:
        """The number of leading terms that need double precision to meet the accuracy."""
        rounding = OPERATION_ROUNDING * max(2, terms / 16) ** 2
        return 0 if rounding < accuracy else self._terms(accuracy / rounding)

    def combine(self, x: Array, y: Array) -> Array:
        return self._recurrence.combine(self._full, x, y)

    def each(self, x: Array) -> tuple[Array, Array]:
        return self._recurrence.expand(self._full, x)

    def each_of_load(self, load: Array, accuracy: float = 0.0) -> tuple[Array, Array]:
        return self._recurrence.expand(self._for_loads(accuracy, 1.0), load, load=True)

    def correct(self, u: Array, v: Array, coefficients: Array, load: Array, accuracy: float) -> Array:
        self._recurrence.add_of_load(self._for_loads(accuracy, -1.0), load, u, v)
        return u

    def _for_loads(self, accuracy: float, sign: float) -> S:
        # Errors of truncation have one sign and add up over the steps, so they get a tenth of what is allowed.
        terms = self._terms(max(accuracy / 10, self._accuracy))
        double = self._double_terms(max(accuracy, self._accuracy), terms)
        if (terms, double, sign) not in self._of_loads:
            self._of_loads[terms, double, sign] = self._series(sign / self._unit * self._all[:terms], double)
        return self._of_loads[terms, double, sign]


def _exact_at_zero(coefficients: Array, terms: int) -> Array:
    """The first terms, with the last one adjusted so that the sum is exact at λ = 0. Low modes carry most of u."""
    kept, rest = coefficients[: terms - 1], coefficients[terms - 1 :]
    return np.vstack([kept, (-1.0) ** np.arange(len(rest)) @ rest])
