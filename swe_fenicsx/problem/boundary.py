"""The boundary conditions of a case, assigned to the facets of a mesh."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from swe_fenicsx.arrays import Array, Indices, Mask
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.data import Profile, evaluate
from swe_fenicsx.problem.messages import nearest, place, quoted
from swe_fenicsx.problem.sections import is_random
from swe_fenicsx.problem.walls import FIXED, REST, SIDES, Wall, Walls, on_side

_INSET = 1e-6
"""A `where` is also tested this fraction of a facet's length from its ends, so that < and <= select the same facets."""


@dataclass(frozen=True)
class Piece:
    """A wall and its facets, which are rows of the mesh's `boundary`."""

    name: str
    wall: Wall
    facets: Indices

    def given(self, part: str, points: Array) -> Array:
        """The wall's "value" or "flux" at the points."""
        profile = self.profile(part)
        return profile(points) if profile else np.full(len(points), getattr(self.wall, part) or 0.0)

    def profile(self, part: str) -> Profile | None:
        """None if that part is a number, or not given."""
        coefficient = getattr(self.wall, part)
        return Profile(coefficient, f"walls.{self.name}.{part}") if callable(coefficient) else None


class Boundary:
    """Each facet belongs to one of the `pieces`. The constructor refuses walls that do not fit the mesh."""

    def __init__(self, walls: Walls, mesh: Mesh) -> None:
        self.mesh, self._walls = mesh, walls
        chosen = {name: self._chosen(name, wall) for name, wall in walls.items() if name != REST}
        self._close_gaps(chosen)
        taken = np.zeros(len(mesh.boundary), bool)
        for name, mask in chosen.items():
            self._require_own_facets(name, chosen)
            taken |= mask
        chosen[REST] = ~taken
        pieces = (Piece(name, walls.get(name, FIXED), mesh.boundary[mask]) for name, mask in chosen.items())
        self.pieces = [piece for piece in pieces if len(piece.facets)]
        for piece, part in product(self.pieces, ("value", "flux")):
            _require_repeatable(piece.profile(part), mesh.points[piece.facets].mean(axis=1))
        self.periodic_axes = self._periodic_axes(chosen)

    def having(self, condition: str) -> list[Piece]:
        return [piece for piece in self.pieces if piece.wall.condition == condition]

    @property
    def without_flux(self) -> Indices:
        """The vertices of the walls with a homogeneous Neumann condition."""
        facets = [piece.facets for piece in self.having("free") if not piece.wall.flux]
        return np.unique(np.vstack([self.mesh.boundary[:0], *facets]))

    @cached_property
    def floating(self) -> Indices:
        """For each vertex, the number of its connected component if that has no Dirichlet wall, and otherwise −1."""
        if len(self.having("fixed")) == len(self.pieces):
            return np.full(len(self.mesh.points), -1)
        parts = self.mesh.components()
        fixed = np.zeros(parts.max() + 1, bool)
        for piece in self.having("fixed"):
            fixed[parts[piece.facets]] = True
        return np.where(fixed, -1, np.cumsum(~fixed) - 1)[parts]

    @property
    def has_constant_mode(self) -> bool:
        """Whether Λ has the eigenvalue 0."""
        return bool(self.floating.max() >= 0)

    def _chosen(self, name: str, wall: Wall) -> Mask:
        if wall.where is not None:
            middles = self.mesh.points[self.mesh.boundary].mean(axis=1)
            _require_repeatable(Profile(wall.where, f"walls.{name}.where"), middles)
            inside = self._holds(name, _INSET) & self._holds(name, 1 - _INSET) & self._holds(name, 0.5)
            return inside | (self._holds(name, 0) & self._holds(name, 1))
        if name not in self.mesh.parts:
            advice = nearest(name, [REST, *self.mesh.parts])
            raise InputError(f"walls: the mesh has no wall named {quoted(name)}: {advice}; or give it a `where`")
        return self.mesh.boundary_mask(self.mesh.parts[name])

    def _holds(self, name: str, fraction: float) -> Mask:
        """Whether the wall's `where` holds at this fraction of each facet's length."""
        ends, where = self.mesh.points[self.mesh.boundary], self._walls[name].where
        assert where is not None
        points = (1 - fraction) * ends[:, 0] + fraction * ends[:, -1]
        points = np.where(ends[:, 0] == ends[:, -1], ends[:, 0], points)  # so that x == 0.3 holds all along a side
        return evaluate(where, f"walls.{name}.where", points) != 0

    def _close_gaps(self, chosen: dict[str, Mask]) -> None:
        """If one `where` ends and another begins inside a facet, the one that holds at its midpoint gets it."""
        names = [name for name in chosen if self._walls[name].where is not None]
        if len(names) < 2:
            return
        starts, ends = (np.any([self._holds(name, end) for name in names], axis=0) for end in (0, 1))
        gaps = starts & ends & ~np.any(list(chosen.values()), axis=0)
        for name in names:
            won = gaps & self._holds(name, 0.5)
            chosen[name] |= won
            gaps &= ~won

    def _require_own_facets(self, name: str, chosen: dict[str, Mask]) -> None:
        wall = self._walls[name]
        if not chosen[name].any():
            named = ", ".join([REST, *self.mesh.parts][:20])
            raise InputError(
                f"walls.{name} is empty: its `where` holds along no whole facet of the boundary. "
                f"Widen it, refine the mesh, or choose from the walls that exist: {named}"
            )
        for other, mask in chosen.items():
            if other == name:
                return
            agree = wall.kind is not None and wall.kind == self._walls[other].kind
            if not agree and (shared := mask & chosen[name]).any():
                raise self._clash(other, name, shared)

    def _periodic_axes(self, chosen: dict[str, Mask]) -> list[int]:
        if not any(wall.condition == "periodic" for wall in self._walls.values()):
            return []
        sides = SIDES[: self.mesh.dimension]
        axes = [axis for axis, pair in enumerate(sides) if on_side(self._walls, pair[0]).condition == "periodic"]
        facets = [self.mesh.parts[side] for axis in axes for side in sides[axis]]
        joined = self.mesh.boundary_mask(np.vstack([self.mesh.boundary[:0], *facets]))
        for name, wall in self._walls.items():
            if wall.where is not None and (shared := joined & chosen[name]).any():
                raise self._clash(REST, name, shared)
        return axes

    def _clash(self, first: str, second: str, shared: Mask) -> InputError:
        middle = self.mesh.points[self.mesh.boundary[shared.argmax()]].mean(axis=0)
        spot = place(middle)
        return InputError(
            f"walls.{first} and walls.{second} set two conditions on one facet, at {spot}. Give each facet to one wall"
        )


def _require_repeatable(profile: Profile | None, points: Array) -> None:
    if profile is None:
        return
    if is_random(profile.coefficient):
        raise InputError(f"{profile.name}: a callable takes x alone")
    profile.require_repeatable(points)
