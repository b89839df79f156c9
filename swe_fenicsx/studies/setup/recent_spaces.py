"""A process keeps its last few small spaces, so that a loop over seeds or parameters builds each only once.

Their rules and their forces are kept with them. On a small space, building those takes longer than a run's steps.
"""

from collections.abc import Hashable
from functools import lru_cache

from swe_fenicsx.spaces.family import Resolution, SpaceFamily
from swe_fenicsx.spaces.space import Space

KEPT = 8
SMALL = 1100
"""Nodes."""

_recent: dict[Hashable, Space] = {}


def space_of(family: SpaceFamily, resolution: Resolution) -> Space:
    """Collective."""
    if (key := _key(family, resolution)) is None:
        return family.space(resolution)
    if (space := _recent.pop(key, None)) is None:
        space = family.space(resolution)
        vars(space).update({name: lru_cache(4)(getattr(space, name)) for name in ("quadrature", "force")})
    _recent[key] = space
    while len(_recent) > KEPT:
        del _recent[next(iter(_recent))]
    return space


def _key(family: SpaceFamily, resolution: Resolution) -> Hashable | None:
    """All that the space depends on, for a box whose walls and speed hold no function. Several ranks keep none."""
    case = family.case
    walls = [(wall.where, wall.value, wall.flux) for wall in case.walls.values()]
    plain = not (callable(case.equation.speed) or any(part is not None for parts in walls for part in parts))
    if not (plain and case.domain.box) or family.shares_mesh or family.communicator.size > 1:
        return None
    settings = case.space, case.domain.size, case.domain.cells, resolution, case.equation.speed, case.noise.kind
    return (*settings, family.subdivide, *case.walls.items()) if family.nodes(resolution) <= SMALL else None
