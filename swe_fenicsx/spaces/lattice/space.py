"""P1 with a lumped mass, on any mesh. K is P1's, M is diagonal, and every integral is a weighted sum over the nodes."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial, reduce

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Map
from swe_fenicsx.kernels.loop.spaces import LatticePiece, Stencil
from swe_fenicsx.kernels.nodal_force import NodalForce
from swe_fenicsx.kernels.scaling import scaled
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.spaces.elements.space import LagrangeSpace
from swe_fenicsx.spaces.functionals.integrals import at_points, fields_in, integrate
from swe_fenicsx.spaces.integration.fitting import fit
from swe_fenicsx.spaces.integration.point_rule import PointRule
from swe_fenicsx.spaces.integration.quadrature import Quadrature
from swe_fenicsx.spaces.lattice.axis import trapezoidal_weights
from swe_fenicsx.spaces.lattice.force import LatticeForce
from swe_fenicsx.spaces.lattice.lumping import FoldedLumping, Lumping
from swe_fenicsx.spaces.lattice.nesting import Nesting
from swe_fenicsx.spaces.lattice.sine_loads import SineLoads
from swe_fenicsx.spaces.product import Product
from swe_fenicsx.spaces.space import Functional, NodalValues, Space


class LatticeSpace(LagrangeSpace):
    """It takes the arguments of `LagrangeSpace`, with the degree 1."""

    @cached_property
    def nodal_values(self) -> NodalValues:  # type: ignore[override]
        """A node has an equal share of each of its cells. On a box it has the trapezoidal rule's weight."""
        if (grid := self._grid) is not None:
            weights = reduce(np.multiply.outer, map(trapezoidal_weights, grid.size, grid.cells)).ravel()
        else:
            corners = self.cells.shape[1]
            weights = np.bincount(self.cells.ravel(), np.repeat(self.mesh.volumes / corners, corners))
        return NodalValues(weights, self._dof_of_node)

    @cached_property
    def masses(self) -> Array:
        """The diagonal of M."""
        return self._folded(self.nodal_values.weights)

    @cached_property
    def root_masses(self) -> Array:
        return np.sqrt(self.masses)

    def _folded(self, of_nodes: Array) -> Array:
        """For each unknown, the sum over its nodes."""
        return np.asarray(np.bincount(self._dof_of_node + 1, of_nodes)[1:], float)

    def _mass_matrix(self, consistent: sp.csr_array) -> sp.csr_array:
        return diagonal_matrix(self.masses)

    @property
    def operator(self) -> sp.csr_array | tuple[Stencil, ...]:
        """Λ_h = M⁻¹K"""
        return sp.csr_array(diagonal_matrix(1 / self.masses) @ self.stiffness).sorted_indices()

    @property
    def mass_root(self) -> sp.csr_array:
        return diagonal_matrix(self.root_masses)

    def white_noise(self, normals: Array) -> Array:
        return scaled(self.root_masses, normals)

    def nodal(self, coefficients: Array) -> Array:
        values = coefficients.take(self._dof_of_node, axis=0)
        values[self._dof_of_node < 0] = 0
        return values

    def quadrature(self, degree: float) -> Quadrature:
        """The nodes, whatever the degree."""
        weights = self.nodal_values.weights

        def load(g: Array) -> Array:
            return (
                self._folded(weights * g[:, 0])[:, None] if g.shape[1] == 1 else self._spread.T @ (weights[:, None] * g)
            )

        lumping = Lumping(self.mesh, self._grid, weights, partial(self.rule_on_cells, math.inf))
        lift = 0.0 if self.lift is None else self.lift.nodal
        return Quadrature(self.points, weights, self.nodal, load, lift=lift, lumping=lumping)

    def own_integral(self, formula: Expression, key: str, rules: Callable[[float], Quadrature]) -> Functional:
        """The sum over the nodes. Weights in position are taken there too."""
        rule, integrand = rules(1), at_points(formula, self.points, key)
        return lambda snapshot: integrate(rule, integrand, fields_in(formula, snapshot), snapshot.t)

    def force(self, f: Nonlinearity) -> LatticeForce:
        lift, offset = None, 0.0
        if self.lift is not None:
            fixed = self._dof_of_node < 0
            on_walls = NodalForce(f, self.nodal_values.weights[fixed]).potential(self.lift.nodal[fixed])
            lift, offset = self.lift.nodal[self._unknown, 0], self.lift.energy + float(on_walls[0])
        return LatticeForce(f, LatticePiece(self.operator, self.masses, self.points[self._unknown], lift, offset))

    def projection(self, load: Array) -> Array:
        return load / self.masses[:, None]

    def point_rule(self, factors: float, in_position: bool, even: bool) -> PointRule:
        """Two periodic images take the mean of a coefficient's fits, and its value at the first of them."""
        fixed, nodes = np.flatnonzero(self._dof_of_node < 0), self.quadrature(math.inf)
        order, weights = np.append(self._unknown, fixed), np.append(self.masses, self.nodal_values.weights[fixed])

        def values(coefficients: Array) -> Array:
            return np.concatenate([coefficients, np.zeros((len(fixed), coefficients.shape[1]))])

        def folded(values: Array) -> Array:
            return np.append(nodes.load(values[:, None])[:, 0] / self.masses, values[fixed])

        rule = Quadrature(
            self.points[order], weights, values, lambda g: scaled(self.masses, g[: self.dofs]),
            lift=0.0 if self.lift is None else self.lift.nodal[order], lumping=FoldedLumping(nodes, folded),
        )  # fmt: skip
        return PointRule(rule, lambda: LatticePiece(self.operator, self.masses, self.points[self._unknown], None, 0.0))

    def rule_with_slopes(self, degree: float | None) -> Quadrature:
        """The corners of the cells, whatever the degree. So ∫|∇u|² is that of the energy."""
        return super().rule_with_slopes(None)

    def multiplier(self, function: Profile) -> Map:
        rule = self.quadrature(math.inf)
        return partial(scaled, rule.load(fit(rule, function).values[:, None]).ravel())

    def product(self, factor: Expression, key: str) -> Product:
        """Two periodic images take the factor at the first of them."""
        lift = 0.0 if self.lift is None else self.lift.nodal[self._unknown]
        load = partial(scaled, self.masses)
        rule = Quadrature(self.points[self._unknown], self.masses, np.copy, load, lift=lift)
        return Product(factor, key, self, rule, sparse=False)

    def sine_loads(self, modes: int) -> Map:
        if self._grid is None:
            raise ValueError("sine modes need a grid")
        return SineLoads(self._grid, self.points[self._unknown], modes)

    def embedding(self, fine: Space, prolongation: sp.csr_array) -> Map:
        return Nesting(self.masses, fine.mass.diagonal(), prolongation).embedded

    def restriction(self, fine: Space, prolongation: sp.csr_array) -> Map:
        return Nesting(self.masses, fine.mass.diagonal(), prolongation).restricted


def diagonal_matrix(entries: Array) -> sp.csr_array:
    places = np.arange(len(entries) + 1, dtype=np.intc)
    return sp.csr_array((entries, places[:-1], places), shape=2 * entries.shape)
