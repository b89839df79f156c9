"""Users' formulas, written out as C.

The source is built from the parsed expression's numbers and known operations: none of the user's text enters it.
Numbers that depend on parameters are left out of it, and read from the array `p` at run time.
"""

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.sources import source
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import Argument, Parameter, is_comparison
from swe_fenicsx.system.native import literal

_RENAMED = {
    "abs": "fabs", "round": "rint", "^": "pow", "j0": "bessel_j0", "j1": "bessel_j1",
    "negative": "-", "positive": "", "and": "both", "or": "either",
}  # fmt: skip
_QUICK_POWERS = {literal(2): "square", literal(3): "cube", literal(0.5): "root"}


class Code:
    """Writes formulas as C expressions, and collects the numbers that they read from `p`."""

    def __init__(self, arguments: int = 0) -> None:
        """The first entries of `p` are left for so many `Argument`s."""
        self._constants: list[float] = [0.0] * arguments

    def number(self, value: float) -> str:
        if isinstance(value, Argument):
            return f"p[{value.index}]"
        if not isinstance(value, Parameter):
            return literal(value)
        self._constants.append(value)
        return f"p[{len(self._constants) - 1}]"

    def formula(self, expression: Expression) -> str:
        return expression.fold(self.number, lambda name: f"({name})", _operation)

    def numbers(self) -> Array:
        """The array `p`. It has at least one entry."""
        return np.array(self._constants or [0.0])

    def source(self, *files: str, **macros: object) -> str:
        """The source of a kernel whose macros hold the formulas written so far."""
        return source("operations.c", *files, CONSTANTS=len(self.numbers()), **macros)


def _operation(name: str, *arguments: str) -> str:
    if name == "^" and arguments[1] in _QUICK_POWERS:
        return f"{_QUICK_POWERS[arguments[1]]}({arguments[0]})"
    if name in ("+", "-", "*", "/"):
        return f"({arguments[0]} {name} {arguments[1]})"
    if is_comparison(name):
        values = ", ".join(f"c{k} = {argument}" for k, argument in enumerate(arguments))
        tests = " * ".join(f"truth(c{k} {test} c{k + 1}, c{k}, c{k + 1})" for k, test in enumerate(name.split()))
        return f"({{ const double {values}; {tests}; }})"
    return f"({_RENAMED.get(name, name)}({', '.join(arguments)}))"
