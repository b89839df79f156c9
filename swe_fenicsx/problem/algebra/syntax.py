"""From a formula's text to its tree. Python's parser reads the text, which is never executed."""

import ast
import re
import warnings
from functools import lru_cache

import numpy as np

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.names import Names
from swe_fenicsx.problem.algebra.operations import ALIASES, COORDINATES, DRAWS, FUNCTIONS
from swe_fenicsx.problem.algebra.tree import Node, Tree, converted
from swe_fenicsx.problem.messages import quoted

MAX_LENGTH = 10_000
MAX_NESTING = 100

_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^", ast.Mod: "mod",
    ast.USub: "negative", ast.UAdd: "positive", ast.And: "and", ast.BitAnd: "and", ast.Or: "or", ast.BitOr: "or",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_TYPESET = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "π": "pi", "²": "^2", "³": "^3", "≤": "<=", "≥": ">=", "≠": "!="}
)
_MODULE = re.compile(r"(?<![\w.])(?:(?:np|numpy|math|ufl|sympy|scipy|sp|special)\.)+([a-z]\w*)", re.IGNORECASE)
_JOINED = re.compile(
    r"((?<![\w.])(?>[\d.]+(?:e[+-]?\d+)?)|[)\]]) ?(?!(?:and|or|if|else)\b)([a-z]\w*|\()", re.IGNORECASE
)
_HINTS = (
    (r"(?<![<>=!])=(?!=)", ". Give the right-hand side alone, and compare with =="),
    (r"\|", ". For |...| write abs(...)"),
    (r"!(?!=)", ". For a negation write not"),
)


def parsed(text: str, names: Names) -> Tree:
    return converted(_python_tree(text), lambda node: _translated(node, names))


@lru_cache(maxsize=256)
def names_in(text: str) -> frozenset[str]:
    """The names of variables, parameters and constants, as they are spelt. A text that is no formula has none."""
    try:
        nodes = list(ast.walk(_python_tree(text)))
    except InputError:
        return frozenset()
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    return frozenset(node.id for node in nodes if isinstance(node, ast.Name) and node not in called)


def _python_tree(text: str) -> ast.expr:
    """Python reads the text in lower case, so that AND is and. The names then get their own spelling back."""
    source = _source(text)
    tree = _python_parsed(re.sub(r"\blambda\b", "Lambda", source.lower()), text)  # a parameter may have that name
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = source[node.col_offset : node.end_col_offset]
    return tree


