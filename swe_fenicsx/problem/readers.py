"""The readers of single values: numbers, words, paths, lists and formulas.

Every number is read by `Number`, and so may be a formula in the parameters.
"""

import dataclasses
import math
import numbers
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.algebra.operations import COORDINATES, SLOPES, Parameter
from swe_fenicsx.problem.algebra.syntax import names_in
from swe_fenicsx.problem.messages import nearest, quoted
from swe_fenicsx.problem.schema import NO_PARAMETERS, Computed, Reader, Scope, ScopedReader, blaming, read_value

_LIST_AS_TEXT = re.compile(r"\s*(\[|\(?[^(),]*,)")


@dataclasses.dataclass(frozen=True)
class Number(ScopedReader):
    """Reads a number from `low` to `high`, or a formula in the parameters for one. It gives a plain float or int."""

    low: float
    high: float
    whole: bool = False

    def __call__(self, value: Any, scope: Scope = NO_PARAMETERS) -> Any:
        if not isinstance(value, str):
            return self._checked(value)
        result = float(Expression.parse(value, (), parameters=scope.parameters)())
        with blaming(quoted(value)):
            return self._checked(self._rounded(result, value) if self.whole else result)

    def _rounded(self, result: float, text: str) -> int:
        """A formula such as 0.3/0.1 misses its whole number by a rounding error."""
        if not math.isclose(result, round(result), rel_tol=1e-12, abs_tol=1e-12):
            self._require_in_range(result)
            rounded = f"round({text if len(text) <= 60 else '...'})"
            raise InputError(f"expected a whole number, got {result}. For the nearest one, write {rounded}")
        if 2**53 <= result <= self.high:
            raise InputError("an expression has only 15 exact digits. Give this as a plain number, without quotes")
        return round(result)

    def _checked(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"expected a number, got {quoted(value)}")
        exact: Any = value.item() if isinstance(value, np.generic) else value  # single precision cannot hold the limits
        self._require_in_range(exact)
        if self.whole and not float(exact).is_integer():
            raise InputError(f"expected a whole number, got {value}")
        return int(exact) if self.whole else float(exact)

    def _require_in_range(self, value: float) -> None:
        low, high = self.low, self.high
        if value != value or abs(value) == math.inf:
            raise InputError(f"{value} is not finite")
        if not low <= value:
            bound = "positive" if 0 < low < 1 and value <= 0 else f"at least {low:g}"
            raise InputError(f"must be {bound}, not {quoted(value)}")
        if not value <= high:
            raise InputError(f"{quoted(value)} is above the limit of {high:{',' if isinstance(high, int) else 'g'}}")


def number(low: float = -1e100, high: float = 1e100) -> Number:
    return Number(low, high)


def integer(low: int, high: int) -> Number:
    return Number(low, high, whole=True)


positive = number(1e-30, 1e30)


def boolean(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"expected true or false, got {quoted(value)}")
    return bool(value)


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected text in quotes, got {quoted(value)}")
    return value


def file_path(value: Any) -> Path:
    name = text(os.fspath(value) if isinstance(value, os.PathLike) else value)
    if any(character < " " for character in name):
        raise InputError(f"{quoted(name)} holds a control character: write folders with /, not \\")
    return Path(os.path.expanduser(name)).absolute()  # noqa: PTH111 (never raises)


def choice(*options: str) -> Reader:
    def read(value: Any) -> str:
        for option in options:
            if isinstance(value, str) and option.lower() == value.strip().lower():
                return option
        spelling = value if isinstance(value, str) else quoted(value)
        raise InputError(f"unknown value {quoted(value)}: {nearest(spelling, options)}")

    return read


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


@dataclasses.dataclass(frozen=True)
class Several(ScopedReader):
    """Reads a list of up to `most` values. One value stands for a list of one."""

    reader: Reader
    most: int

    def __call__(self, value: Any, scope: Scope = NO_PARAMETERS) -> tuple[Any, ...]:
        if isinstance(value, str) and _LIST_AS_TEXT.match(value):
            raise InputError(
                f"{quoted(value)} is one text. Write a list in square brackets, with quotes around each text or "
                "expression in it, and decimals with a point"
            )
        items = value if is_list(value) else [value]
        if not 1 <= len(items) <= self.most:
            decimals = isinstance(self.reader, Number) and not self.reader.whole
            hint = " (a decimal comma? Write 0.5)" if decimals and len(items) > self.most else ""
            raise InputError(f"expected 1 to {self.most:,} values, got {len(items):,}{hint}")
        return tuple(read_value(self.reader, item, scope) for item in items)


def several(reader: Reader, most: int) -> Several:
    return Several(reader, most)


@dataclasses.dataclass(frozen=True)
class FormulaReader(ScopedReader):
    """Reads an expression in the `variables`. A stored case holds its text.

    `draws` admits random numbers, and `callables` Python functions. If `numbers` is given, a formula without variables
    is evaluated, and that reader checks its value. Only with `capital_time` may T stand for t.
    """

    variables: tuple[str, ...]
    draws: bool = False
    callables: bool = False
    numbers: Number | None = None
    capital_time: bool = False

    def __call__(self, value: Any, scope: Scope = NO_PARAMETERS) -> Any:
        if self.callables and callable(value):
            return value
        if self.numbers and not isinstance(value, str):
            return self.numbers(value)
        if not isinstance(value, str | numbers.Real):
            raise InputError(f"expected an expression in quotes, got {quoted(value)}")
        source = value if isinstance(value, str) else repr(number()(value))
        if "t" in self.variables and not (self.capital_time or "T" in scope.parameters) and "T" in names_in(source):
            raise InputError("unknown name 'T': give it a value in [parameters], or write t for the time")
        expression = Expression.parse(source, self._variables_for(source, scope), self.draws, scope.parameters)
        if self.numbers is None or expression.variables:
            return expression
        constant = expression()
        if not isinstance(constant, Parameter):
            return self.numbers(constant)
        computed = Computed(self.numbers(constant))
        computed.text = source
        return computed

    def _variables_for(self, source: str, scope: Scope) -> list[str]:
        """Without the coordinates that the domain lacks, which the source must not use."""
        absent = {*COORDINATES[scope.dimension :], *SLOPES[scope.dimension :]}.intersection(self.variables)
        for name in names_in(source) if absent else ():
            if name.lower() in absent and name not in scope.parameters:
                raise InputError(f"{quoted(source)} uses {name}, but an interval has only x")
        return [name for name in self.variables if name not in absent]


def formula(*variables: str, **options: Any) -> FormulaReader:
    return FormulaReader(variables, **options)


def constant(low: float) -> Reader:
    """A coefficient of the equation that is one number. It is stored by its text, as the other coefficients are."""
    return formula(numbers=number(low))
