"""A wall's `where` along the facets of a mesh: where it holds, and at which points it begins and ends."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from swe_fenicsx.arrays import Array, Indices, Mask
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.data import Profile

INSET = 1e-6
"""A `where` that ends within this fraction of a facet from a vertex ends at the vertex, so < and <= mean the same."""
PROBES = 2**14
"""At about so many points the boundary is searched. Interval arithmetic adds more wherever a formula may change."""
_HALVINGS, _BISECTIONS = 28, 50
_ROUNDING = 4e-15
"""Of a point on a slanted facet, as a share of the largest coordinate."""

type Places = tuple[Indices, Array]
"""Points of the boundary: a facet for each, and a fraction of its length."""


def in_order(parts: Sequence[Places]) -> Places:
    """All of them, facet by facet and along each."""
    facets, fractions = np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
    order = np.lexsort((fractions, facets))
    return facets[order], fractions[order]


def along(ends: Array, fractions: Array | float) -> Array:
    """The points at these fractions of the facets. A coordinate that both `ends` share is exact, as x == 0.3 needs."""
    start, stop, share = ends[:, 0], ends[:, -1], np.reshape(fractions, (-1, 1))
    return np.where(start == stop, start, (1 - share) * start + share * stop)


class Where:
    """Facets are numbered by their rows in the mesh's `boundary`."""

    def __init__(self, condition: Profile, mesh: Mesh) -> None:
        self._condition, self._ends = condition, mesh.points[mesh.boundary]

    def on_each_facet(self, fraction: float) -> Mask:
        """Whether it holds at this fraction of each facet's length."""
        return self._condition(along(self._ends, fraction)) != 0

    def whole_facets(self) -> Mask:
        """The facets on which it holds from end to end, as far as their ends and their middles show."""
        holds = self.on_each_facet
        return (holds(INSET) & holds(1 - INSET) & holds(0.5)) | (holds(0) & holds(1))

    def at(self, points: Array) -> Mask:
        """The vertices go along, so that a callable which compares x with x.max() always sees the whole boundary."""
        return self._condition(np.vstack([points, *self._ends.swapaxes(0, 1)]))[: len(points)] != 0

    @cached_property
    def undecided(self) -> Mask:
        """The slanted facets that run along the edge of the condition, as for x + y >= 1. Rounding decides on them."""
        facets, fractions = self._even_probes()
        ends, points = self._ends[facets], along(self._ends[facets], fractions)
        sides = ends[:, -1] - ends[:, 0]
        nudges = _ROUNDING * np.abs(ends).max() * np.sign(sides[:, ::-1]) * sides.all(axis=1, keepdims=True)
        nudges[:, 0] *= -1
        holds = self.at(points)
        changes = (self.at(points + nudges) != holds) | (self.at(points - nudges) != holds)
        return np.bincount(facets, changes) > 1

    def changes(self) -> Places:
        """The points inside facets at which it begins or ends."""
        facets, fractions = in_order([self._even_probes(), *self._probes_by_bounds()])
        holds = self.at(along(self._ends[facets], fractions))
        before = np.flatnonzero(np.diff(holds) & (np.diff(facets) == 0) & ~self.undecided[facets[1:]])
        facets, low, high = facets[before], fractions[before], fractions[before + 1]
        for _ in range(_BISECTIONS if len(before) else 0):
            middle = (low + high) / 2
            unchanged = self.at(along(self._ends[facets], middle)) == holds[before]
            low, high = np.where(unchanged, middle, low), np.where(unchanged, high, middle)
        return facets, high

    def _even_probes(self) -> Places:
        count = len(self._ends)
        fractions = np.linspace(INSET, 1 - INSET, max(8, PROBES // count))
        return np.arange(count).repeat(len(fractions)), np.tile(fractions, count)

    def _probes_by_bounds(self) -> Iterator[Places]:
        """The middles of ever shorter parts of the facets, in which interval arithmetic cannot rule out a change."""
        facets, middles, reach = np.arange(len(self._ends)), np.full(len(self._ends), 0.5), 0.5 - INSET
        for _ in range(_HALVINGS if self._condition.has_bounds else 0):
            yield facets, middles
            a, b = (along(self._ends[facets], middles + offset) for offset in (-reach, reach))
            open_parts = self._condition.unseen(np.minimum(a, b), np.maximum(a, b)) > 0
            if not 0 < np.count_nonzero(open_parts) <= PROBES:
                break
            reach /= 2
            facets, middles = facets[open_parts].repeat(2), np.add.outer(middles[open_parts], [-reach, reach]).ravel()
