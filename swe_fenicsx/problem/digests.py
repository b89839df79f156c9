"""Digests of a case's Python functions. A stored case has only their names, and all lambdas share one."""

import hashlib
from collections.abc import Mapping
from copy import deepcopy
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.traits import table_values

type Digests = list[tuple[tuple[str, ...], str]]
"""Each has the keys that lead to its function."""

DEEPEST = 8


def digests_of(case: Case) -> Digests:
    values = [*table_values(case)]
    values += [(("observables", name, "function"), one.function) for name, one in case.observables.items()]
    functions = ((keys, value) for keys, value in values if callable(value) and not isinstance(value, Expression))
    return [(keys, hashlib.sha256(repr(_contents(one, DEEPEST)).encode()).hexdigest()[:16]) for keys, one in functions]


def with_digests(stored: Mapping[str, Any], digests: Digests) -> dict[str, Any]:
    """A stored case that has them in place of the functions' names."""
    tables = deepcopy(dict(stored))
    for (*path, name), digest in digests:
        table = tables
        for key in path:
            table = table[key]
        table[name] = f"<{digest}>"
    return tables


def _contents(value: Any, depth: int) -> Any:
    """A function's code, with the numbers, arrays and functions that it reads. Of other things, only their type."""
    parts: Any
    match value:
        case None | int() | float() | complex() | str() | bytes() | np.generic():
            return value
        case np.ndarray() if value.dtype != object:
            return hashlib.sha256(value.tobytes()).hexdigest()
        case np.ufunc():
            return value.__name__
        case CodeType():
            parts = value.co_code, value.co_names, value.co_consts
        case FunctionType():
            read = [value.__globals__.get(name) for name in _names(value.__code__)]
            cells = [_held(cell) for cell in value.__closure__ or ()]
            parts = value.__code__, value.__defaults__, value.__kwdefaults__, *read, *cells
        case MethodType():
            parts = value.__func__, getattr(value.__self__, "__dict__", None)
        case partial():
            parts = value.func, value.args, value.keywords
        case tuple() | list():
            parts = value
        case dict():
            parts = [*value, *value.values()]
        case _:
            return type(value).__name__
    return [_contents(part, depth - 1) for part in parts] if depth else None


def _names(code: CodeType) -> list[str]:
    """Also those of the functions inside it."""
    inner = [one for one in code.co_consts if isinstance(one, CodeType)]
    return [*code.co_names, *(name for one in inner for name in _names(one))]


def _held(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None
