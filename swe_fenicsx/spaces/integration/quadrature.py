"""A quadrature rule, together with a space's basis at its points."""

from dataclasses import dataclass

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.spaces.integration.tiling import Tiling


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
