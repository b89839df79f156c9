"""From a formula's text to its tree. Python's parser reads the text, which is never executed."""

import ast
import re
import warnings
from collections.abc import Mapping

import numpy as np

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.operations import ALIASES, COORDINATES, DRAWS, FUNCTIONS
from swe_fenicsx.problem.algebra.tree import Node, Tree, converted
from swe_fenicsx.problem.messages import nearest, quoted

MAX_LENGTH = 10_000
MAX_NESTING = 100

type Names = Mapping[str, float | str]
"""What each name stands for: a number, or a variable."""

_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^", ast.Mod: "mod",
    ast.USub: "negative", ast.UAdd: "positive", ast.And: "and", ast.BitAnd: "and", ast.Or: "or", ast.BitOr: "or",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_TYPESET = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "π": "pi", "²": "^2", "³": "^3", "≤": "<=", "≥": ">=", "≠": "!="}
)
_MODULE = re.compile(r"(?<![\w.])(?:(?:np|numpy|math|ufl|sympy|scipy|sp|special)\.)+(?=[a-z])")
_JOINED = re.compile(r"((?<![\w.])(?>[\d.]+(?:e[+-]?\d+)?)|[)\]]) ?(?!(?:and|or|if|else)\b)([a-z_]\w*|\()")
_HINTS = (
    (r"(?<![<>=!])=(?!=)", ". Give the right-hand side alone, and compare with =="),
    (r"\|", ". For |u| write abs(u)"),
    (r"!(?!=)", ". For a negation write not"),
)


def parsed(text: str, names: Names, draws: bool) -> Tree:
    """`draws` says whether the formula may be random."""
    return converted(_python_tree(text), lambda node: _translated(node, names, draws))


def _python_tree(text: str) -> ast.expr:
    source = _source(text)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except SyntaxError as error:
        cause = error.msg if source else "it is empty"
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, source)), "")
        raise InputError(f"{quoted(text)} is malformed: {cause}{hint}") from None
    except (RecursionError, MemoryError):
        raise InputError(f"{quoted(text)} is nested too deeply: group long sums in brackets") from None


