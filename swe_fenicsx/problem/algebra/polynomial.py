"""An expression in one variable, multiplied out."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

from swe_fenicsx.problem.expression import Expression, Parameter, derived

type Terms = dict[int, float]
"""The coefficient of each power. One that depends on a parameter is a `Parameter`, and stays even if it is 0."""


def expanded(expression: Expression) -> Terms:
    """For an expression of finite degree."""
    return expression.fold(monomial, combined)


def monomial(leaf: Any) -> Terms:
    return {1: 1.0} if isinstance(leaf, str) else _collected([(0, leaf)])


def combined(name: str, a: Terms, b: Terms | None = None) -> Terms:
    if b is None:
        return a if name == "positive" else _product(a, {0: -1.0})
    match name:
        case "+":
            return _collected([*a.items(), *b.items()])
        case "-":
            return combined("+", a, combined("negative", b))
        case "*":
            return _product(a, b)
        case "/":
            return _product(a, {0: derived("/", 1.0, b.get(0, 0.0))})
    return reduce(_product, [a] * int(b[0]))


def _product(a: Terms, b: Terms) -> Terms:
    return _collected((i + j, derived("*", a[i], b[j])) for i in a for j in b)


def _collected(terms: Iterable[tuple[int, float]]) -> Terms:
    sums: Terms = {}
    for power, value in terms:
        sums[power] = derived("+", sums[power], value) if power in sums else value
    return {power: value for power, value in sums.items() if value or isinstance(value, Parameter)}