def _python_parsed(source: str, text: str) -> ast.expr:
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
    """The text with Python's operators."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    source = text.translate(_TYPESET).replace("&&", " and ").replace("||", " or ")
    source = _MODULE.sub(lambda found: found[1].lower(), " ".join(source.split()))
    lower = source.lower()
    if np.cumsum([0] + [(c in "([") - (c in ")]") for c in source]).max() > MAX_NESTING:
        raise InputError(f"the brackets are nested deeper than the limit of {MAX_NESTING}")
    if stray := re.search(r"[^a-z0-9_.,()\[\]+\-*/^%<>=!&|~ ]", lower):
        raise InputError(f"{quoted(text)} holds {stray[0]!r}, which has no meaning in an expression")
    if (early := re.search(r"\b([a-z]+)\^(\d) ?\(", lower)) and early[1] in FUNCTIONS:
        raise InputError(f"{quoted(text)}: a function's power follows its argument, as {early[1]}(...)^{early[2]}")
    if joined := _JOINED.search(source):
        raise InputError(f"{quoted(text)} lacks an operator: for a product write {joined[1][:20]}*{joined[2][:20]}")
    if re.match(r"lambda [a-z]", lower) and not re.match(r"lambda (and|or|if)\b", lower):
        raise InputError(f"{quoted(text)}: give the formula alone, without lambda")
    return source.replace("^", "**")


def _translated(node: ast.expr, names: Names) -> Node[ast.expr]:
    match node:
        case ast.Constant(int() | float() as number):
            return float(str(number))
        case ast.Name(name):
            return names.meaning(name)
        case ast.Subscript(ast.Name("x" | "X"), index):
            return _coordinate(index, names)
        case ast.Call(ast.Name(name), arguments, []):
            names.require_function(name)
            return _call(name.lower(), arguments)
        case ast.IfExp(condition, then, otherwise):
            return "where", [condition, then, otherwise]
        case ast.Compare(left, tests, others) if all(type(test) in _OPERATORS for test in tests):
            return " ".join(_OPERATORS[type(test)] for test in tests), [left, *others]
        case ast.BoolOp(operator, [*others, last]):
            first = others[0] if len(others) == 1 else ast.BoolOp(operator, others)
            return _OPERATORS[type(operator)], [first, last]
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) | ast.UnaryOp(ast.Invert()) if not _joins_conditions(node):
            raise InputError("&, | and ~ take comparisons in brackets, as (... > 0) & (... < 1). Or write and, or, not")
        case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
            return "==", [operand, ast.Constant(0)]
        case ast.UnaryOp(operator, operand):
            return _OPERATORS[type(operator)], [operand]
        case ast.BinOp(left, ast.FloorDiv(), right):
            return "floor", [ast.BinOp(left, ast.Div(), right)]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)], [left, right]
    raise InputError(_refusal(node))


def _coordinate(index: ast.expr, names: Names) -> float | str:
    """x[0] or x[1]."""
    match index:
        case ast.Constant(int(axis)) if axis in range(len(COORDINATES)):
            return names.meaning(COORDINATES[axis])
    names.meaning(COORDINATES[0])
    known = [f"{name} or x[{axis}]" for axis, name in enumerate(COORDINATES) if name in names.variables]
    raise InputError(f"no such coordinate: write {', and '.join(known)}")


def _joins_conditions(node: ast.expr) -> bool:
    """Whether all operands are conditions. & binds more tightly than <, so x > 0 & x < 1 would mislead."""
    for operand in ast.iter_child_nodes(node):
        logical = isinstance(getattr(operand, "op", None), ast.BitAnd | ast.BitOr | ast.Invert | ast.Not)
        if isinstance(operand, ast.expr) and not (logical or isinstance(operand, ast.Compare | ast.BoolOp)):
            return False
    return True


def _call(spelling: str, arguments: list[ast.expr]) -> Node[ast.expr]:
    name, count = ALIASES.get(spelling, spelling), len(arguments)
    if name in ("min", "max", "fmin", "fmax") and count > 2:
        return name, [ast.Call(ast.Name(name), arguments[:-1], []), arguments[-1]]
    if name == "heaviside" and count == 1:
        return name, [*arguments, ast.Constant(0.5)]
    wanted = FUNCTIONS[name].nin if name in FUNCTIONS else 0 if name in DRAWS else 2
    if count != wanted:
        noun = "argument" if wanted == 1 else "arguments"
        hint = " (a decimal comma? Write 0.5)" if count > wanted > 0 else ""
        raise InputError(f"{spelling} takes {wanted} {noun}, not {count}{hint}")
    return name, arguments


def _refusal(node: ast.expr) -> str:
    """The message for Python syntax that is no formula."""
    match node:
        case ast.Tuple():
            return "a comma stands outside a call: write decimals with a point, as 0.5, and no thousands separators"
        case ast.Subscript() | ast.List():
            return "write round brackets, as in sin(...) and 2*(...)"
        case ast.Call(ast.Attribute(ast.Name("random" | "rng"))):
            return "for one random number per sample, write normal() or uniform() in u0 or v0"
        case ast.Call(ast.Attribute(attr=name)) if name in FUNCTIONS:
            return f"write {name}(...), with nothing before its name"
    return "only numbers, names, + - * / ^, comparisons and calls such as sin(...) are allowed"
