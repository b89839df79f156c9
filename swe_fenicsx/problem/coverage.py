"""Which wall the case asks for on each part of the boundary, and which one acts there.

A Neumann condition is an integral, so it can hold on any part of a facet. A Dirichlet condition takes whole facets.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from swe_fenicsx.arrays import Array, Mask
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.segments import Segments
from swe_fenicsx.problem.walls import FIXED, REST, Wall, Walls
from swe_fenicsx.problem.where import Where


class Misfit(NamedTuple):
    """The lengths of a connected stretch of a wall that does not act just where it is asked for."""

    asked: float
    lost: float
    gained: float
    place: Array
    """The middle of the longest segment that is lost or gained."""


class Coverage:
    """`owned` has the facets of every wall and of the rest. `asked` and `acting` have their `segments`."""

    def __init__(self, walls: Walls, mesh: Mesh, wheres: Mapping[str, Where], owned: Mapping[str, Mask]) -> None:
        self._walls = {name: walls.get(name, FIXED) for name in owned}
        wheres = wheres if mesh.dimension == 2 else {}  # a point has no parts
        self.segments = segments = Segments.of(mesh, (where.changes() for where in wheres.values()))
        self._owned = {name: facets[segments.facets] for name, facets in owned.items()}
        self.asked, self._margins = dict(self._owned), np.zeros(len(segments), bool)
        for name, where in wheres.items():
            holds = np.where(where.undecided[segments.facets], self._owned[name], where.at(segments.middles))
            margins = segments.margins(holds)
            self.asked[name], self._margins = holds & ~margins, self._margins | margins
        self.asked[REST] = ~self._any(mask for name, mask in self.asked.items() if name != REST)
        self.acting = self._shared_out([name for name in (*wheres, REST) if self._walls[name].condition == "free"])
        self._bare = ~self._any(self.acting.values())
        """The parts of free facets that are asked to be fixed. They stay free, without a flux."""

    def misfits(self, name: str) -> Iterator[Misfit]:
        """A segment on which another wall sets the very same condition is not lost, and a margin does not count."""
        asked, lost = self.asked[name], self._lost(name)
        if not (spoilt := self._any(map(self._lost, self._walls))).any():
            return
        gained = (self.acting[name] | self._owned[name] & self._bare) & ~asked & spoilt
        labels, lengths = self.segments.stretches(asked | gained), self.segments.lengths
        for label in np.unique(labels[lost | gained]):
            own = lengths * (labels == label)
            place = self.segments.middles[np.argmax(own * (lost | gained))]
            yield Misfit(float(own @ asked), float(own @ lost), float(own @ gained), place)

    def _shared_out(self, neumann: list[str]) -> dict[str, Mask]:
        """These walls share the facets that no other wall owns. Where two ask for a segment, its owner comes first."""
        left = ~self._any(mask for name, mask in self._owned.items() if name not in neumann)
        acting = {name: mask & ~left for name, mask in self._owned.items()}
        for owners_only in (True, False):
            for name in neumann:
                won = left & self.asked[name] & (self._owned[name] if owners_only else True)
                acting[name] |= won
                left &= ~won
        return acting

    def _lost(self, name: str) -> Mask:
        condition = _condition(self._walls[name])
        served = self._any(mask for other, mask in self.acting.items() if _condition(self._walls[other]) == condition)
        if condition == ("free", 0):
            served |= self._bare
        return self.asked[name] & ~served & ~self._margins

    def _any(self, masks: Iterable[Mask]) -> Mask:
        return np.asarray(np.any([np.zeros(len(self.segments), bool), *masks], axis=0))


def _condition(wall: Wall) -> tuple[str, object]:
    return wall.condition, wall.value or wall.flux or 0
