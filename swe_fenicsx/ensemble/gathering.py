"""Data that are DOLFINx objects are spread over the ranks, and every rank needs them whole."""

from typing import Any

from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.schema import blaming

_KEYS = (("equation", "u0"), ("equation", "v0"), ("equation", "source"), ("noise", "amplitude"))


def gathered(case: Case) -> Case:
    """The case with a plain callable for each DOLFINx Function and UFL expression. Collective on their meshes."""
    changes: dict[str, dict[str, Any]] = {}
    for section, key in _KEYS:
        datum = getattr(getattr(case, section), key)
        if any(kind.__module__.startswith("ufl.") for kind in type(datum).__mro__):
            from swe_fenicsx.spaces.fenics.functions import plain_callable  # a sine space can do without DOLFINx

            with blaming(f"{section}.{key}"):
                changes.setdefault(section, {})[key] = plain_callable(datum, case.domain.dimension)
    return case.replace(**changes) if changes else case
