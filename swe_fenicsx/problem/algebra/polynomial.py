"""Multiplying out polynomials. The coefficients may be numbers, or formulas in other variables."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import Parameter, derived

type Monomials = dict[int, float]
"""A polynomial in one variable: the coefficient of each power."""


@dataclass(frozen=True)
class Expansion[Power, Value]:
    """The arithmetic of polynomials, each of which is a dict from a power to the value of its coefficient."""

    apply: Callable[..., Value]
    """An operation on coefficients, by name."""
    add_powers: Callable[[Power, Power], Power]
    vanishes: Callable[[Value], bool]
    """Whether a term with this coefficient is dropped."""

    def combined(self, name: str, a: dict[Power, Value], b: dict[Power, Value] | None = None) -> dict[Power, Value]:
        """A sign, or one of + − * / ^. A divisor must be constant, and an exponent a positive whole number."""
        if b is None:
            return {power: self.apply(name, value) for power, value in a.items()}
        constant: Any = next(iter(b.values()), 0.0)
        match name:
            case "+":
                return self.collected([*a.items(), *b.items()])
            case "-":
                return self.combined("+", a, self.combined("negative", b))
            case "*":
                return self.collected((self.add_powers(i, j), self.apply("*", a[i], b[j])) for i in a for j in b)
            case "/":
                return self.collected((power, self.apply("/", value, constant)) for power, value in a.items())
        return reduce(lambda product, _: self.combined("*", product, a), range(1, int(constant)), a)

    def collected(self, terms: Iterable[tuple[Power, Value]]) -> dict[Power, Value]:
        sums: dict[Power, Value] = {}
        for power, value in terms:
            sums[power] = self.apply("+", sums[power], value) if power in sums else value
        return {power: value for power, value in sums.items() if not self.vanishes(value)}


def _on_numbers(name: str, *numbers: float) -> float:
    if name == "/":  # by the reciprocal: a true quotient would round differently, and change a seed's paths
        return derived("*", numbers[0], derived("/", 1.0, numbers[1]))
    return derived(name, *numbers)


NUMERIC = Expansion[int, float](_on_numbers, operator.add, lambda value: not (value or isinstance(value, Parameter)))
"""For `Monomials`. A `Parameter` stays even if it is 0, so the powers do not depend on the parameters' values."""


def constant(number: float) -> Monomials:
    return NUMERIC.collected([(0, number)])


def expanded(formula: Expression) -> Monomials:
    """A formula in one variable, multiplied out. Its `degree` must be finite."""
    return formula.fold(constant, lambda _: {1: 1.0}, NUMERIC.combined)
