"""Separation of variables: a formula in position and one more variable s, as Σ a_k(x, y) b_k(s) plus a rest."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.tree import Operation, Tree, applied, variables_of

MAX_PRODUCTS = 32

type _Products = list[tuple[Tree, Tree]]


class Separated(NamedTuple):
    products: list[tuple[Expression, Expression]]
    """The pairs (a_k, b_k). No a_k comes twice."""
    rest: Expression | None
    """The terms that do not separate."""


class _Part(NamedTuple):
    """A subformula, `whole`, which equals the sum of its `products` and its `rest`."""

    whole: Tree
    products: _Products
    rest: Operation | None = None


def separated(formula: Expression, variable: str) -> Separated:
    def one_sided(whole: Tree) -> _Part:
        """A subformula that uses only the variable, or only the position."""
        return _Part(whole, [(1.0, whole) if variables_of(whole) <= {variable} else (whole, 1.0)])

    def apply(name: str, *parts: _Part) -> _Part:
        whole = applied(name, *(part.whole for part in parts))
        if not whole.variables > {variable}:
            return one_sided(whole)
        if name in ("+", "-") and (parts[0].products or parts[1].products):
            return _sum(whole, parts[0], parts[1] if name == "+" else _negative(parts[1]))
        products = None if any(part.rest for part in parts) else _products(name, *parts)
        if products and len(products) <= MAX_PRODUCTS:
            return _Part(whole, products)
        return _Part(whole, [], whole)

    found = formula.fold(one_sided, one_sided, apply)
    collected: dict[Tree, Tree] = {}
    for a, b in found.products:
        collected[a] = applied("+", collected[a], b) if a in collected else b
    products = [(Expression(formula.text, a), Expression(formula.text, b)) for a, b in collected.items()]
    return Separated(products, Expression(formula.text, found.rest) if found.rest else None)


def _negative(part: _Part) -> _Part:
    products: _Products = [(a, applied("negative", b)) for a, b in part.products]
    return _Part(applied("negative", part.whole), products, part.rest and applied("negative", part.rest))


def _sum(whole: Tree, left: _Part, right: _Part) -> _Part:
    rest = applied("+", left.rest, right.rest) if left.rest and right.rest else left.rest or right.rest
    return _Part(whole, left.products + right.products, rest)


def _products(name: str, *parts: _Part) -> _Products | None:
    """An operation on sums of products. None if the result is not known to be such a sum."""
    first, last = parts[0].products, parts[-1].products
    match name:
        case "positive":
            return first
        case "negative":
            return _negative(parts[0]).products
        case "*":
            return _pairs(_times, first, last)
        case "/" if len(last) == 1:
            return _pairs(partial(applied, "/"), first, last)
        case "and" if len(first) == len(last) == 1:
            return _pairs(partial(applied, "and"), first, last)
        case "^" if len(first) == 1 and _is_whole_number(parts[1].whole):
            return [(applied("^", a, parts[1].whole), applied("^", b, parts[1].whole)) for a, b in first]
        case "where":
            return _where(*parts)
        case "sin" | "cos":
            return _travelling_wave(name, first)
    return None


def _times(p: Tree, q: Tree) -> Tree:
    if p == 1.0:
        return q
    return p if q == 1.0 else applied("*", p, q)


def _pairs(join: Callable[[Tree, Tree], Tree], left: _Products, right: _Products) -> _Products:
    return [(join(a, c), join(b, d)) for a, b in left for c, d in right]


def _is_whole_number(tree: Tree) -> bool:
    """A parameter does not count, so that the form of the parts does not depend on its value."""
    return type(tree) is float and tree.is_integer()


def _where(test: _Part, then: _Part, otherwise: _Part) -> _Products | None:
    """where(test, then, otherwise) separates if its test uses only the position, or only the variable."""

    def masked(part: Tree, holds: bool) -> Tree:
        return applied("where", test.whole, *((part, 0.0) if holds else (0.0, part)))

    branches = [(a, b, part is then) for part in (then, otherwise) for a, b in part.products]
    if test.products == [(1.0, test.whole)]:
        return [(a, masked(b, holds)) for a, b, holds in branches]
    if test.products == [(test.whole, 1.0)]:
        return [(masked(a, holds), b) for a, b, holds in branches]
    return None


def _travelling_wave(name: str, phase: _Products) -> _Products | None:
    """sin(A + B) or cos(A + B) by the addition theorems, where A uses only the position and B only the variable."""
    spatial: Tree = 0.0
    other: Tree = 0.0
    for a, b in phase:
        if not variables_of(b):
            spatial = applied("+", spatial, _times(a, b))
        elif not variables_of(a):
            other = applied("+", other, _times(a, b))
        else:
            return None
    sin_a, cos_a, sin_b, cos_b = (applied(wave, part) for part in (spatial, other) for wave in ("sin", "cos"))
    if name == "sin":
        return [(sin_a, cos_b), (cos_a, sin_b)]
    return [(cos_a, cos_b), (sin_a, applied("negative", sin_b))]
