"""Parameters that change nothing. A sweep over a misspelt one would give the same numbers again and again."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from swe_fenicsx.diagnostics.checks import check_of
from swe_fenicsx.errors import Diagnostic
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.case import SECTIONS, Case, past_of
from swe_fenicsx.problem.messages import nearest
from swe_fenicsx.problem.parameters import parameters_in
from swe_fenicsx.problem.schemes import OwnScheme
from swe_fenicsx.problem.traits import AT_THE_START, table_values


@check_of(Case)
def _idle_parameters(case: Case) -> Iterator[Diagnostic]:
    """A case with a Python function is not judged, as the function may read the parameters."""
    if not case.parameters:
        return
    if past_of(case):
        case = case.replace(equation=dict.fromkeys(AT_THE_START))
    formulas = [value.text for _, value in table_values(case) if isinstance(value, Expression)]
    if parameters_in(formulas, case.parameters) == case.parameters.keys() or _has_function(
        [getattr(case, name) for name in SECTIONS]
    ):
        return
    named = parameters_in(case.to_dict(), case.parameters)
    used = [name for name in case.parameters if name in named]
    for name in case.parameters:
        if name not in used:
            hint = f": {nearest(name, used)}" if used else ""
            yield Diagnostic("idle-parameter", f"parameters.{name} has no effect, as no expression uses it{hint}")


def _has_function(value: Any) -> bool:
    if isinstance(value, Expression) or hasattr(value, "ufl_shape"):  # these are callable, but hold no Python code
        return False
    if callable(value) or isinstance(value, OwnScheme):
        return True
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    elif isinstance(value, Mapping):
        value = list(value.values())
    return isinstance(value, list | tuple) and any(map(_has_function, value))
