"""The values that a user's function g gives to the nodes of a lattice.

They are g's own, where the nodes resolve it. Around a jump or a narrow peak they are means, which keep its integral:
there a cell gives each of its nodes ∫ g φ, in place of g times that node's share of the cell.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from swe_fenicsx.arrays import Array, Indices, Map, Mask
from swe_fenicsx.geometry.grid import Grid
from swe_fenicsx.geometry.mesh import Mesh
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.quadrature import Fit, Quadrature
from swe_fenicsx.spaces.integration.subdivision import Effort

NEGLIGIBLE = 1e-3
"""The height of a feature that is ignored, as a share of the function's."""
ROUGH, ROUGH_IN_WAVE = 0.05, 0.15
"""A cell is rough if the polynomial that fits g in it misses a corner by this share of g's *bulge* nearby.

The bulge is the largest distance of g from its interpolant in a cell.
"""
WAVE = 0.1
"""g is a wave, and no peak, if three quarters of the cells have this share of the largest bulge."""
SHORTEST_WAVE = 0.4
"""For each direction, the share of ∫g² that a wave of two cells' length has in common with its interpolant."""


class Lumping:
    """`weights` are the nodes' masses, and `on_cells` makes P1's rule for data. `grid` is given if the mesh is one."""

    def __init__(self, mesh: Mesh, grid: Grid | None, weights: Array, on_cells: Callable[[], Quadrature]) -> None:
        self._mesh, self._grid, self._weights, self._on_cells = mesh, grid, weights, on_cells

    @cached_property
    def on_cells(self) -> Quadrature:
        return self._on_cells()

    def fit(self, profile: Profile, effort: Effort) -> Fit:
        points = self._mesh.points
        if not profile.is_pointwise(points[:: len(points) // 1024 + 1]):
            return Fit(profile(points))
        nodal = profile.probe(points)
        if self._plainly_smooth(profile, nodal):
            return Fit(nodal)
        fitted = fit(self.on_cells, profile, effort)
        if not (rough := self._rough_cells(fitted, nodal)).any():
            return Fit(nodal)
        return Fit(nodal + self._corrections(fitted.values, nodal, rough) / self._weights, fitted.pieces, lumped=True)

    def _plainly_smooth(self, profile: Profile, nodal: Array) -> bool:
        """Whether the formula shows it, without any integral."""
        if not (isinstance(profile.coefficient, Expression) and profile.has_bounds):
            return False
        if not profile.coefficient.variables:
            return True
        corners = self._mesh.points[self._mesh.cells.T]
        unseen = profile.unseen(corners.min(axis=0), corners.max(axis=0))
        return bool(unseen.max() <= NEGLIGIBLE * np.abs(nodal).max())

    def _rough_cells(self, fitted: Fit, nodal: Array) -> Mask:
        """Those around a jump or a narrow peak; or all, for a wave that is too short for the lattice."""
        mesh, rule, tiling = self._mesh, self.on_cells, self.on_cells.tiling
        assert tiling is not None
        values, corners = fitted.values.reshape(len(mesh.cells), -1), nodal[mesh.cells]
        interpolant = corners @ _hats(tiling.local).T
        at_corners = tiling.polynomials(np.eye(mesh.dimension + 1, mesh.dimension, -1)) @ tiling.recovery
        misses, bulges = (np.abs(gap).max(axis=1) for gap in (values @ at_corners.T - corners, values - interpolant))
        wave = np.quantile(bulges, 0.25) > WAVE * bulges.max()
        common, whole = (np.vdot(rule.weights * fitted.values, g) for g in (interpolant, values))
        if wave and common < SHORTEST_WAVE**mesh.dimension * whole:
            return np.ones(len(mesh.cells), bool)
        allowed = (ROUGH_IN_WAVE if wave else ROUGH) * self._largest_nearby(bulges)
        rough = misses > np.maximum(allowed, NEGLIGIBLE * np.abs(values).max())
        return self._largest_nearby(rough.astype(float)) > 0

    def _largest_nearby(self, of_cells: Array) -> Array:
        """For each cell, the maximum over the cells that touch it."""
        at_nodes = np.zeros(len(self._weights))
        np.maximum.at(at_nodes, self._mesh.cells, of_cells[:, None])
        return np.asarray(at_nodes[self._mesh.cells].max(axis=1))

    def _corrections(self, values: Array, nodal: Array, rough: Mask) -> Array:
        """∫ (g − g_i) φ_i over the rough elements, for each node i."""
        nodes, hats = self._elements()
        chosen = rough.reshape(len(nodes), -1).any(axis=1)
        weights, inside = (x.reshape(len(nodes), -1)[chosen] for x in (self.on_cells.weights, values))
        terms = (weights * inside) @ hats - (weights @ hats) * nodal[nodes[chosen]]
        return np.asarray(np.bincount(nodes[chosen].ravel(), terms.ravel(), len(nodal)), float)

    def _elements(self) -> tuple[Indices, Array]:
        """The nodes of each element, and their φ at its points. A rectangle's masses are those of bilinear elements."""
        mesh, rule = self._mesh, self.on_cells
        assert rule.tiling is not None
        if self._grid is None or mesh.dimension == 1:
            return mesh.cells, _hats(rule.tiling.local)
        x, y = (rule.points[: 2 * len(rule.tiling.local)] * self._grid.cells / self._grid.size).T
        bilinear = np.column_stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y])
        return mesh.cells.reshape(-1, 6)[:, [0, 1, 4, 2]], bilinear


class FoldedLumping:
    """The same for a rule that has some of the `nodes`, in an order of its own. `folded` takes values there."""

    def __init__(self, nodes: Quadrature, folded: Map) -> None:
        self._nodes, self._folded = nodes, folded

    @property
    def on_cells(self) -> Quadrature:
        assert self._nodes.lumping is not None
        return self._nodes.lumping.on_cells

    def fit(self, profile: Profile, effort: Effort) -> Fit:
        fitted = fit(self._nodes, profile, effort)
        return replace(fitted, values=self._folded(fitted.values))


def _hats(local: Array) -> Array:
    return np.column_stack([1 - local.sum(axis=1), local])
