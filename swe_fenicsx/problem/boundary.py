"""The boundary conditions of a case, assigned to the facets of a mesh."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from swe_fenicsx.arrays import Array, Indices, Mask
from swe_fenicsx.errors import InputError
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.coverage import Coverage
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.messages import nearest, place, quoted
from swe_fenicsx.problem.sections import Coefficient, is_random
from swe_fenicsx.problem.segments import Segments
from swe_fenicsx.problem.walls import FIXED, REST, SIDES, Wall, Walls, jumps, on_side
from swe_fenicsx.problem.where import Where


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
    """Each facet belongs to one of the `pieces`, but a flux may act on a part of any free facet: see `fluxes`.

    The walls must not depend on the time. The constructor refuses walls that do not fit the mesh.
    """

    def __init__(self, walls: Walls, mesh: Mesh) -> None:
        self.mesh, self._walls = mesh, walls
        self._wheres = {name: self._where(name, wall.where) for name, wall in walls.items() if wall.where is not None}
        chosen = {name: self._chosen(name) for name in walls if name != REST}
        self._close_gaps(chosen)
        self._owned = chosen | {REST: ~np.any([np.zeros(len(mesh.boundary), bool), *chosen.values()], axis=0)}
        for name in chosen:
            self._require_own_facets(name, chosen)
        self._pieces = [Piece(name, walls.get(name, FIXED), mesh.boundary[mask]) for name, mask in self._owned.items()]
        self.pieces = [piece for piece in self._pieces if len(piece.facets)]
        for piece, part in product(self._pieces, ("value", "flux")):
            if (profile := piece.profile(part)) and len(points := self._middles(piece)):
                _require_repeatable(profile, points)
        self.periodic_axes, self.jumps = self._periodic_axes(chosen), jumps(walls, mesh.dimension)

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage(self._walls, self.mesh, self._wheres, self._owned)

    def fluxes(self) -> list[tuple[Piece, Segments]]:
        """Each wall that has a flux, with the segments on which that acts. The wall need not own any facet."""
        pieces = [piece for piece in self._pieces if piece.wall.flux]
        found = [(piece, self.coverage.segments[self.coverage.acting[piece.name]]) for piece in pieces]
        return [(piece, segments) for piece, segments in found if len(segments)]

    def fluxes_by_facets(self) -> list[tuple[Piece, Segments]]:
        """The same for an older checkpoint, in which a flux acts on the facets that its wall owns."""
        return [(piece, Segments.of(self.mesh)[self._owned[piece.name]]) for piece in self.pieces if piece.wall.flux]

    def left_to_rounding(self) -> list[str]:
        """The walls that own some, and not all, of the facets on which rounding decides their `where`."""
        wheres = self._wheres.items() if self.mesh.dimension == 2 else ()
        return [name for name, where in wheres if len(np.unique(self._owned[name][where.undecided])) > 1]

    def having(self, condition: str) -> list[Piece]:
        return [piece for piece in self.pieces if piece.wall.condition == condition]

    @property
    def without_flux(self) -> Indices:
        """The vertices of the walls with a homogeneous Neumann condition."""
        mesh, none = self.mesh, self.mesh.boundary[:0]
        free = mesh.boundary_mask(np.vstack([none, *(piece.facets for piece in self.having("free"))]))
        driven = mesh.boundary_mask(np.vstack([none, *(segments.vertices for _, segments in self.fluxes())]))
        return np.unique(mesh.boundary[free & ~driven])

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

    def _middles(self, piece: Piece) -> Array:
        """Of the piece's facets, or of its segments if it has no whole facet."""
        if len(piece.facets):
            return np.asarray(self.mesh.points[piece.facets].mean(axis=1))
        return self.coverage.segments[self.coverage.acting[piece.name]].middles

    def _where(self, name: str, condition: Coefficient) -> Where:
        profile = Profile(condition, f"walls.{name}.where")
        _require_repeatable(profile, self.mesh.points[self.mesh.boundary].mean(axis=1))
        return Where(profile, self.mesh)

    def _chosen(self, name: str) -> Mask:
        if name in self._wheres:
            return self._wheres[name].whole_facets()
        if name not in self.mesh.parts:
            advice = nearest(name, [REST, *self.mesh.parts])
            raise InputError(f"walls: the mesh has no wall named {quoted(name)}: {advice}; or give it a `where`")
        return self.mesh.boundary_mask(self.mesh.parts[name])

    def _close_gaps(self, chosen: dict[str, Mask]) -> None:
        """If one `where` ends and another begins inside a facet, the one that holds at its midpoint gets it."""
        if len(self._wheres) < 2:
            return
        starts, ends = (np.any([one.on_each_facet(end) for one in self._wheres.values()], axis=0) for end in (0, 1))
        gaps = starts & ends & ~np.any(list(chosen.values()), axis=0)
        for name, where in self._wheres.items():
            won = gaps & where.on_each_facet(0.5)
            chosen[name] |= won
            gaps &= ~won

    def _require_own_facets(self, name: str, chosen: dict[str, Mask]) -> None:
        wall = self._walls[name]
        if not chosen[name].any() and not self.coverage.acting[name].any():
            raise self._empty(name, chosen)
        for other, mask in chosen.items():
            if other == name:
                return
            agree = wall.kind is not None and wall.kind == self._walls[other].kind
            if not agree and (shared := mask & chosen[name]).any():
                raise self._clash(other, name, shared)

    def _empty(self, name: str, chosen: dict[str, Mask]) -> InputError:
        """The refusal of a wall that acts nowhere."""
        asked = self.coverage.segments[self.coverage.asked[name]]
        if not len(asked):
            named = ", ".join([REST, *self.mesh.parts][:20])
            return InputError(
                f"walls.{name} is empty: its `where` holds along no part of the boundary. "
                f"Widen it, or choose from the walls that exist: {named}"
            )
        for other, mask in chosen.items():
            if other not in self._wheres and mask[asked.facets].all():
                return self._clash(other, name, self.mesh.boundary_mask(asked.vertices))
        return InputError(
            f"walls.{name} is empty: its `where` holds along a length of {asked.lengths.sum():.4g} but along no whole "
            "facet, and a fixed wall cannot share a facet. Widen it, or refine the mesh"
        )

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


def _require_repeatable(profile: Profile, points: Array) -> None:
    if is_random(profile.coefficient):
        raise InputError(f"{profile.name}: a callable takes x alone")
    profile.require_repeatable(points)
