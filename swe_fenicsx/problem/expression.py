"""Formulas typed by users. They are parsed, checked against a short list of operations, and never executed."""

import ast
import difflib
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from swe_fenicsx.errors import InputError

MAX_LENGTH = 10_000
MAX_NESTING = 100

FUNCTIONS: dict[str, np.ufunc] = {
    name: getattr(np, name)
    for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "asinh",
                 "exp", "expm1", "log", "log1p", "sqrt", "hypot", "abs", "sign")
} | {"min": np.minimum, "max": np.maximum}  # fmt: skip
DRAWS = ("normal", "uniform")
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2", "pow": "^"}
_CONSTANTS = {"pi": math.pi, "e": math.e}
_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^", ast.USub: "negative", ast.UAdd: "positive",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=",
}  # fmt: skip
_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "π": "pi", "²": "^2", "³": "^3"})


def _power(base: Any, exponent: Any) -> Any:
    if np.ndim(exponent) == 0 and exponent in (2, 3, 4):  # far quicker than pow
        square = base * base
        return square if exponent == 2 else square * (base if exponent == 3 else square)
    return np.power(base, exponent)


def _indicator(test: np.ufunc) -> Callable[[Any, Any], Any]:
    return lambda a, b: test(a, b) + 0 * (a + b)  # 0 or 1, and not a number where a side is not


_NUMPY: dict[str, Callable[..., Any]] = FUNCTIONS | {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": _power,
    "negative": np.negative, "positive": np.positive,
    "<": _indicator(np.less), "<=": _indicator(np.less_equal),
    ">": _indicator(np.greater), ">=": _indicator(np.greater_equal),
}  # fmt: skip

type Instruction = float | str | tuple[str, int]
"""A number, a variable, or an operation with the number of its arguments."""


@dataclass(frozen=True)
class Expression:
    """`program` is the formula in postfix order, with constant parts already evaluated."""

    text: str
    program: tuple[Instruction, ...]

    @classmethod
    def parse(cls, text: str, variables: Sequence[str], draws: bool = False) -> "Expression":
        """`draws` admits normal() and uniform(), each of which is one number per sample."""
        program: list[Instruction] = []
        for instruction in reversed(list(_prefix(_syntax_tree(text), variables, draws))):
            program.append(instruction)
            if isinstance(instruction, tuple) and (count := instruction[1]):
                arguments = program[-count - 1 : -1]
                if all(isinstance(argument, float) for argument in arguments):
                    with np.errstate(all="ignore"):
                        program[-count - 1 :] = [float(_NUMPY[instruction[0]](*arguments))]
            if isinstance(program[-1], float) and not math.isfinite(program[-1]):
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
            return getattr(rng, name)() if name in DRAWS else _NUMPY[name](*arguments)

        with np.errstate(all="ignore"):
            return self.fold(lambda leaf: values[leaf] if isinstance(leaf, str) else leaf, apply)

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


def quoted(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 70 else text[:60] + "..."


def nearest(name: str, known: Sequence[str]) -> str:
    """The end of a message about an unknown name."""
    close = difflib.get_close_matches(name[:100], known, n=1, cutoff=0.5)
    options = ", ".join(known) or "nothing, as none is defined"
    return f"did you mean {close[0]!r}? Choose from {options}" if close else f"choose from {options}"


def _syntax_tree(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    source = " ".join(text.translate(_TYPESET).lower().split())
    if np.cumsum([0] + [(c == "(") - (c == ")") for c in source]).max() > MAX_NESTING:
        raise InputError(f"the brackets are nested deeper than the limit of {MAX_NESTING}")
    if stray := re.search(r"[^a-z0-9_.,()+\-*/^<>= ]", source):
        raise InputError(f"{quoted(text)} holds {stray[0]!r}, which has no meaning in an expression")
    if joined := re.search(r"((?<![\w.])(?>[\d.]+(?:e[+-]?\d+)?)|\)) ?([a-z_]\w*|\()", source):
        raise InputError(f"{quoted(text)} lacks an operator: for a product write {joined[1][:20]}*{joined[2][:20]}")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source.replace("^", "**"), mode="eval").body
    except SyntaxError as error:
        raise InputError(f"{quoted(text)} is malformed: {error.msg if source else 'it is empty'}") from None
    except (RecursionError, MemoryError):
        raise InputError(f"{quoted(text)} is nested too deeply: group long sums in brackets") from None


def _prefix(tree: ast.expr, variables: Sequence[str], draws: bool) -> Iterator[Instruction]:
    """Each operation, then its arguments from last to first."""
    pending = [tree]
    while pending:
        instruction, arguments = _instruction(pending.pop(), variables, draws)
        pending += arguments
        yield instruction


def _instruction(node: ast.expr, variables: Sequence[str], draws: bool) -> tuple[Instruction, list[ast.expr]]:
    match node:
        case ast.Constant(int() | float() as number):
            return float(str(number)), []
        case ast.Name(name) if name in variables or name in _CONSTANTS:
            return _CONSTANTS.get(name, name), []
        case ast.Name(name):
            raise InputError(f"unknown name {quoted(name)}: {nearest(name, [*variables, *_CONSTANTS])}")
        case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
            return (_OPERATORS[type(operator)], 1), [operand]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return (_OPERATORS[type(operator)], 2), [left, right]
        case ast.Compare(left, [test], [right]) if type(test) in _OPERATORS:
            return (_OPERATORS[type(test)], 2), [left, right]
        case ast.Call(ast.Name(name), arguments, []):
            return _call(_ALIASES.get(name, name), len(arguments), draws), arguments
        case ast.Tuple():
            raise InputError("a comma stands outside a function's arguments: write decimals with a point, as 0.5")
        case ast.Compare():
            raise InputError("compare two values at a time, with <, <=, > or >=: (0.2 < x)*(x < 0.5)")
    raise InputError("only numbers, names, + - * / ^, comparisons and calls such as sin(x) are allowed")


def _call(name: str, count: int, draws: bool) -> Instruction:
    arity = {known: function.nin for known, function in FUNCTIONS.items()} | dict.fromkeys(DRAWS * draws, 0)
    if (wanted := (arity | {"^": 2}).get(name)) is None:
        raise InputError(f"unknown function {quoted(name)}: {nearest(name, list(arity))}")
    if count != wanted:
        hint = " (a decimal comma? Write 0.5)" if count > wanted > 0 else ""
        raise InputError(f"{name} takes {wanted} argument{'s' * (wanted != 1)}, not {count}{hint}")
    return name, count