def _source(text: str) -> str:
    """The text as Python would spell it."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    source = text.translate(_TYPESET).lower().replace("&&", " and ").replace("||", " or ")
    source = _MODULE.sub("", " ".join(source.split()))
    if np.cumsum([0] + [(c in "([") - (c in ")]") for c in source]).max() > MAX_NESTING:
        raise InputError(f"the brackets are nested deeper than the limit of {MAX_NESTING}")
    if stray := re.search(r"[^a-z0-9_.,()\[\]+\-*/^%<>=!&|~ ]", source):
        raise InputError(f"{quoted(text)} holds {stray[0]!r}, which has no meaning in an expression")
    if (early := re.search(r"\b([a-z]+)\^(\d) ?\(", source)) and early[1] in FUNCTIONS:
        raise InputError(f"{quoted(text)}: a function's power follows its argument, as {early[1]}(x)^{early[2]}")
    if joined := _JOINED.search(source):
        raise InputError(f"{quoted(text)} lacks an operator: for a product write {joined[1][:20]}*{joined[2][:20]}")
    if re.match(r"lambda [a-z]", source) and not re.match(r"lambda (and|or|if)\b", source):
        raise InputError(f"{quoted(text)}: give the formula alone, without lambda")
    return re.sub(r"\blambda\b", "Lambda", source).replace("^", "**")  # a parameter may have that name


def _translated(node: ast.expr, names: Names, draws: bool) -> Node[ast.expr]:
    match node:
        case ast.Constant(int() | float() as number):
            return float(str(number))
        case ast.Name(name):
            return _meaning(name.lower(), names)
        case ast.Subscript(ast.Name("x"), ast.Constant(int(axis))) if axis in range(len(COORDINATES)):
            return _meaning(COORDINATES[axis], names)
        case ast.Call(ast.Name(name), arguments, []):
            if name.lower() in names:
                raise InputError(f"{name.lower()} is no function: for a product write {name.lower()}*(...)")
            return _call(name, arguments, draws)
        case ast.IfExp(condition, then, otherwise):
            return "where", [condition, then, otherwise]
        case ast.Compare(left, tests, others) if all(type(test) in _OPERATORS for test in tests):
            return " ".join(_OPERATORS[type(test)] for test in tests), [left, *others]
        case ast.BoolOp(operator, [*others, last]):
            first = others[0] if len(others) == 1 else ast.BoolOp(operator, others)
            return _OPERATORS[type(operator)], [first, last]
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) | ast.UnaryOp(ast.Invert()) if not _joins_conditions(node):
            raise InputError("&, | and ~ take comparisons in brackets, as (x > 0.2) & (x < 0.4). Or write and, or, not")
        case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
            return "==", [operand, ast.Constant(0)]
        case ast.UnaryOp(operator, operand):
            return _OPERATORS[type(operator)], [operand]
        case ast.BinOp(left, ast.FloorDiv(), right):
            return "floor", [ast.BinOp(left, ast.Div(), right)]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)], [left, right]
    raise InputError(_refusal(node))


def _meaning(name: str, names: Names) -> float | str:
    if name in names:
        return names[name]
    if name in FUNCTIONS:
        raise InputError(f"{name} is a function: write {name}(...)")
    raise InputError(f"unknown name {quoted(name)}: {nearest(name, list(names))}, or give it a value in [parameters]")


def _joins_conditions(node: ast.expr) -> bool:
    """Whether all operands are conditions. & binds more tightly than <, so x > 0 & x < 1 would mislead."""
    for operand in ast.iter_child_nodes(node):
        logical = isinstance(getattr(operand, "op", None), ast.BitAnd | ast.BitOr | ast.Invert | ast.Not)
        if isinstance(operand, ast.expr) and not (logical or isinstance(operand, ast.Compare | ast.BoolOp)):
            return False
    return True


def _call(spelling: str, arguments: list[ast.expr], draws: bool) -> Node[ast.expr]:
    name, count = ALIASES.get(spelling, spelling), len(arguments)
    if name in ("min", "max") and count > 2:
        return name, [ast.Call(ast.Name(name), arguments[:-1], []), arguments[-1]]
    if name == "heaviside" and count == 1:
        return name, [*arguments, ast.Constant(0.5)]
    arity = {known: function.nin for known, function in FUNCTIONS.items()}
    if draws:
        arity = dict.fromkeys(DRAWS, 0) | arity
    wanted = 2 if name in ALIASES.values() and name not in arity else arity.get(name)
    if wanted is None:
        hint = "only u0 and v0 can be random" if name in DRAWS else nearest(name, list(arity))
        raise InputError(f"unknown function {quoted(name)}: {hint}")
    if count != wanted:
        noun = "argument" if wanted == 1 else "arguments"
        hint = " (a decimal comma? Write 0.5)" if count > wanted > 0 else ""
        raise InputError(f"{spelling} takes {wanted} {noun}, not {count}{hint}")
    return name, arguments


def _refusal(node: ast.expr) -> str:
    """The message for Python syntax that is no formula."""
    match node:
        case ast.Tuple():
            return "a comma stands outside a function's arguments: write decimals with a point, as 0.5"
        case ast.Subscript(ast.Name("x")):
            return "the coordinates are x and y, or x[0] and x[1]"
        case ast.Subscript() | ast.List():
            return "write round brackets, as in sin(x) and 2*(x + 1)"
        case ast.Call(ast.Attribute(ast.Name("random" | "rng"))):
            return "for one random number per sample, write normal() or uniform() in u0 or v0"
        case ast.Call(ast.Attribute(attr=name)) if name in FUNCTIONS:
            return f"write {name}(...), with nothing before its name"
    return "only numbers, names, + - * / ^, comparisons and calls such as sin(x) are allowed"
