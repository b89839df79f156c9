"""What the upper layers ask of a space V_h.

A function in V_h is a column of *coefficients*. Its products with the basis functions are a column called a *load*.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.kernels.sparse import Root
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.spaces.force import Force
from swe_fenicsx.spaces.integration.tiling import Tiling

type Map = Callable[[Array], Array]
"""A linear map of batches."""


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
    """The cells in which the points lie. `fitting` needs it of the rule for smooth data."""
    lift: Array | float = 0.0
    """What the walls' values add to u at the points, as one column. `values` leaves it out, and v has none."""


class Space(Protocol):
    mesh: Mesh
    degree: int
    """Of the cells in which fields are written."""
    points: Array
    """(nodes × d), boundary included."""
    cells: Indices
    """The nodes of each cell."""
    dofs: int
    h: float
    mass: sp.csr_array
    stiffness: sp.csr_array

    @property
    def mass_root(self) -> Root | sp.csr_array:
        """H with HHᵀ = M: of standard normals z, Hz is the load of white noise."""

    def nodal(self, coefficients: Array) -> Array:
        """Values at `points`."""

    def at(self, points: Array) -> sp.csr_array:
        """The matrix that evaluates at points of the domain."""

    def quadrature(self, degree: float) -> Quadrature:
        """A rule for polynomials of this degree in members of V_h; if infinite, for smooth data."""

    def force(self, f: Nonlinearity) -> Force: ...

    def multiplier(self, function: Callable[[Array], Array]) -> Map:
        """Coefficients of w ↦ the load of function·w."""

    def sine_loads(self, modes: int) -> Map:
        """Weights z_j of the box's first modes^d eigenfunctions ↦ the load of Σ z_j e_j, without aliasing."""

    def prolongation(self, coarse: Any) -> sp.csr_array:
        """The embedding of a nested coarser space of the same kind. Its transpose restricts loads."""
