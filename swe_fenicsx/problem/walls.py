"""The [walls] table: the boundary condition on each part of the boundary. A part that it leaves out has u = 0.

A "fixed" wall has a Dirichlet condition, with a `value`. A "free" wall has a Neumann condition, with a `flux`.
On a "periodic" wall with a `jump`, u is that much above its value on the opposite wall.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from swe_fenicsx.errors import InputError
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.domain import Domain
from swe_fenicsx.problem.messages import nearest, quoted
from swe_fenicsx.problem.readers import choice, formula, number
from swe_fenicsx.problem.schema import Scope, key, named_entries, read_section, require_printable
from swe_fenicsx.problem.sections import Coefficient
from swe_fenicsx.problem.space_time import SpaceTime, varies_in_time

SIDES = (("left", "right"), ("bottom", "top"))
"""The names of a box's two sides, for each axis."""
REST = "all"
"""The name of the boundary that no other entry takes."""


@dataclass(frozen=True)
class Wall:
    kind: str | None = key(choice("fixed", "free", "periodic"), None)
    value: float | Coefficient | None = key(formula("x", "y", "t", callables=True, numbers=number()), None)
    flux: float | Coefficient | None = key(formula("x", "y", "t", callables=True, numbers=number()), None)
    where: Coefficient | None = key(formula("x", "y", callables=True), None)
    jump: float | None = key(formula(numbers=number()), None)

    @property
    def condition(self) -> str:
        """The boundary condition. A wall with a value is "fixed", and one with a flux is "free"."""
        if self.jump is not None:
            return "periodic"
        return self.kind or ("fixed" if self.flux is None else "free")


type Walls = dict[str, Wall]

FIXED, FREE, PERIODIC = (read_section(Wall, "walls", {"kind": kind}) for kind in ("fixed", "free", "periodic"))
_NO_FLUX = Expression.parse("0", ())


def read_walls(table: Any, domain: Domain, scope: Scope) -> Walls:
    walls: Walls = {}
    for given, entry in named_entries("walls", table):
        name = _name(given)
        if name in walls:
            raise InputError(f"walls.{name} is given twice")
        walls[name] = _wall(name, entry, scope)
    if domain.box:
        _check_box(walls, domain.dimension)
    elif periodic := [name for name, wall in walls.items() if wall.condition == "periodic"]:
        raise InputError(f"walls.{periodic[0]}: periodic walls need an interval or a rectangle")
    return walls


def on_side(walls: Walls, side: str) -> Wall:
    """The wall on a side of a box, apart from any facets that a `where` selects."""
    wall = walls.get(side)
    return wall if wall is not None and wall.where is None else walls.get(REST, FIXED)


def axis_conditions(walls: Walls, dimension: int) -> list[str] | None:
    """For each axis of a box, the boundary condition that its two sides share. None if they differ anywhere."""
    pairs = [{on_side(walls, side).condition for side in sides} for sides in SIDES[:dimension]]
    if any(wall.where is not None for wall in walls.values()) or any(len(pair) > 1 for pair in pairs):
        return None
    return [pair.pop() for pair in pairs]


def jumps(walls: Walls, dimension: int) -> list[float]:
    """For each axis of a box, how much higher u is on its last side than on its first, if they are periodic."""
    pairs = [[on_side(walls, side).jump for side in sides] for sides in SIDES[:dimension]]
    return [float(last or -(first or 0.0)) for first, last in pairs]


def has_jump(walls: Walls) -> bool:
    return any(wall.jump for wall in walls.values())


def timed(walls: Walls, part: str) -> dict[str, SpaceTime]:
    """By wall, the "value" or the "flux", where that depends on the time."""
    given = {name: (getattr(wall, part), f"walls.{name}.{part}") for name, wall in walls.items()}
    return {name: SpaceTime(*pair) for name, pair in given.items() if varies_in_time(*pair)}


def walls_at(walls: Walls, t: float, with_fluxes: bool = True) -> Walls:
    """The walls as they are at one time. Unless `with_fluxes`, a flux that depends on the time is 0."""
    frozen = dict(walls)
    for name, value in timed(walls, "value").items():
        frozen[name] = replace(walls[name], value=value.at(t).coefficient)
    for name, flux in timed(walls, "flux").items():
        frozen[name] = replace(walls[name], flux=flux.at(t).coefficient if with_fluxes else _NO_FLUX)
    return frozen


def all_fixed(walls: Walls) -> bool:
    return all(wall.condition == "fixed" for wall in walls.values())


def fixed_at_zero(walls: Walls) -> bool:
    """Whether the whole boundary has the homogeneous Dirichlet condition u = 0, as in the paper."""
    return all(wall.condition == "fixed" and not wall.value for wall in walls.values())


def _name(given: Any) -> str:
    """The names of a mesh's parts keep their letter case. A facet tag's name is its number."""
    name = str(given).strip()
    require_printable("walls", name, given)
    return REST if name.lower() == REST else name


def _wall(name: str, entry: Any, scope: Scope) -> Wall:
    if not isinstance(entry, str | Mapping):
        raise InputError(
            f'walls.{name}: expected "fixed", "free", "periodic" or a table like {{ value = 1 }}, got {quoted(entry)}'
        )
    wall = read_section(Wall, f"walls.{name}", {"kind": entry} if isinstance(entry, str) else entry, scope)
    kind = None if wall.jump is not None and wall.kind == "periodic" else wall.kind
    if sum(part is not None for part in (kind, wall.value, wall.flux, wall.jump)) != 1:
        raise InputError(f"walls.{name}: give exactly one of kind, value, flux and jump")
    if wall.jump is not None and name == REST:
        raise InputError(f"walls.{name}.jump: give it to one side, such as right, where u is then that much higher")
    if wall.where is not None and (name == REST or wall.condition == "periodic"):
        raise InputError(f"walls.{name}.where applies neither to {REST!r} nor to a periodic wall")
    return wall


def _check_box(walls: Walls, dimension: int) -> None:
    known = [REST, *(side for sides in SIDES[:dimension] for side in sides)]
    for name, wall in list(walls.items()):
        if wall.where is not None or name in known:
            continue
        if name.lower() not in known:
            selection = "" if wall.condition == "periodic" else "; or give it a `where`"
            raise InputError(f"walls: unknown wall {quoted(name)}: {nearest(name, known)}{selection}")
        if name.lower() in walls:
            raise InputError(f"walls.{name} is given twice, in different letter case")
        walls[name.lower()] = walls.pop(name)
    for sides in SIDES[:dimension]:
        first, last = (on_side(walls, side).jump for side in sides)
        if first is not None and last is not None and first != -last:
            raise InputError(f"walls: {' and '.join(sides)} have jumps that contradict each other. Give only one")
        for side in sides if (first, last) != (None, None) else ():
            walls.setdefault(side, PERIODIC)
        periodic = [side for side in sides if on_side(walls, side).condition == "periodic"]
        if len(periodic) == 1:
            raise InputError(f"walls: {periodic[0]} is periodic alone. Make {' and '.join(sides)} both periodic")
