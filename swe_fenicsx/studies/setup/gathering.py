"""Data that are DOLFINx objects are spread over the ranks, and every rank needs them whole."""

from typing import Any

from swe_fenicsx.problem.case import Case
from swe_fenicsx.problem.schema import blaming

_KEYS = {"equation": ("u0", "v0", "speed", "source"), "noise": ("amplitude",)}


def gathered(case: Case) -> Case:
    """The case with a plain callable for each DOLFINx Function and UFL expression. Collective on their meshes."""

    def converted(name: str, section: Any, keys: tuple[str, ...]) -> dict[str, Any]:
        found = {key: getattr(section, key) for key in keys if _is_ufl(getattr(section, key))}
        return {key: _plain(f"{name}.{key}", coefficient, case.domain.dimension) for key, coefficient in found.items()}

    changes = {name: converted(name, getattr(case, name), keys) for name, keys in _KEYS.items()}
    walls = {name: converted(f"walls.{name}", wall, ("value", "flux")) for name, wall in case.walls.items()}
    changes["walls"] = {name: keys for name, keys in walls.items() if keys}
    changes = {name: table for name, table in changes.items() if table}
    return case.replace(**changes) if changes else case


def _is_ufl(coefficient: Any) -> bool:
    return any(kind.__module__.startswith("ufl.") for kind in type(coefficient).__mro__)


def _plain(key: str, coefficient: Any, dimension: int) -> Any:
    from swe_fenicsx.spaces.fenics.functions import plain_callable  # a sine space can do without DOLFINx

    with blaming(key):
        return plain_callable(coefficient, dimension)
