"""A formula in position and one more variable s, written as Σ a_k(x, y) b_k(s) and a rest that will not separate."""

from collections.abc import Callable
from typing import Any, NamedTuple

from swe_fenicsx.problem.algebra.syntax import Instruction
from swe_fenicsx.problem.expression import Expression

MOST_PRODUCTS = 32

type Program = tuple[Instruction, ...]
type Products = list[tuple[Program, Program]]

_ZERO: Program = (0.0,)
_ONE: Program = (1.0,)


class Separated(NamedTuple):
    products: list[tuple[Expression, Expression]]
    """Each a_k, and its b_k. No a_k comes twice."""
    rest: Expression | None


class _Part(NamedTuple):
    whole: Program
    products: Products
    rest: Program | None = None


def separated(formula: Expression, variable: str) -> Separated:
    def classified(whole: Program) -> _Part | None:
        names = {step for step in whole if isinstance(step, str)}
        if names <= {variable}:
            return _Part(whole, [(_ONE, whole)])
        return None if variable in names else _Part(whole, [(whole, _ONE)])

    def apply(name: str, *parts: Any) -> _Part:
        whole = _applied(name, *(part.whole for part in parts))
        if plain := classified(whole):
            return plain
        if name in ("+", "-") and (parts[0].products or parts[1].products):
            return _sum(whole, parts[0], parts[1] if name == "+" else _negative(parts[1]))
        products = None if any(part.rest for part in parts) else _products(name, *parts)
        if products and len(products) <= MOST_PRODUCTS:
            return _Part(whole, products)
        return _Part(whole, [], whole)

    found: Any = formula.fold(lambda leaf: classified((leaf,)), apply)
    collected: dict[Program, Program] = {}
    for a, b in found.products:
        collected[a] = _applied("+", collected[a], b) if a in collected else b
    products = [(Expression(formula.text, a), Expression(formula.text, b)) for a, b in collected.items()]
    return Separated(products, found.rest and Expression(formula.text, found.rest))


def _applied(name: str, *arguments: Program) -> Program:
    return (*(step for argument in arguments for step in argument), (name, len(arguments)))


def _negative(part: _Part) -> _Part:
    products = [(a, _applied("negative", b)) for a, b in part.products]
    return _Part(_applied("negative", part.whole), products, part.rest and _applied("negative", part.rest))


def _sum(whole: Program, left: _Part, right: _Part) -> _Part:
    rest = _applied("+", left.rest, right.rest) if left.rest and right.rest else left.rest or right.rest
    return _Part(whole, left.products + right.products, rest)


def _products(name: str, *parts: _Part) -> Products | None:
    """An operation on sums of products, if it gives another."""
    first, last = parts[0].products, parts[-1].products
    match name:
        case "positive":
            return first
        case "negative":
            return _negative(parts[0]).products
        case "*":
            return _pairs(_times, first, last)
        case "/" if len(last) == 1:
            return _pairs(lambda p, q: _applied("/", p, q), first, last)
        case "and" if len(first) == len(last) == 1:
            return _pairs(lambda p, q: _applied("and", p, q), first, last)
        case "^" if len(first) == 1 and _is_whole_number(parts[1].whole):
            return [(_applied("^", a, parts[1].whole), _applied("^", b, parts[1].whole)) for a, b in first]
        case "where":
            return _chosen(*parts)
        case "sin" | "cos":
            return _wave(name, first)
    return None


def _times(p: Program, q: Program) -> Program:
    if p == _ONE:
        return q
    return p if q == _ONE else _applied("*", p, q)


def _pairs(join: Callable[[Program, Program], Program], left: Products, right: Products) -> Products:
    return [(join(a, c), join(b, d)) for a, b in left for c, d in right]


def _is_whole_number(program: Program) -> bool:
    """A parameter does not count, so that the form of the parts does not depend on its value."""
    return len(program) == 1 and type(program[0]) is float and program[0].is_integer()


def _chosen(test: _Part, then: _Part, otherwise: _Part) -> Products | None:
    """where(), if its test reads only the position, or only the variable."""

    def masked(part: Program, holds: bool) -> Program:
        return _applied("where", test.whole, *((part, _ZERO) if holds else (_ZERO, part)))

    branches = [(a, b, part is then) for part in (then, otherwise) for a, b in part.products]
    if test.products == [(_ONE, test.whole)]:
        return [(a, masked(b, holds)) for a, b, holds in branches]
    if test.products == [(test.whole, _ONE)]:
        return [(masked(a, holds), b) for a, b, holds in branches]
    return None


def _wave(name: str, phase: Products) -> Products | None:
    """sin(A + B) and cos(A + B), for A of the position and B of the variable: a travelling wave."""
    here, now = _ZERO, _ZERO
    for a, b in phase:
        if not any(isinstance(step, str) for step in b):
            here = _applied("+", here, _times(a, b))
        elif not any(isinstance(step, str) for step in a):
            now = _applied("+", now, _times(a, b))
        else:
            return None
    sin_a, cos_a, sin_b, cos_b = (_applied(wave, part) for part in (here, now) for wave in ("sin", "cos"))
    if name == "sin":
        return [(sin_a, cos_b), (cos_a, sin_b)]
    return [(cos_a, cos_b), (sin_a, _applied("negative", sin_b))]
