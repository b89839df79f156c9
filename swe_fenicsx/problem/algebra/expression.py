"""Formulas typed by users. They are parsed, checked against a short list of operations, and never executed."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.names import Names
from swe_fenicsx.problem.algebra.operations import COORDINATES, DRAWS, SLOPES, compute, coordinates, is_stepwise
from swe_fenicsx.problem.algebra.syntax import parsed
from swe_fenicsx.problem.algebra.tree import Tree, applied, fold, from_postfix, to_postfix, unchanged, variables_of
from swe_fenicsx.problem.messages import quoted

_ROUNDING = 2e-15  # a generous bound on the relative error of one operation


@dataclass(frozen=True)
class Expression:
    """A formula. One that is derived from another keeps the other's `text`, which messages quote."""

    text: str
    tree: Tree

    @classmethod
    def parse(
        cls, text: str, variables: Sequence[str], draws: bool = False, parameters: Mapping[str, float] | None = None
    ) -> "Expression":
        """Constant parts are evaluated at once. `draws` admits normal() and uniform(): one number per sample each."""
        exact = tuple((name, float(value).hex()) for name, value in (parameters or {}).items())
        return _parsed(text, tuple(variables), draws, exact)

    def __getstate__(self) -> dict[str, Any]:
        """Every release has pickled an expression in this form."""
        return {"text": self.text, "program": to_postfix(self.tree)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(text=state["text"], tree=from_postfix(state["program"]))

    def fold[T](self, number: Callable[[float], T], variable: Callable[[str], T], apply: Callable[..., T]) -> T:
        """Interpret the formula, as `algebra.tree.fold` describes."""
        return fold(self.tree, number, variable, apply)

    def __call__(self, rng: np.random.Generator | None = None, **values: Any) -> Any:
        """The value for these values of the variables. It has the shape of those that the formula uses."""

        def apply(name: str, *arguments: Any) -> Any:
            return getattr(rng, name)() if name in DRAWS else compute(name, *arguments)

        with np.errstate(all="ignore"):
            return self.fold(unchanged, values.__getitem__, apply)

    def at(self, points: Array, rng: np.random.Generator | None = None, **values: Any) -> Any:
        """The same, with the coordinates taken from `points` (... × d)."""
        return self(rng, **coordinates(points), **values)

    def rounding(self, u: Array) -> Array:
        """A bound on the rounding error of a formula in one variable. It is infinite where a part overflows."""
        with np.errstate(all="ignore"):
            _, error = self.fold(lambda number: (number, None), lambda _: (u, _ROUNDING * np.abs(u)), _with_error)
        return np.broadcast_to(0.0 if error is None else error, u.shape)

    def substituted(self, name: str, value: float) -> "Expression":
        """The formula with a number in place of a variable."""
        tree = self.fold(unchanged, lambda variable: float(value) if variable == name else variable, applied)
        return Expression(self.text, tree)

    def squared(self) -> "Expression":
        return Expression(self.text, applied("^", self.tree, 2.0))

    @property
    def is_zero(self) -> bool:
        """Whether the formula is the number 0."""
        return self.tree == 0.0

    @cached_property
    def variables(self) -> frozenset[str]:
        return frozenset(variables_of(self.tree))

    @property
    def in_position(self) -> bool:
        return not self.variables.isdisjoint(COORDINATES)

    @property
    def has_slopes(self) -> bool:
        return not self.variables.isdisjoint(SLOPES)

    @cached_property
    def operations(self) -> set[str]:
        return self.fold(lambda _: set(), lambda _: set(), lambda name, *below: {name}.union(*below))

    @property
    def random(self) -> bool:
        return not self.operations.isdisjoint(DRAWS)

    @cached_property
    def degree(self) -> float:
        """A bound on the degree in all variables together. It is infinite unless the formula is a polynomial."""
        return self.fold(lambda number: (0.0, number), lambda _: (1.0, None), _with_degree)[0]


@lru_cache(maxsize=256)
def _parsed(text: str, variables: tuple[str, ...], draws: bool, parameters: tuple[tuple[str, str], ...]) -> Expression:
    """Each `replace` of a case reads all its formulas again."""
    tree = parsed(text, Names(variables, {name: float.fromhex(value) for name, value in parameters}, draws))
    if not fold(tree, math.isfinite, lambda _: True, lambda _, *finite: all(finite)):
        raise InputError(f"{quoted(text)} is not finite")
    return Expression(text, tree)


def _with_degree(name: str, *arguments: tuple[float, float | None]) -> tuple[float, float | None]:
    """An operation on pairs of a degree and, for a plain number, its value. Nothing is multiplied out."""
    degrees = [degree for degree, _ in arguments]
    if name in ("+", "-", "negative", "positive") or (name == "/" and degrees[1] == 0):
        return max(degrees), None
    if name == "*":
        return sum(degrees), None
    if name == "^" and (power := arguments[1][1]) is not None and power > 0 and power.is_integer():
        return degrees[0] * power, None
    return math.inf, None


def _with_error(name: str, *arguments: tuple[Any, Any]) -> tuple[Any, Any]:
    """An operation on pairs of a value and its error, which is None if it is exact.

    The result's error is its own rounding, plus the change that each argument's error can cause.
    """
    values = [value for value, _ in arguments]
    result = compute(name, *values)
    if is_stepwise(name):
        return result, None
    total = np.fmax(_ROUNDING * np.abs(result), 1e-300)
    for k, (value, error) in enumerate(arguments):
        if error is not None:
            above, below = (compute(name, *values[:k], value + shift, *values[k + 1 :]) for shift in (error, -error))
            change = np.fmax(np.abs(above - result), np.abs(below - result))
            total = total + np.where(np.isinf(error), np.inf, np.fmax(change, 0))
    return result, total
