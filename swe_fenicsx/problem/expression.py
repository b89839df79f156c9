"""Formulas typed by users. They are parsed, checked against a short list of operations, and never executed."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.operations import CONSTANTS, DRAWS, compute, is_stepwise
from swe_fenicsx.problem.algebra.syntax import Instruction, instructions
from swe_fenicsx.problem.messages import quoted

_ROUNDING = 2e-15  # of one operation, generously


class Parameter(float):
    """A number that depends on [parameters]. Compiled code takes it at run time, so that it may change."""


def derived(name: str, *numbers: float) -> float:
    """An operation on numbers. It gives a `Parameter` if it takes one."""
    with np.errstate(all="ignore"):
        value = float(compute(name, *numbers))
    return Parameter(value) if any(isinstance(number, Parameter) for number in numbers) else value


@dataclass(frozen=True)
class Expression:
    """`program` is the formula in postfix order, with constant parts already evaluated."""

    text: str
    program: tuple[Instruction, ...]

    @classmethod
    def parse(
        cls, text: str, variables: Sequence[str], draws: bool = False, parameters: Mapping[str, float] | None = None
    ) -> "Expression":
        """`draws` admits normal() and uniform(), each of which is one number per sample."""
        names: dict[str, float | str] = {name: name for name in variables}
        names |= {name.lower(): Parameter(value) for name, value in (parameters or {}).items()}
        names |= CONSTANTS
        program: list[Instruction] = []
        for instruction in reversed(list(instructions(text, names, draws))):
            program.append(instruction)
            if isinstance(instruction, tuple) and (count := instruction[1]):
                numbers = [argument for argument in program[-count - 1 : -1] if isinstance(argument, float)]
                if len(numbers) == count:
                    program[-count - 1 :] = [derived(instruction[0], *numbers)]
        if any(isinstance(number, float) and not math.isfinite(number) for number in program):
            raise InputError(f"{quoted(text)} is not finite")
        return cls(text, tuple(program))

    def fold[T](self, leaf: Callable[[Any], T], apply: Callable[..., T]) -> T:
        """Interpret the formula: `leaf(number or name)`, and `apply(operation, *arguments)`."""
        stack: list[T] = []
        for instruction in self.program:
            if isinstance(instruction, tuple):
                start = len(stack) - instruction[1]
                stack[start:] = [apply(instruction[0], *stack[start:])]
            else:
                stack.append(leaf(instruction))
        return stack[0]

    def __call__(self, rng: np.random.Generator | None = None, **values: Any) -> Any:
        def apply(name: str, *arguments: Any) -> Any:
            return getattr(rng, name)() if name in DRAWS else compute(name, *arguments)

        with np.errstate(all="ignore"):
            return self.fold(lambda leaf: values[leaf] if isinstance(leaf, str) else leaf, apply)

    def rounding(self, u: Array) -> Array:
        """A bound on the rounding error of a formula in one variable. It is infinite where a part overflows."""

        def leaf(leaf: Any) -> tuple[Any, Any]:
            return (u, _ROUNDING * np.abs(u)) if isinstance(leaf, str) else (leaf, None)

        with np.errstate(all="ignore"):
            error = self.fold(leaf, _with_error)[1]
        return np.broadcast_to(0.0 if error is None else error, u.shape)

    def substituted(self, name: str, value: float) -> "Expression":
        """The formula with a number in place of a variable."""
        return Expression(self.text, tuple(float(value) if step == name else step for step in self.program))

    def squared(self) -> "Expression":
        return Expression(self.text, (*self.program, 2.0, ("^", 2)))

    @property
    def is_zero(self) -> bool:
        """Whether it is the number 0."""
        return self.program == (0.0,)

    @property
    def variables(self) -> set[str]:
        return {instruction for instruction in self.program if isinstance(instruction, str)}

    @property
    def random(self) -> bool:
        return any((name, 0) in self.program for name in DRAWS)

    @property
    def degree(self) -> float:
        """A bound on the degree in all variables together; infinite unless this is written as a polynomial."""

        def apply(name: str, *parts: tuple[float, Any]) -> tuple[float, Any]:
            degrees = [degree for degree, _ in parts]
            if name in ("+", "-", "negative", "positive") or (name == "/" and degrees[1] == 0):
                return max(degrees), None
            if name == "*":
                return sum(degrees), None
            if name == "^" and isinstance(power := parts[1][1], float) and power > 0 and power.is_integer():
                return degrees[0] * power, None
            return math.inf, None

        return self.fold(lambda leaf: (float(isinstance(leaf, str)), leaf), apply)[0]


def _with_error(name: str, *arguments: tuple[Any, Any]) -> tuple[Any, Any]:
    """An operation on values with errors: its own rounding, and what each argument's error does to it."""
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
