"""The spectral Galerkin space on any domain: the lowest eigenfunctions of Λ, as P2 on a mesh gives them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from swe_fenicsx.arrays import Array, Map, identity_blocks
from swe_fenicsx.problem.algebra.expression import Expression
from swe_fenicsx.problem.data import Profile
from swe_fenicsx.problem.nonlinearity import Nonlinearity
from swe_fenicsx.spaces.collocation import piece_on, tabulated_force
from swe_fenicsx.spaces.force import Force
from swe_fenicsx.spaces.integration.point_rule import PointRule
from swe_fenicsx.spaces.integration.quadrature import Quadrature
from swe_fenicsx.spaces.lift import LiftedForce
from swe_fenicsx.spaces.modes.basis import Basis
from swe_fenicsx.spaces.modes.quadratic_form import quadratic_form
from swe_fenicsx.spaces.modes.rules import TabulatedRule, polynomial_quadrature, suits_a_lattice
from swe_fenicsx.spaces.space import Functional, Space

BLOCK = 128
"""Columns that go through the elements at a time."""
DENSE_ENTRIES = 2**23
IN_LOOP = 2**18
"""The most entries of a table at the elements' points for which the compiled loop is the quicker."""


class ModeSpace(Space):
    """The basis is orthonormal and Λ_h is diagonal in it. `rule` integrates f. Fields are written at the P2 nodes."""

    eigenvalues: Array

    def __init__(self, basis: Basis, rule: TabulatedRule) -> None:
        self.basis, self.rule = basis, rule
        self._elements, self._shapes = basis.elements, basis.shapes
        self.mesh, self.degree = self._elements.mesh, self._elements.degree
        self.points, self.cells = self._elements.points, self._elements.cells
        self.eigenvalues, self.dofs = basis.eigenvalues, len(basis.eigenvalues)
        self.lift, self.unseen = self._elements.lift, self._elements.unseen
        self.flux = None if self._elements.flux is None else self._shapes.T @ self._elements.flux
        self.h = float(basis.next_eigenvalue**-0.5) * basis.slowest
        self.mass = sp.eye_array(self.dofs, format="csr")
        self.stiffness = sp.diags_array(self.eigenvalues, format="csr")

    def nodal(self, coefficients: Array) -> Array:
        return self._elements.nodal(self._shapes @ coefficients)

    def at(self, points: Array) -> sp.csr_array:
        return sp.csr_array(self._elements.at(points) @ self._shapes)

    def quadrature(self, degree: float) -> Quadrature:
        if self.lift is None and (degree <= 2 or (math.isfinite(degree) and suits_a_lattice(self.basis))):
            return polynomial_quadrature(self.basis, degree)
        return self._through_elements(self._elements.quadrature(degree))

    def _through_elements(self, rule: Quadrature) -> Quadrature:
        slope = rule.slope
        return replace(
            rule,
            values=lambda coefficients: rule.values(self._shapes @ coefficients),
            load=lambda values: self._shapes.T @ rule.load(values),
            slope=slope and (lambda coefficients, axis: slope(self._shapes @ coefficients, axis)),
        )

    def point_rule(self, factors: float, in_position: bool, even: bool) -> PointRule:
        """The modes' own small rule serves only where neither the coordinates nor a lift matter."""
        if on_elements := in_position or self.lift is not None or self.motion is not None:
            rule = self._through_elements(self._elements.point_rule(factors, in_position, even).quadrature)
        else:
            table, weights = np.ascontiguousarray(self.rule.table), self.rule.weights
            points = np.broadcast_to(self.points[0], (len(weights), self.mesh.dimension))
            rule = Quadrature(points, weights, table.__matmul__, lambda g: table.T @ (weights[:, None] * g))
        if on_elements and len(rule.weights) * self.dofs > IN_LOOP:
            return PointRule(rule)
        return PointRule(rule, lambda: piece_on(self.eigenvalues, [rule.values(np.eye(self.dofs))], rule.weights))

    def rule_with_slopes(self, degree: float | None) -> Quadrature:
        return self._through_elements(self._elements.rule_with_slopes(degree))

    def slope_at(self, point: Array, axis: int) -> Map:
        slope = self._elements.slope_at(point, axis)
        return lambda coefficients: slope(self._shapes @ coefficients)

    def interpolated(self, nodal: Array) -> Array:
        return self._shapes.T @ (self._elements.mass @ self._elements.interpolated(nodal))

    def unconstrained(self) -> tuple[Space, Array]:
        whole, embedding = self._elements.unconstrained()
        return whole, embedding @ self._shapes

    def wall_values(self, name: str) -> tuple[Array, Map]:
        return self._elements.wall_values(name)

    def flux_loads(self, name: str) -> Callable[[Profile], Array]:
        on_elements = self._elements.flux_loads(name)
        return lambda flux: self._shapes.T @ on_elements(flux)

    def force(self, f: Nonlinearity) -> Force:
        rule = self.rule
        if self.lift is None:
            return tabulated_force(f, rule.table, rule.weights)
        whole = tabulated_force(f, np.hstack([rule.table, rule.lift]), rule.weights)
        lift = np.eye(self.dofs + 1, 1, -self.dofs)
        # The rule is poor for functions that do not vanish on the boundary, so the elements integrate F of the lift.
        fine = self._elements.force(f)
        at_rest = fine.potential(fine.sample(np.zeros((self._elements.dofs, 1))))
        return LiftedForce(whole, lift, self.dofs, float((at_rest - whole.potential(whole.sample(lift)))[0]))

    def multiplier(self, function: Profile) -> Map:
        times = self._elements.multiplier(function)
        blocks = (self._shapes[:, at : at + BLOCK] for at in range(0, self.dofs, BLOCK))
        return np.hstack([self._shapes.T @ times(np.ascontiguousarray(block)) for block in blocks]).__matmul__

    def product(self, factor: Expression, key: str) -> Callable[[Array, Array], Array]:
        """On the elements, because the modes' own small rules have no true coordinates and no lift."""
        on_elements, shapes = self._elements.product(factor, key), self._shapes
        return lambda u, w: shapes.T @ on_elements(shapes @ u, shapes @ w)

    def own_integral(self, formula: Expression, key: str, rules: Callable[[float], Quadrature]) -> Functional | None:
        return quadratic_form(rules(math.inf), formula, key, self.dofs) if formula.in_position else None

    def sine_loads(self, modes: int) -> Map:
        on_elements, count = self._elements.sine_loads(modes), modes**self.mesh.dimension

        def loads(weights: Array) -> Array:
            return self._shapes.T @ on_elements(weights)

        if count * self.dofs > DENSE_ENTRIES:
            return loads
        return np.hstack([loads(block) for block in identity_blocks(count, BLOCK)]).__matmul__

    def at_unit_speed(self) -> tuple[Space, Array]:
        """The elements, as modes that have kinks where the speed jumps would follow −Δ slowly."""
        return self._elements.at_unit_speed()[0], self._shapes

    def prolongation(self, coarse: ModeSpace) -> sp.csr_array:
        return sp.eye_array(self.dofs, coarse.dofs, format="csr")
