"""Coefficients that are DOLFINx objects are spread over the ranks, and every rank needs them whole."""

from typing import Any

from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.case_file import merged
from swe_fenicsx.problem.schema import blaming
from swe_fenicsx.problem.traits import table_values


def gathered(case: Case) -> Case:
    """The case with a plain callable for each DOLFINx Function and UFL expression. Collective on their meshes."""
    changes: dict[str, Any] = {}
    for keys, value in table_values(case):
        if keys[-1] != "where" and any(kind.__module__.startswith("ufl.") for kind in type(value).__mro__):
            from swe_fenicsx.spaces.fenics.functions import plain_callable  # a box does without DOLFINx

            with blaming(".".join(keys)):
                change: Any = plain_callable(value, case.domain.dimension)
            if hasattr(value, "origin"):
                vars(change)["origin"] = value.origin
            for key in reversed(keys):
                change = {key: change}
            changes = merged(changes, change)
    return case.replace(**changes) if changes else case
