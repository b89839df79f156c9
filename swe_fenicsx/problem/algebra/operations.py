"""The operations that a formula may use, and their values in NumPy. kernels/operations.c has them in C."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from swe_fenicsx.arrays import Array


class Parameter(float):
    """A number that depends on [parameters]. Compiled code reads it at run time, so a new value needs no compiler."""


class Argument(Parameter):
    """A typical value of a number that compiled code is given for each point. `index` tells it from the others."""

    index: int

    def __new__(cls, value: float, index: int = 0) -> "Argument":
        argument = super().__new__(cls, value)
        argument.index = index
        return argument


class Function(NamedTuple):
    compute: Callable[..., Any]
    nin: int = 1
    """The number of its arguments."""


def _special(name: str) -> Function:
    def compute(x: Any) -> Any:
        from scipy import special  # slow to import, and seldom needed

        return getattr(special, name)(x)

    return Function(compute)


def _reciprocal(function: np.ufunc) -> Function:
    return Function(lambda x: 1 / function(x))


def _power(base: Any, exponent: Any) -> Any:
    if np.ndim(exponent) == 0 and exponent in (2, 3, 4):  # far quicker than pow
        square = base * base
        return square if exponent == 2 else square * (base if exponent == 3 else square)
    if np.ndim(exponent) == 0 and exponent == 0.5:  # as pow, which differs from the root at −0 and −∞
        return np.sqrt(np.where(base == -np.inf, np.inf, base + 0.0))
    return np.power(base, exponent)


def _unless_nan(arguments: Sequence[Any], value: Any) -> Any:
    return np.where(reduce(np.logical_or, map(np.isnan, arguments)), np.nan, value)[()]


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return _unless_nan([condition], np.where(condition, then, otherwise))


def _indicator(*tests: np.ufunc) -> Callable[..., Any]:
    """1 where each test holds between neighbouring values, and otherwise 0. It is NaN where a value is NaN."""

    def compute(*values: Any) -> Any:
        holds = [test(a, b) for test, a, b in zip(tests, values, values[1:], strict=False)]
        return _unless_nan(values, reduce(np.logical_and, holds))

    return compute


_FROM_NUMPY = (
    "sin", "cos", "tan", "exp", "log", "sqrt", "abs", "sinh", "cosh", "tanh", "asin", "acos", "atan", "atan2",
    "asinh", "acosh", "atanh", "exp2", "expm1", "log2", "log10", "log1p", "cbrt", "square", "hypot", "sign",
    "floor", "ceil", "trunc", "mod", "fmod", "fmin", "fmax", "heaviside",
)  # fmt: skip
RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
FUNCTIONS = {name: Function(getattr(np, name), getattr(np, name).nin) for name in _FROM_NUMPY} | {
    "min": Function(np.minimum, 2),
    "max": Function(np.maximum, 2),
    "where": Function(_where, 3),
    "clip": Function(np.clip, 3),
    "round": Function(np.rint),
    "sinc": Function(np.sinc),
    **{name: _reciprocal(getattr(np, of)) for name, of in RECIPROCALS.items()},
    **{name: _special(name) for name in ("erf", "erfc", "j0", "j1")},
}
ALIASES = {
    "ln": "log", "fabs": "abs", "absolute": "abs", "sgn": "sign", "rint": "round", "pow": "^", "power": "^",
    "minimum": "min", "maximum": "max", "min_value": "min", "max_value": "max",
    "conditional": "where", "logical_and": "and", "logical_or": "or",
} | {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")}  # fmt: skip
DRAWS = ("normal", "uniform")
COORDINATES = ("x", "y")
SLOPES = tuple(f"u_{name}" for name in COORDINATES)
"""The derivatives of u. A parameter may have such a name, and then hides it."""
CONSTANTS = {"pi": math.pi, "e": math.e}

_TESTS = {
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "==": np.equal, "!=": np.not_equal,
}  # fmt: skip
_NUMPY: dict[str, Callable[..., Any]] = {name: function.compute for name, function in FUNCTIONS.items()} | {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": _power,
    "negative": np.negative, "positive": np.positive,
    "and": _indicator(np.logical_and), "or": _indicator(np.logical_or),
}  # fmt: skip


def is_comparison(name: str) -> bool:
    """A chain of comparisons is one operation, so that it evaluates each value once: a < b <= c is "< <="."""
    return name[0] in "<>=!"


def is_stepwise(name: str) -> bool:
    """Whether the operation is constant between its jumps."""
    return is_comparison(name) or name in ("and", "or", "sign", "heaviside", "floor", "ceil", "trunc", "round")


def compute(name: str, *arguments: Any) -> Any:
    if is_comparison(name):
        return _indicator(*(_TESTS[test] for test in name.split()))(*arguments)
    return _NUMPY[name](*arguments)


def derived(name: str, *numbers: float) -> float:
    """An operation on numbers. The result is a `Parameter` if any of them is."""
    with np.errstate(all="ignore"):
        value = float(compute(name, *numbers))
    return Parameter(value) if any(isinstance(number, Parameter) for number in numbers) else value


def coordinates(points: Array) -> dict[str, Array]:
    """The values of the coordinate variables at `points` (... × d). In one dimension there is only x."""
    return {name: points[..., axis] for axis, name in enumerate(COORDINATES[: points.shape[-1]])}
