"""A quadrature rule, together with a space's basis at its points."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.spaces.integration.pieces import Pieces
from swe_fenicsx.spaces.integration.subdivision import Effort
from swe_fenicsx.spaces.integration.tiling import Tiling


@dataclass(frozen=True)
class Fit:
    """A function g as a rule sees it."""

    values: Array
    """g at the quadrature points, or its projection in the cells that were subdivided."""
    pieces: Pieces | None = None
    """The pieces of those cells, or None if there are none."""
    lumped: bool = False
    """Whether some nodes of a lattice have a mean of g in place of its value."""

    @property
    def smooth(self) -> bool:
        return self.pieces is None


class Lumping(Protocol):
    """What fits functions for a rule whose points are the nodes of a lattice."""

    @property
    def on_cells(self) -> "Quadrature":
        """A rule with points inside the cells, which sees what the nodes miss."""

    def fit(self, profile: Profile, effort: Effort) -> Fit: ...


@dataclass(frozen=True)
class Quadrature:
    points: Array
    """(points × d)"""
    weights: Array
    values: Map
    """Coefficients ↦ values at the points."""
    load: Map
    """Values of g at the points ↦ ∫ g φ_i."""
    tiling: Tiling | None = None
    """The cells in which the points lie. Without a tiling, `fit` cannot subdivide."""
    lift: Array | float = 0.0
    """The lift of the Dirichlet values at the points, as one column. It adds to u, and `values` leaves it out."""
    subdivide: bool = True
    """Whether `fit` may correct the values of rough data. It is false only to finish an old checkpoint."""
    resolved: set[object] = field(default_factory=set, init=False)
    """The formulas that `fit` has found to need no subdivision, each with its effort."""
    lumping: Lumping | None = None
    slope: Callable[[Array, int], Array] | None = None
    """Coefficients of u, and an axis ↦ that derivative at the points, with the lift's. See `Space.rule_with_slopes`."""
