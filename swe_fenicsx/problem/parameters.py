"""The [parameters] table: named numbers for every expression."""

import keyword
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.names import BUILT_IN, PARAMETER_NAME, parameters_meant
from swe_fenicsx.problem.algebra.syntax import names_in
from swe_fenicsx.problem.messages import quoted
from swe_fenicsx.problem.readers import formula, number
from swe_fenicsx.problem.schema import Scope, blaming, named_entries


def read_parameters(table: Any) -> dict[str, float]:
    """A value is a number, or an expression in the other parameters."""
    given = dict(named_entries("parameters", table))
    for name in given:
        _check_name(name)
    found = dict.fromkeys(given, 0.0)  # each is set before it is used
    for name in _in_order_of_use(given):
        with blaming(f"parameters.{name}"):
            found[name] = formula(numbers=number())(given[name], Scope(found))
    return found


def parameters_in(value: Any, parameters: Collection[str]) -> set[str]:
    """The parameters that are named in a text, or in the texts of a list or a table."""
    if isinstance(value, str):
        return {name for spelling in names_in(value) for name in parameters_meant(spelling, parameters)}
    if isinstance(value, int | float):
        return set()
    items = value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else ()
    return {name for item in items for name in parameters_in(item, parameters)}


def parameters_behind(value: Any, definitions: Mapping[str, Any]) -> set[str]:
    """`parameters_in` the value, with those that define them in turn. `definitions` is the table as it is written."""
    found: set[str] = set()
    while new := parameters_in(value, definitions) - found:
        found |= new
        value = [definitions[name] for name in new]
    return found


def _in_order_of_use(given: Mapping[str, Any]) -> list[str]:
    uses = {name: sorted(parameters_in(value, given)) for name, value in given.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(f"parameters.{circle[0]} is defined by itself: {' uses '.join(circle[:10])}") from None


def _check_name(name: Any) -> None:
    if not (isinstance(name, str) and PARAMETER_NAME.fullmatch(name)):
        raise InputError(f"parameters: a name is a Latin letter, then letters, digits or _, not {quoted(name)}")
    if name in BUILT_IN:
        raise InputError(f"parameters.{name}: {name} is a {BUILT_IN[name]} in expressions. Choose another name")
    if keyword.iskeyword(lower := name.lower()) and lower != "lambda":
        raise InputError(f"parameters.{name}: {lower} is a reserved word, in any letter case. Choose another name")
