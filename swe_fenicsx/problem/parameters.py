"""The [parameters] table: named numbers for every expression."""

import keyword
import re
from collections.abc import Mapping
from typing import Any

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.operations import ALIASES, CONSTANTS, COORDINATES, DRAWS, FUNCTIONS
from swe_fenicsx.problem.messages import quoted
from swe_fenicsx.problem.schema import blaming, formula, named_entries, number

_TAKEN = {
    "a variable": ("u", "v", *COORDINATES, "t"),
    "a constant": CONSTANTS,
    "a function": (*FUNCTIONS, *ALIASES, *DRAWS),
    "a reserved word": set(keyword.kwlist) - {"lambda"},
}


def read_parameters(table: Any) -> dict[str, float]:
    """A value is a number, or an expression in the parameters above it."""
    found: dict[str, float] = {}
    for name, value in named_entries("parameters", table):
        _check_name(name, found)
        with blaming(f"parameters.{name}"):
            found[name] = formula(numbers=number())(value, found)
    return found


def _check_name(name: Any, earlier: Mapping[str, float]) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"[a-zA-Z]\w{0,99}", name, re.ASCII)):
        raise InputError(f"parameters: a name is a Latin letter, then letters, digits or _, not {quoted(name)}")
    lower = name.lower()
    if lower in map(str.lower, earlier):
        raise InputError(f"parameters.{name} is given twice, in different letter case, which expressions ignore")
    for kind, names in _TAKEN.items():
        if lower in names:
            remark = "" if name == lower else ", which ignore letter case"
            raise InputError(f"parameters.{name}: {lower} is {kind} in expressions{remark}. Choose another name")
