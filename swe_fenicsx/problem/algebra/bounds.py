"""Bounds on a formula over boxes of points, from the interval extension of each operation."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.problem.algebra import intervals as iv
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.intervals import Enclosure
from swe_fenicsx.problem.algebra.operations import DRAWS, FUNCTIONS, RECIPROCALS, coordinates, is_comparison

type _Extension = Callable[..., Enclosure]


def has_bounds(formula: Expression) -> bool:
    """Whether every operation of the formula has an interval extension."""
    return all(name in _EXTENSIONS or name in DRAWS or is_comparison(name) for name in formula.operations)


def bounds(formula: Expression, low: Array, high: Array, rng: np.random.Generator | None = None) -> Enclosure:
    """The formula on each box between the corners `low` and `high` (boxes × d). Where it fails, `unseen` is ∞."""
    lows, highs = coordinates(low), coordinates(high)

    def apply(name: str, *arguments: Enclosure) -> Enclosure:
        if name in DRAWS:
            return _number(getattr(rng, name)())
        if is_comparison(name):
            links = zip(name.split(), arguments, arguments[1:], strict=False)
            return reduce(iv.both, (_TESTS[test](a, b) for test, a, b in links))
        return _EXTENSIONS[name](*arguments)

    with np.errstate(all="ignore"):
        found = formula.fold(_number, lambda name: Enclosure(lows[name], highs[name]), apply)
    return found._replace(unseen=np.where(np.isnan(found.unseen), np.inf, found.unseen) + np.zeros(len(low)))


def _number(value: float) -> Enclosure:
    return Enclosure(np.float64(value), np.float64(value))


def _not(a: Enclosure) -> Enclosure:
    return iv.equal(a, _ZERO)


def _reciprocal(name: str) -> _Extension:
    return lambda a: iv.divide(_ONE, _EXTENSIONS[name](a))


def _of_kind(kind: _Extension, *names: str) -> dict[str, _Extension]:
    return {name: partial(kind, FUNCTIONS[name].compute) for name in names}


_ZERO, _HALF, _ONE, _TWO = map(_number, (0, 0.5, 1, 2))
_sin = partial(iv.cos, phase=np.pi / 2)
_TESTS: dict[str, _Extension] = {
    "<": partial(iv.less, np.less),
    "<=": partial(iv.less, np.less_equal),
    ">": lambda a, b: iv.less(np.less, b, a),
    ">=": lambda a, b: iv.less(np.less_equal, b, a),
    "==": iv.equal,
    "!=": lambda a, b: _not(iv.equal(a, b)),
}
_EXTENSIONS: dict[str, _Extension] = {
    "+": iv.add,
    "-": iv.subtract,
    "*": iv.multiply,
    "/": iv.divide,
    "^": iv.power,
    "negative": iv.negative,
    "positive": lambda a: a,
    "and": iv.both,
    "or": lambda a, b: _not(iv.both(_not(a), _not(b))),
    "where": iv.where,
    "heaviside": lambda a, b: iv.where(_TESTS[">"](a, _ZERO), _ONE, iv.where(_TESTS["<"](a, _ZERO), _ZERO, b)),
    "abs": iv.absolute,
    "max": iv.maximum,
    "min": iv.minimum,
    "fmax": iv.maximum,
    "fmin": iv.minimum,
    "clip": lambda a, low, high: iv.minimum(iv.maximum(a, low), high),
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
    **{name: _reciprocal(of) for name, of in RECIPROCALS.items()},
    **_of_kind(iv.logarithm, "log", "log2", "log10"),
    **_of_kind(iv.exponential, "exp", "exp2", "expm1", "sinh"),
    **_of_kind(iv.sigmoid, "tanh", "atan", "asinh", "erf", "erfc"),
    **_of_kind(iv.arc, "asin", "acos", "atanh"),
    **_of_kind(iv.staircase, "sign", "floor", "ceil", "trunc", "round"),
    **_of_kind(partial(iv.ripple, 1.0), "j0", "j1"),
    **_of_kind(partial(iv.ripple, np.pi), "sinc"),
}
