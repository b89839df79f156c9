"""A formula on boxes of points: each operation of an expression, in interval arithmetic."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.problem.algebra import intervals as iv
from swe_fenicsx.problem.algebra.intervals import Interval
from swe_fenicsx.problem.algebra.operations import DRAWS, FUNCTIONS, is_comparison
from swe_fenicsx.problem.expression import Expression

type Rule = Callable[..., Interval]


def has_bounds(formula: Expression) -> bool:
    """Whether every operation of the formula has a rule here."""
    names = (step[0] for step in formula.program if isinstance(step, tuple))
    return all(name in _RULES or name in DRAWS or is_comparison(name) for name in names)


def bounds(formula: Expression, low: Array, high: Array, rng: np.random.Generator | None = None) -> Interval:
    """On each box between the corners `low` and `high` (boxes × d). All is unseen where nothing is known."""
    sides = {"x": Interval(low[:, 0], high[:, 0]), "y": Interval(low[:, -1], high[:, -1])}

    def apply(name: str, *arguments: Interval) -> Interval:
        if name in DRAWS:
            return _number(getattr(rng, name)())
        if is_comparison(name):
            links = zip(name.split(), arguments, arguments[1:], strict=False)
            return reduce(_both, (_TESTS[test](a, b) for test, a, b in links))
        return _RULES[name](*arguments)

    with np.errstate(all="ignore"):
        found = formula.fold(lambda leaf: sides[leaf] if isinstance(leaf, str) else _number(leaf), apply)
    return found._replace(unseen=np.where(np.isnan(found.unseen), np.inf, found.unseen) + np.zeros(len(low)))


def _number(value: float) -> Interval:
    return Interval(np.float64(value), np.float64(value))


def _both(a: Interval, b: Interval) -> Interval:
    surely, possibly = 1.0 * ((a.smallest > 0) & (b.smallest > 0)), 1.0 * ((a.largest > 0) & (b.largest > 0))
    return Interval(surely, possibly, possibly - surely)


def _not(a: Interval) -> Interval:
    return iv.equal(a, _ZERO)


def _minimum(a: Interval, b: Interval) -> Interval:
    return iv.negative(iv.maximum(iv.negative(a), iv.negative(b)))


def _reciprocal(name: str) -> Rule:
    return lambda a: iv.divide(_ONE, _RULES[name](a))


def _of_kind(kind: Rule, *names: str) -> dict[str, Rule]:
    return {name: partial(kind, FUNCTIONS[name].compute) for name in names}


_ZERO, _HALF, _ONE, _TWO = map(_number, (0, 0.5, 1, 2))
_sin = partial(iv.cos, phase=np.pi / 2)
_TESTS: dict[str, Rule] = {
    "<": partial(iv.less, np.less),
    "<=": partial(iv.less, np.less_equal),
    ">": lambda a, b: iv.less(np.less, b, a),
    ">=": lambda a, b: iv.less(np.less_equal, b, a),
    "==": iv.equal,
    "!=": lambda a, b: _not(iv.equal(a, b)),
}
_RULES: dict[str, Rule] = {
    "+": iv.add,
    "-": iv.subtract,
    "*": iv.multiply,
    "/": iv.divide,
    "^": iv.power,
    "negative": iv.negative,
    "positive": lambda a: a,
    "and": _both,
    "or": lambda a, b: _not(_both(_not(a), _not(b))),
    "where": iv.where,
    "heaviside": lambda a, b: iv.where(_TESTS[">"](a, _ZERO), _ONE, iv.where(_TESTS["<"](a, _ZERO), _ZERO, b)),
    "abs": iv.absolute,
    "max": iv.maximum,
    "min": _minimum,
    "clip": lambda a, low, high: _minimum(iv.maximum(a, low), high),
    "mod": partial(iv.remainder, np.floor),
    "fmod": partial(iv.remainder, np.trunc),
    "square": lambda a: iv.power(a, _TWO),
    "sqrt": lambda a: iv.power(a, _HALF),
    "cbrt": lambda a: iv.image(a, np.cbrt(a.low), np.cbrt(a.high), iv.far_from_zero(a)),
    "hypot": lambda a, b: iv.power(iv.add(iv.power(a, _TWO), iv.power(b, _TWO)), _HALF),
    "sin": _sin,
    "cos": iv.cos,
    "tan": lambda a: iv.divide(_sin(a), iv.cos(a)),
    "atan2": iv.angle,
    "cosh": iv.cosh,
    "acosh": lambda a: iv.logarithm(lambda t: np.arccosh(1 + t), iv.subtract(a, _ONE)),
    "log1p": lambda a: iv.logarithm(np.log, iv.add(_ONE, a)),
    "sec": _reciprocal("cos"),
    "csc": _reciprocal("sin"),
    "cot": _reciprocal("tan"),
    "sech": _reciprocal("cosh"),
    "csch": _reciprocal("sinh"),
    "coth": _reciprocal("tanh"),
    **_of_kind(iv.logarithm, "log", "log2", "log10"),
    **_of_kind(iv.exponential, "exp", "exp2", "expm1", "sinh"),
    **_of_kind(iv.sigmoid, "tanh", "atan", "asinh", "erf", "erfc"),
    **_of_kind(iv.arc, "asin", "acos", "atanh"),
    **_of_kind(iv.staircase, "sign", "floor", "ceil", "trunc", "round"),
    **_of_kind(partial(iv.ripple, 1.0), "j0", "j1"),
    **_of_kind(partial(iv.ripple, np.pi), "sinc"),
}
